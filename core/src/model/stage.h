/* A model is a tree of stages. A leaf is a process, and any other stage changes what its children are asked, or
 * combines their answers. A large design's might be
 *
 *     roots(local, link(global), link(residual(expansion, map(local))))
 *
 * A kind of stage is a table of operations, and a struct that begins with an lgp_stage. Only the fit, which makes
 * the stages, knows their kinds. kinds.c lists them all. */
#pragma once
#include "core/src/data/encoding.h"
#include "core/src/data/link.h"
#include "core/src/model/belief.h"

typedef struct lgp_stage lgp_stage;

/* The rows that a stage models: those of a design, as the stages above it have changed them. */
typedef struct {
    const lgp_design *design;
    size_t output;
    size_t inputs;
    bool is_mapped;         /* Its inputs are not the design's. */
    const lgp_stage *above; /* The nearest stage that changes the rows, or NULL, */
    size_t branch;          /* and which of its children this is under. */
} lgp_row_source;

static inline lgp_row_source lgp_source_of(const lgp_design *design, size_t output) {
    return (lgp_row_source){.design = design, .output = output, .inputs = design->inputs};
}

/* Some consecutive rows of a source. Both arrays are malloc'd. */
typedef struct {
    size_t first, count;
    double *points, *y;
    bool has_own_y; /* Its reader will write over `y`, so a stage need not spend time on it. */
} lgp_row_block;

/* A stored member of a stage. Saving, loading, copying and freeing all walk the list of them. */
typedef struct {
    const char *name;
    size_t offset;
    enum {
        LGP_REAL_FIELD,    /* double */
        LGP_WHOLE_FIELD,   /* int, from 0 to `most` */
        LGP_FLAG_FIELD,    /* bool */
        LGP_NUMBERS_FIELD, /* lgp_numbers */
        LGP_FORM_FIELD,    /* lgp_form */
    } type;
    int most;
} lgp_stage_field;

/* What a request will ask for, beyond what its call says. */
typedef struct {
    size_t points;
    bool designs, outside, held_out; /* As in lgp_belief. */
    bool extras_alone;               /* It wants no means. */
} lgp_demand;

/* What that will take. Seconds are those of one core. */
typedef struct {
    double point_seconds;
    double setup_seconds;    /* Whatever the points: indexes and factors that are not yet made, and covariances. */
    size_t workspace_bytes;  /* Of one worker. */
    size_t size, candidates; /* The greatest of any local stage. */
    size_t components;       /* Beliefs that it holds beside the answer. */
} lgp_needs;

/* What one stage takes to prepare, without its children. */
typedef struct {
    size_t bytes;
    double seconds; /* That an append spends again. */
} lgp_load;

#define LGP_MOST_AVERAGED 3

/* How a fidelity builds on the level below: see level.h. */
typedef struct {
    bool has_lower, feeds;
    double scale, passing;
} lgp_footing;

/* What the stages under one root say of themselves. Starts zeroed. */
typedef struct {
    /* The rows that the last leaf models. Under a view, `rows` has the whole design's for each, unless it has all.
     */
    lgp_row_source source;
    const lgp_encoding *encoding;
    const uint32_t *rows;
    double stretch; /* See lgp_view_stage. */

    lgp_output_scale scale;
    const lgp_local_model *local;   /* NULL if there is no local stage. */
    const lgp_design *local_design; /* The rows that it searches, */
    const lgp_form *coordinates;    /* and their coordinates, unless those are the inputs. */
    const lgp_form *global;         /* NULL if there is no global one. */
    size_t centres;
    size_t member_count; /* Of an average, whose first member the rest of these describe. 0 if there is none. */
    const lgp_form *members[LGP_MOST_AVERAGED];
    const double *member_weights;
    const lgp_numbers *rise_nuggets; /* See lgp_global_stage. May be NULL. */
    lgp_footing upon;
    size_t components;
    bool noise_varies;
    bool has_smooth;
    double level;    /* What predictions return to, far from the rows. */
    double noise_sd; /* A typical one. */
    double error;    /* On held-out rows: see lgp_holdout_error. 0 if it is not known. */
    double left_out; /* The share of the shared outputs' variance that their components miss. */

    /* The sites to validate on: all, or else this many from that place in the site order on. */
    bool validates_all;
    double fresh_from;
    size_t fresh_count;
} lgp_traits;

typedef struct {
    const char *name;
    size_t bytes; /* Of its struct. */
    size_t fewest_children, most_children;
    const lgp_stage_field *fields; /* Ended by one with no name. */

    /* Checks its fields against its source, and readies itself and its children. `earlier`, unless NULL, is the
     * same stage on the first of the rows. LGP_UNSUITED, with no message, if it cannot serve these. */
    lgp_status (*prepare)(lgp_stage *, const lgp_stage *earlier, lgp_runner *, lgp_error *);
    lgp_status (*predict)(const lgp_stage *, const lgp_call *, const lgp_belief *);
    void (*describe)(const lgp_stage *, const lgp_call *, lgp_traits *);

    /* The rest may be NULL. Then a stage needs what its children do, takes nothing to prepare, draws from its joint
     * prediction, leaves its children's rows as they are, and has only its fields to free. */
    lgp_status (*needs)(const lgp_stage *, const lgp_call *, const lgp_demand *, lgp_needs *);
    lgp_load (*load)(const lgp_stage *, size_t rows, size_t sites);
    lgp_status (*draw)(const lgp_stage *, const lgp_call *, const lgp_drawing *);
    lgp_status (*pass_rows)(const lgp_stage *, size_t branch, lgp_runner *, lgp_row_block *, lgp_error *);
    void (*release)(lgp_stage *);

    /* The value that marks its rows. Only a fidelity has this. */
    double (*level)(const lgp_stage *);
} lgp_stage_kind;

struct lgp_stage {
    const lgp_stage_kind *kind;
    size_t child_count;
    lgp_stage **children;

    /* These are set as it is prepared. */
    bool is_prepared;
    lgp_row_source source;
    lgp_design *own; /* The rows that it has made for itself or its child. May be NULL. */
};

/* With zeroed fields. NULL if memory is short. */
void *lgp_stage_new(const lgp_stage_kind *kind);

/* Gives a stage one more child, and returns it. If either is NULL, it frees the other and returns NULL. */
lgp_stage *lgp_stage_over(lgp_stage *stage, lgp_stage *child);

/* Of its kinds and fields, not yet prepared. NULL if memory is short. */
lgp_stage *lgp_stage_copy(const lgp_stage *stage);

void lgp_stage_free(lgp_stage *stage); /* Accepts NULL. */

static inline void *lgp_field_of(const lgp_stage *stage, const lgp_stage_field *field) {
    return (char *)stage + field->offset;
}

/* Does nothing to a stage that is prepared. */
lgp_status lgp_stage_prepare(lgp_stage *stage, lgp_row_source source, const lgp_stage *earlier, lgp_runner *runner,
                             lgp_error *error);
lgp_status lgp_stage_needs(const lgp_stage *stage, const lgp_call *call, const lgp_demand *demand,
                           lgp_needs *needs);

static inline lgp_status lgp_stage_predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    return stage->kind->predict(stage, call, belief);
}

static inline void lgp_stage_describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    stage->kind->describe(stage, call, traits);
}

/* Calls `visit` for each stage of a tree. Accepts NULL. */
void lgp_stage_walk(const lgp_stage *stage, void (*visit)(const lgp_stage *, void *context), void *context);

/* The rest is for the kinds themselves. */

/* The source of a child whose rows the stage changes, through its `pass_rows`. */
lgp_row_source lgp_source_below(const lgp_stage *stage, size_t branch);

lgp_status lgp_prepare_child(lgp_stage *stage, size_t branch, lgp_row_source source, const lgp_stage *earlier,
                             lgp_runner *runner, lgp_error *error);

/* Predicts on other coordinates: `place` writes those of a belief's points, and `gather` turns slopes along them
 * into a point's gradient. */
typedef struct {
    const void *context;
    size_t inputs, coordinates;
    lgp_status (*place)(const void *context, const lgp_call *, const lgp_belief *, double *coordinates);
    void (*gather)(const void *context, const double *point, const double *slopes, double *gradient);
    lgp_status (*predict)(const void *context, const lgp_call *, const lgp_belief *);
} lgp_mapping;
lgp_status lgp_predict_mapped(const lgp_mapping *mapping, const lgp_call *call, const lgp_belief *belief);

/* Runs a leaf's plan, and counts its points as done. */
lgp_status lgp_run_leaf(const lgp_call *call, lgp_plan *plan, const lgp_work *work);

/* The children of a fidelity: see level.h. */
enum { LGP_OWN_BRANCH, LGP_LOWER_BRANCH };

static inline const lgp_stage *lgp_lower_level(const lgp_stage *level) {
    return level->child_count > LGP_LOWER_BRANCH ? level->children[LGP_LOWER_BRANCH] : NULL;
}
