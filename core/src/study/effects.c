#include "core/src/study/effects.h"

#include "core/src/study/ask.h"
#include "core/src/study/interval.h"

#define STEPS 20
#define TAIL 0.005 /* Of an input with no bounds, that its curve leaves out on each side. */
#define SECONDS 0.5
#define LEAST_BASES 32
#define MOST_BASES 256
#define BINNED_A_BASE 64 /* Points, for inputs that depend on each other. */

static size_t most_points(const lgp_marginal *marginal) {
    if (marginal->kind == LGP_WEIGHTED) return marginal->count;
    return marginal->kind == LGP_FIXED ? 1 : STEPS + 1;
}

static double base_cost(const lgp_study *study) {
    size_t points = 0;
    for (size_t k = 0; k < study->design->inputs; k++) points += most_points(&study->region.marginals[k]);
    return (double)lgp_most(points, BINNED_A_BASE) * lgp_ask_cost(study, lgp_study_output(study), 0);
}

static size_t bases_for(const lgp_study *study) {
    return lgp_affordable(SECONDS, base_cost(study), LEAST_BASES, MOST_BASES);
}

double lgp_main_effects_cost(const lgp_study *study) { return (double)bases_for(study) * base_cost(study); }

/* NaN for a label that has no weight. */
static double step_place(const lgp_marginal *marginal, size_t step) {
    if (marginal->kind == LGP_WEIGHTED)
        return lgp_label_weight(marginal, step) > 0 ? lgp_marginal_place(marginal, (double)step) : NAN;
    const double share = (double)step / STEPS;
    return lgp_is_even(marginal) ? share : lgp_normal_cdf((1 - 2 * share) * lgp_normal_quantile(TAIL));
}

/* The mean change from moving input k at each place, added to the overall mean. */
static lgp_status move_input(lgp_study *study, const double *places, size_t count, size_t k, double shift,
                             lgp_effect *effect) {
    const size_t inputs = study->design->inputs;
    const lgp_marginal *marginal = &study->region.marginals[k];
    const lgp_scratch earlier = study->scratch;
    double *moved = lgp_study_doubles(study, count * inputs);
    double values[MOST_BASES];
    LGP_TRY(lgp_study_status(study));
    memcpy(moved, places, count * inputs * sizeof *moved);
    for (size_t step = 0; step < most_points(marginal); step++) {
        const double place = step_place(marginal, step);
        if (isnan(place) ||
            (effect->count > 0 && effect->x[effect->count - 1] == lgp_marginal_quantile(marginal, place)))
            continue;
        for (size_t i = 0; i < count; i++) moved[i * inputs + k] = place;
        LGP_TRY(lgp_ask_places(study, moved, count, values));
        effect->x[effect->count] = lgp_marginal_quantile(marginal, place);
        effect->mean[effect->count++] = lgp_mean_of(values, count) + shift;
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

/* The means of the points that have about the same value of input k. */
static void bin_input(const lgp_region *region, const double *places, const double *values, size_t count, size_t k,
                      lgp_effect *effect) {
    const lgp_marginal *marginal = &region->marginals[k];
    const size_t bins = most_points(marginal);
    double members[LGP_MAX_LABELS + STEPS] = {0};
    for (size_t i = 0; i < count; i++) {
        const double x = lgp_marginal_quantile(marginal, places[i * region->inputs + k]);
        const size_t bin = marginal->kind == LGP_WEIGHTED
                               ? (size_t)x
                               : lgp_least((size_t)(lgp_marginal_place(marginal, x) * (double)bins), bins - 1);
        members[bin]++;
        effect->x[bin] += (x - effect->x[bin]) / members[bin];
        effect->mean[bin] += (values[i] - effect->mean[bin]) / members[bin];
    }
    for (size_t bin = 0; bin < bins; bin++) {
        if (members[bin] == 0) continue;
        effect->x[effect->count] = effect->x[bin];
        effect->mean[effect->count++] = effect->mean[bin];
    }
}

lgp_status lgp_main_effects(lgp_study *study, double mean, lgp_effect **effects) {
    const lgp_region *region = &study->region;
    const size_t count = bases_for(study) * (lgp_is_dependent(region) ? BINNED_A_BASE : 1);
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    *effects = lgp_scratch_take(&study->scratch, region->inputs, sizeof **effects);
    double *values = lgp_study_doubles(study, count);
    double *places;
    LGP_TRY(lgp_spread_places(study, count, &random, &places));
    LGP_TRY(lgp_ask_places(study, places, count, values));
    for (size_t k = 0; k < region->inputs; k++) {
        lgp_effect *effect = *effects + k;
        effect->x = lgp_study_doubles(study, most_points(&region->marginals[k]));
        effect->mean = lgp_study_doubles(study, most_points(&region->marginals[k]));
        LGP_TRY(lgp_study_status(study));
        if (lgp_is_dependent(region)) {
            bin_input(region, places, values, count, k, effect);
        } else {
            LGP_TRY(move_input(study, places, count, k, mean - lgp_mean_of(values, count), effect));
        }
    }
    return LGP_OK;
}
