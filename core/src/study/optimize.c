/* Well-spread points and the best rows are ranked, and there is a descent from the best of them that lie apart.
 * Labels and integers are then changed a step at a time, for as long as a descent from there gains. */
#include "core/src/study/optimize.h"

#include "core/src/space/stepping.h"
#include "core/src/study/ask.h"
#include "core/src/study/starts.h"

#define SPREAD_A_START 128
#define APART 0.1 /* Starts differ by this much in their places. */
#define MISS_WEIGHT 10
#define NEIGHBOURS_A_START 2 /* Descents from a neighbour of the best, */
#define STEPS_A_NEIGHBOUR 32 /* and the random steps that may be needed to find a new one. */

static lgp_status rank_points(lgp_study *study, size_t objective, const double *points, size_t count,
                              lgp_entry *ranked) {
    double *means = lgp_study_doubles(study, count * lgp_study_models(study));
    LGP_TRY(lgp_study_status(study));
    LGP_TRY(lgp_ask_models(study, 0, (lgp_prediction){.count = count, .points = points, .mean = means}));
    const lgp_objective *own = &study->objectives[objective];
    for (size_t i = 0; i < count; i++) {
        const double value = own->sign * means[objective * count + i] / lgp_unit_of_output(study, own->output);
        ranked[i] =
            (lgp_entry){value + MISS_WEIGHT * lgp_worst_miss(study, means + i, count, NULL), (uint32_t)i, 0};
    }
    lgp_sort_least(ranked, count, count);
    return LGP_OK;
}

static bool is_apart(const lgp_region *region, const double *place, const double *others, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (lgp_place_gap(region, place, others + i * region->inputs) < APART * APART) return false;
    }
    return true;
}

static lgp_status choose_starts(lgp_study *study, size_t objective, size_t most, double *starts, size_t *chosen) {
    const lgp_region *region = &study->region;
    const size_t inputs = region->inputs;
    const size_t spread = most * SPREAD_A_START;
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    lgp_entry *ranked = lgp_scratch_take(&study->scratch, spread + LGP_START_ROWS, sizeof *ranked);
    double *points = lgp_study_doubles(study, (spread + LGP_START_ROWS) * inputs);
    double *places;
    size_t rows;
    LGP_TRY(lgp_spread_places(study, spread + LGP_START_ROWS, &random, &places));
    LGP_TRY(lgp_row_places(study, places + spread * inputs, &rows));
    lgp_settle_places(region, places, spread + rows);
    lgp_place_points(region, places, spread + rows, points);
    LGP_TRY(rank_points(study, objective, points, spread + rows, ranked));
    *chosen = 0;
    for (size_t i = 0; i < spread + rows && *chosen < most; i++) {
        const double *place = places + ranked[i].row * inputs;
        if (is_apart(region, place, starts, *chosen))
            memcpy(starts + (*chosen)++ * inputs, place, inputs * sizeof *place);
    }
    lgp_place_points(region, starts, *chosen, starts);
    return LGP_OK;
}

static bool has_integers(const lgp_region *region) {
    for (size_t k = 0; k < region->inputs; k++) {
        if (region->marginals[k].whole) return true;
    }
    return false;
}

static uint64_t discrete_hash(const lgp_region *region, const double *point) {
    uint64_t hash = 0;
    for (size_t k = 0; k < region->inputs; k++) {
        if (!lgp_is_continuous(&region->marginals[k])) hash = lgp_mix(hash ^ lgp_to_bits(point[k] + 0.0));
    }
    return hash;
}

/* Writes a point near the optimum, with labels and integers that are not among those tried. */
static bool find_neighbour(const lgp_region *region, const double *best, lgp_random *random, const uint64_t *tried,
                           size_t count, double *point) {
    double place[LGP_MAX_INPUTS];
    lgp_point_places(region, best, 1, place);
    for (int step = 0; step < STEPS_A_NEIGHBOUR; step++) {
        lgp_step(region, place, 1e-4, random, point);
        lgp_place_points(region, point, 1, point);
        size_t at = 0;
        while (at < count && tried[at] != discrete_hash(region, point)) at++;
        if (at == count) return true;
    }
    return false;
}

static lgp_status try_neighbours(lgp_study *study, size_t objective, size_t most, lgp_optimum *optimum) {
    const lgp_region *region = &study->region;
    lgp_random random = lgp_study_random(study, LGP_FOR_STEPS);
    uint64_t *tried = lgp_scratch_take(&study->scratch, most + 1, sizeof *tried);
    LGP_TRY(lgp_study_status(study));
    double point[LGP_MAX_INPUTS];
    tried[0] = discrete_hash(region, optimum->point);
    for (size_t count = 1; count <= most && find_neighbour(region, optimum->point, &random, tried, count, point);
         count++) {
        tried[count] = discrete_hash(region, point);
        LGP_TRY(lgp_descend(study, objective, false, point, optimum));
    }
    return LGP_OK;
}

lgp_status lgp_optimize_one(lgp_study *study, size_t objective, size_t starts, lgp_optimum *optimum) {
    const size_t inputs = study->design->inputs;
    double *points = lgp_study_doubles(study, starts * inputs);
    size_t count;
    LGP_TRY(lgp_optimum_open(study, optimum));
    LGP_TRY(choose_starts(study, objective, starts, points, &count));
    for (double *point = points; point < points + count * inputs; point += inputs) {
        if (has_integers(&study->region)) LGP_TRY(lgp_descend(study, objective, true, point, optimum));
        LGP_TRY(lgp_descend(study, objective, false, point, optimum));
    }
    return try_neighbours(study, objective, NEIGHBOURS_A_START * starts, optimum);
}

lgp_status lgp_optimize(lgp_study *study, size_t starts, lgp_optimum *optimum) {
    return lgp_optimize_one(study, 0, starts, optimum);
}

lgp_status lgp_optimize_among(lgp_study *study, lgp_point_list points, lgp_optimum *optimum) {
    double *means = lgp_study_doubles(study, points.count * lgp_study_models(study));
    LGP_TRY(lgp_optimum_open(study, optimum));
    LGP_TRY(
        lgp_ask_models(study, 0, (lgp_prediction){.count = points.count, .points = points.values, .mean = means}));
    for (size_t i = 0; i < points.count; i++)
        lgp_offer_optimum(study, 0, points.values + i * study->design->inputs, means + i, points.count, optimum);
    return LGP_OK;
}

lgp_study_needs lgp_optimize_needs(const lgp_study *study, size_t starts) {
    const size_t points = starts * (SPREAD_A_START + 2 * LGP_DESCENT_EVALUATIONS) + LGP_START_ROWS;
    return (lgp_study_needs){(double)points * lgp_models_cost(study, 0),
                             2 * points * (study->design->inputs + lgp_study_models(study)) * sizeof(double)};
}
