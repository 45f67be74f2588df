/* What is asked of a stage, and what it answers. */
#pragma once
#include "core/src/base/scratch.h"
#include "core/src/predict/runner.h"

/* An output has several models, which share what they can. A request picks one. */
typedef enum {
    LGP_USUAL,  /* The one that predicted held-out rows best. */
    LGP_SMOOTH, /* A global stage alone. */
    LGP_PLAIN,  /* A local stage on the table's own axes. */
    LGP_PAPER,  /* That stage, with the published method in place of all that was fitted. */
} lgp_root_choice;

typedef enum {
    LGP_APART,
    LGP_JOINED, /* Each point has the answer that it would have alone, and a joint model says how they correlate. */
    LGP_PATH,   /* One local design answers for them all, as in the paper. It suits only points that lie close. */
} lgp_jointness;

/* What outputs have in common, at the same points under the same options. It starts zeroed, and the first output
 * that needs a part fills it. Free its scratch. */
typedef struct {
    lgp_scratch scratch;
    struct lgp_belief *beliefs;
    struct lgp_drawing *drawings;
} lgp_memo;

typedef struct {
    size_t output;
    lgp_root_choice root;
    const lgp_options *options; /* Of a local design. NULL unless the root is plain or the paper's. */
    lgp_jointness joint;
    bool means_alone;
    bool with_noise;      /* The caller will add the noise to the surface's variance. */
    double lift;          /* See lgp_link_lift. */
    bool own_doubt_alone; /* A fidelity leaves out the doubt about the levels below. */
    bool auxiliary;       /* Its points are counted under another call. */
    lgp_memo *memo;       /* May be NULL. */
    lgp_runner *runner;
    lgp_error *error;
} lgp_call;

/* For a stage whose means serve another. */
static inline lgp_call lgp_call_for_means(lgp_runner *runner, lgp_error *error) {
    return (lgp_call){.means_alone = true, .auxiliary = true, .runner = runner, .error = error};
}

/* A Student-t at each of some points, on the stage's own scale. The caller gives room for what it wants, and leaves
 * the rest NULL. Unless the call is for means alone, a mean goes with a surface, a noise and a df. */
typedef struct lgp_belief {
    size_t count;
    const double *points;
    const double *lengthscales; /* A starting value for each point. */
    const uint32_t *held_out;   /* The points are these rows, and each is predicted without its site. */

    double *mean, *gradient;
    double *surface, *noise; /* Their variances. */
    double *df;
    double *lift; /* The part of the mean that is due to the noise. A run is centred that far below it. */

    /* Of the surface: the diagonal and below, by columns. Under LGP_JOINED it is a joint model's, which may be less
     * sure than `surface`: see lgp_match_covariance. */
    double *covariance;

    /* These describe the local designs of the plain model. */
    double *lengthscale, *nugget;
    uint32_t *rows;
    size_t rows_each; /* A joint prediction has one such list. */
    uint8_t *outside;
} lgp_belief;

/* Joint draws on the stage's own scale. */
typedef struct lgp_drawing {
    size_t count;
    const double *points;
    uint64_t seed, stream;
    size_t draws;
    double *values; /* Draw by draw. */
    double *centre; /* Of the draws at each point. */
} lgp_drawing;

static inline bool lgp_wants_designs(const lgp_belief *belief) {
    return belief->lengthscale || belief->nugget || belief->rows;
}

/* How many of its `rows` there are. */
static inline size_t lgp_listed_rows(const lgp_call *call, const lgp_belief *belief) {
    if (!belief->rows) return 0;
    return (call->joint == LGP_APART ? belief->count : lgp_least(belief->count, 1)) * belief->rows_each;
}

/* The same points, with room for only those arrays that describe local designs, or for all but those. */
lgp_belief lgp_extras_of(const lgp_belief *belief);
lgp_belief lgp_without_extras(const lgp_belief *belief);

/* The same points, with room from the scratch for the means and for the spreads that the call needs. */
lgp_belief lgp_belief_like(const lgp_belief *belief, const lgp_call *call, lgp_scratch *scratch);

/* The part of a belief from point `first` on. A point has `inputs` values. */
lgp_belief lgp_belief_slice(const lgp_belief *belief, size_t inputs, size_t first, size_t count);

/* Makes a covariance whole and symmetric, with `surface` on its diagonal and the correlations that it had. */
void lgp_match_covariance(const lgp_call *call, const lgp_belief *belief);

/* These two accept a NULL array. */
void lgp_fill(double *values, size_t count, double value);
void lgp_add_multiple(double *sums, const double *values, size_t count, double factor);
