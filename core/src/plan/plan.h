/* A plan is a request's options resolved against one output of a design: all that a back end needs to predict. */
#pragma once
#include "core/src/data/index.h"
#include "core/src/plan/options.h"

#define LGP_NUGGET_FLOOR 1e-12 /* The least that `auto` fits. Below it, rounding eats the variance. */

typedef struct {
    lgp_recipe recipe;
    lgp_index *index;
    size_t output;
    lgp_response response;
    const double
        *lengthscales;   /* A starting value for each point, borrowed from the options. NULL if one serves. */
    const bool *gridded; /* For held-out rows of a grid: see lgp_design.gridded. */
    bool joint;
    double level; /* 0 for no interval. */
} lgp_plan;

/* Plans for `points` points. The design and the options (which may be NULL) must outlive the plan.
 * The first plan under a set of scales builds their index. */
lgp_status lgp_plan_make(const lgp_design *design, size_t output, const lgp_options *options, size_t points,
                         lgp_plan *plan, lgp_error *error);

/* Accepts a plan that failed, or is zeroed. */
void lgp_plan_free(lgp_plan *plan);

/* The recipe of the `auto` preset with nothing overridden. */
lgp_recipe lgp_model_recipe(const lgp_model *model);

/* The estimated seconds that one point takes on one core. It is a formula, never a timing, so that the choices made
 * from it repeat. */
double lgp_recipe_cost(const lgp_recipe *recipe, size_t inputs, size_t rows);

static inline double lgp_plan_cost(const lgp_plan *plan) {
    return lgp_recipe_cost(&plan->recipe, plan->index->tree.dim, plan->index->tree.count);
}
