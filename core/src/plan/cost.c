#include "core/src/plan/cost.h"

/* The rows that a search scans grow by this factor with each input, until it scans them all. */
#define SCAN_GROWTH 1.6
#define SCAN_GROWTH_INPUTS 40

/* Nanoseconds of a global stage: for a point, and for its variance, each of the centres squared. */
#define GLOBAL_QUERY_COST 300
#define EXPLAIN_COST 0.03

#define FLOP_SECONDS 4e-11
#define FACTOR_SECONDS 3e-11 /* A factor and its inverse, for each centre cubed. */

/* On a Zen 3 core with AVX2, for ALC in doubles. The screen can halve that, but whether it applies is known only
 * once a query has its candidates. */
static const lgp_step_costs timed_costs = {.query = 2000,
                                           .gaussian = 1.3,
                                           .matern = 2.2,
                                           .scanned_value = 0.16,
                                           .found = 20,
                                           .alc_input = 0.13,
                                           .alc_column = 0.055,
                                           .mspe_factor = 25,
                                           .filled_share = 0.6,
                                           .factor_cube = 0.009,
                                           .factor_row = 20,
                                           .distance_value = 0.06,
                                           .line_evaluations = 7,
                                           .plane_evaluations = 26};

static double evaluations_of(const lgp_step_costs *costs, int fit) {
    if (fit == LGP_FIT_LENGTHSCALE) return costs->line_evaluations;
    if (fit == LGP_FIT_BOTH) return costs->plane_evaluations;
    return 0;
}

double lgp_recipe_cost(const lgp_step_costs *costs, const lgp_recipe *recipe, size_t inputs, size_t rows) {
    const double n = recipe->size;
    const double candidates = recipe->candidates;
    const double dim = (double)inputs;
    const double correlation = recipe->kernel == LGP_GAUSSIAN ? costs->gaussian : costs->matern;

    const double scanned =
        fmin((double)rows, (candidates + LGP_LEAF) * pow(SCAN_GROWTH, fmin(dim, SCAN_GROWTH_INPUTS)));
    const double search = costs->scanned_value * dim * scanned + costs->found * candidates;

    double choice = candidates * n * (correlation + costs->alc_input * dim + costs->alc_column * n);
    if (recipe->method == LGP_NN) choice = 0;
    if (recipe->method == LGP_MSPE) choice *= costs->mspe_factor;

    const double factor =
        n * n * (costs->filled_share * correlation + costs->factor_cube * n) + costs->factor_row * n;
    const double stage = choice + evaluations_of(costs, recipe->fit) * factor + costs->distance_value * n * n * dim;
    return 1e-9 * (costs->query + search + recipe->stages * stage + factor);
}

double lgp_surface_cost(const lgp_form *form, size_t count, bool means_alone) {
    const double centres = (double)count;
    const double correlation = form->kernel == LGP_GAUSSIAN ? timed_costs.gaussian : timed_costs.matern;
    const double each =
        timed_costs.alc_input * (double)(form->axes + form->directions) + correlation * (double)(1 + form->parts);
    const double variance = means_alone ? 0 : EXPLAIN_COST * centres * centres;
    return 1e-9 * (GLOBAL_QUERY_COST + centres * each + variance);
}

double lgp_plan_cost(const lgp_plan *plan) {
    if (plan->surface) return lgp_surface_cost(plan->surface->form, plan->surface->count, plan->means_alone);
    return lgp_recipe_cost(&timed_costs, &plan->recipe, plan->design->inputs,
                           lgp_design_count(plan->design, plan->row_set));
}

double lgp_nearest_cost(const lgp_plan *plan) {
    const lgp_recipe nearest = {.method = LGP_NN, .size = 1, .candidates = 1};
    return lgp_recipe_cost(&timed_costs, &nearest, plan->design->inputs,
                           lgp_design_count(plan->design, plan->row_set));
}

double lgp_covariance_cost(size_t points, size_t centres) {
    return FLOP_SECONDS * (double)points * lgp_square((double)(points + centres));
}

double lgp_factor_cost(size_t centres) { return FACTOR_SECONDS * pow((double)centres, 3); }

double lgp_tree_cost(size_t points, size_t dim) {
    const double a_level = 15e-9; /* For each point. */
    const double a_value = 8e-9;
    return (double)points * (a_level * log2(1 + (double)points / LGP_LEAF) + a_value * (double)dim);
}

double lgp_index_cost(lgp_index_key key) {
    if (lgp_index_is_built(key)) return 0;
    return lgp_tree_cost(lgp_design_count(key.design, key.row_set), key.design->inputs);
}
