/* A plan is a request's options resolved against one output of a design: all that a back end needs to predict. */
#pragma once
#include "core/src/data/composition.h"
#include "core/src/data/index.h"
#include "core/src/plan/options.h"

#define LGP_NUGGET_FLOOR 1e-12 /* The least that `auto` fits. Below it, rounding eats the variance. */

typedef struct {
    const lgp_design *design;
    size_t output;
    lgp_row_set row_set;
    lgp_response response;
    lgp_recipe recipe;
    bool joint;
    double level; /* Of the intervals. */
    const double
        *lengthscales; /* A starting value for each point, borrowed from the options. NULL if one serves. */

    bool means_alone;
    bool joins_points;    /* Of a joint plan: see predict/joining.h. */
    bool keeps_logarithm; /* An output on a log scale is left there: the mean is the logarithm of its mean. */

    /* Unless it is plain, a plan is not for a back end. predict/stages.c runs a plan for each of its stages, and
     * the recipe serves only the fields that describe a local design. */
    lgp_stage_choice stages;
    /* Set in the plan of a global stage. Its points are features, its means are scaled, and its variances and
     * covariances are shares of the process's variance. */
    const lgp_surface *surface;
    bool auxiliary; /* Its points are counted under another stage. */

    lgp_index *index;    /* NULL in an outline, and unless the plan is plain. */
    const bool *gridded; /* Set for held-out rows of a grid: see lgp_design.gridded. */
    bool holds_groups_out;
    bool for_fit; /* Its answers choose a model, which must not depend on the devices. So it runs on a CPU. */

    /* Set if the design has views. The rest is then the plan of the output's view, or of its first component's, and
     * predict/composed.c runs it. */
    const lgp_design *whole;
    size_t whole_output;
    const lgp_options *options;
} lgp_plan;

/* The values of one point. */
static inline size_t lgp_plan_inputs(const lgp_plan *plan) {
    if (plan->surface) return lgp_feature_count(&plan->surface->covariance);
    return plan->whole ? plan->whole->inputs : plan->design->inputs;
}

static inline bool lgp_plan_is_shared(const lgp_plan *plan) {
    return plan->whole && lgp_is_shared(plan->whole, plan->whole_output);
}

static inline bool lgp_plan_is_logarithmic(const lgp_plan *plan) {
    return plan->stages != LGP_PLAIN && !lgp_plan_is_shared(plan) &&
           plan->design->models[plan->output].learned->log_output;
}

/* Whether one local design gives all of its means, which suits only points that lie close together. */
static inline bool lgp_plan_has_one_design(const lgp_plan *plan) {
    return plan->joint && !plan->joins_points && plan->stages != LGP_GLOBAL;
}

/* Whether its points count as a user's progress. */
static inline bool lgp_plan_is_counted(const lgp_plan *plan) { return !plan->for_fit && !plan->auxiliary; }

/* Settles the method and the sizes for `points` points, at almost no cost. An outline cannot be run, but it tells
 * what the work will take, and it need not be freed. The options may be NULL. */
lgp_status lgp_plan_outline(const lgp_design *design, size_t output, const lgp_options *options, size_t points,
                            lgp_plan *plan, lgp_error *error);

/* A whole plan. The design and the options must outlive it. Its index may not be built yet. */
lgp_status lgp_plan_make(const lgp_design *design, size_t output, const lgp_options *options, size_t points,
                         lgp_plan *plan, lgp_error *error);

/* The whole plan of a local stage, which is the model of `design` and `output`, on behalf of another plan. */
lgp_status lgp_plan_local_stage(const lgp_plan *whole, const lgp_design *design, size_t output, lgp_plan *plan,
                                lgp_error *error);

/* The index that a plain outline needs. */
lgp_index_key lgp_plan_index_key(const lgp_plan *outline, const lgp_options *options);

/* The plan of a global stage. It need not be freed. */
lgp_plan lgp_plan_global_stage(const lgp_plan *whole, const lgp_surface *surface);

/* Accepts a plan that failed, or is zeroed. */
void lgp_plan_free(lgp_plan *plan);

/* The recipe of the `auto` preset with nothing overridden. */
lgp_recipe lgp_model_recipe(const lgp_model *model);
