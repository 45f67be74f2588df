/* A plan is a request's options resolved against one output of a design: all that a back end needs to predict. */
#pragma once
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

    lgp_index *index;    /* NULL in an outline. */
    const bool *gridded; /* Set for held-out rows of a grid: see lgp_design.gridded. */
    bool for_fit; /* Its answers choose a model, which must not depend on the devices. So it runs on a CPU. */
} lgp_plan;

/* Settles the method and the sizes for `points` points, at almost no cost. An outline cannot be run, but it tells
 * what the work will take, and it need not be freed. The options may be NULL. */
lgp_status lgp_plan_outline(const lgp_design *design, size_t output, const lgp_options *options, size_t points,
                            lgp_plan *plan, lgp_error *error);

/* A whole plan. The design and the options must outlive it. The first plan under a set of scales builds their
 * index. */
lgp_status lgp_plan_make(const lgp_design *design, size_t output, const lgp_options *options, size_t points,
                         lgp_plan *plan, lgp_error *error);

/* Accepts a plan that failed, or is zeroed. */
void lgp_plan_free(lgp_plan *plan);

/* The recipe of the `auto` preset with nothing overridden. */
lgp_recipe lgp_model_recipe(const lgp_model *model);
