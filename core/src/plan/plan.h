/* A plan is one process, local or global, as a request has it: all that a back end needs to predict. */
#pragma once
#include "core/src/data/surface.h"
#include "core/src/plan/local_model.h"
#include "core/src/plan/options.h"
#include "core/src/search/index.h"

#define LGP_NUGGET_FLOOR 1e-12 /* The least that `auto` fits. Below it, rounding eats the variance. */

typedef struct {
    const lgp_design *design;
    bool joint;
    bool auxiliary; /* Its points are counted under another plan. */
    bool for_fit;   /* Its answers choose a model, which must not depend on the devices. So it runs on a CPU. */

    /* Of a global process. Its variances and covariances are shares of the process's
     * variance. */
    const lgp_surface *surface;
    bool means_alone;

    /* Of a local process. */
    size_t output;
    lgp_row_set row_set;
    lgp_response response;
    lgp_recipe recipe;
    lgp_index *index;    /* NULL in an outline. */
    const bool *gridded; /* Set for held-out rows of a grid: see lgp_design.gridded. */
    bool holds_groups_out;
} lgp_plan;

/* The values of one point. */
static inline size_t lgp_plan_inputs(const lgp_plan *plan) {
    return plan->surface ? plan->surface->form->inputs : plan->design->inputs;
}

/* Whether its points count as a user's progress. */
static inline bool lgp_plan_is_counted(const lgp_plan *plan) { return !plan->for_fit && !plan->auxiliary; }

/* What the plan of a local process is made from. */
typedef struct {
    const lgp_design *design;
    size_t output;
    const lgp_local_model *model; /* NULL for the `paper` preset. */
    const lgp_options *options;   /* Only those of a local design are read. May be NULL. */
    bool joint;                   /* One local design serves all the points. */
    bool without_noise;
} lgp_plan_terms;

/* Settles the method and the sizes, at almost no cost. An outline cannot be run, but it tells what the work will
 * take, and it need not be freed. */
lgp_status lgp_plan_outline(const lgp_plan_terms *terms, lgp_plan *plan, lgp_error *error);

/* A whole plan. The design must outlive it. Its index may not be built yet. */
lgp_status lgp_plan_make(const lgp_plan_terms *terms, lgp_plan *plan, lgp_error *error);

/* Accepts a plan that failed, or is zeroed. */
void lgp_plan_free(lgp_plan *plan);

lgp_index_key lgp_plan_index_key(const lgp_plan_terms *terms);

/* Makes a plan leave out, for each point, the rows of its group, and on a grid those in line with it. Returns the
 * squared distance within which the rows of its own site lie. */
double lgp_plan_hold_out(lgp_plan *plan);

/* The recipe of the `auto` preset with nothing overridden. */
lgp_recipe lgp_model_recipe(const lgp_local_model *model);

/* The first option of a local design whose value is not the model's own, or NULL if there is none. */
const lgp_option *lgp_first_departure(const lgp_plan_terms *terms);
