#include "core/src/fit/local/budget.h"

#include "core/src/plan/cost.h"

#define POINT_SECONDS 0.3e-3
#define LEAST_SIZE 30 /* The budget never cuts a model below this. */
#define SIZE_STEP 2

/* These decide the models that are fitted, so they stay as they are when the code gets faster or the scheduler's
 * costs are timed again. Scanning the tree counts as free, so that a larger design never gets a smaller model. */
static const lgp_step_costs budget_costs = {.query = 2000,
                                            .gaussian = 1.3,
                                            .matern = 2.2,
                                            .found = 20,
                                            .alc_input = 0.13,
                                            .alc_column = 0.055,
                                            .filled_share = 0.6,
                                            .factor_cube = 0.009,
                                            .factor_row = 20,
                                            .distance_value = 0.06,
                                            .line_evaluations = 7,
                                            .plane_evaluations = 26};

lgp_local_model lgp_sized_model(lgp_local_model model, const lgp_design *design, int most, double breadth) {
    for (model.size = most;; model.size -= SIZE_STEP) {
        model.candidates = (int)fmin(breadth * model.size, (double)design->site_count);
        const lgp_recipe recipe = lgp_model_recipe(&model);
        const double seconds = lgp_recipe_cost(&budget_costs, &recipe, design->inputs, design->site_count);
        if (model.size <= LEAST_SIZE || seconds <= POINT_SECONDS) break;
    }
    model.size = (int)lgp_least((size_t)model.size, design->site_count);
    return model;
}
