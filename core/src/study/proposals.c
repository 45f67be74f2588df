#include "core/src/study/proposals.h"

#include "core/src/space/relations.h"
#include "core/src/space/stepping.h"
#include "core/src/study/ask.h"
#include "core/src/study/climbers.h"
#include "core/src/study/optimize.h"
#include "core/src/study/starts.h"

#define SPREAD 2048
#define NEAR_ROWS 512 /* Points around the best rows, */
#define BEST_ROWS 8   /* of which one objective has this many, */
#define NEAREST 1e-3  /* at from this far */
#define FARTHEST 0.3  /* to this. */
#define FIRST_PLACES ((size_t)SPREAD + NEAR_ROWS + 1)

#define CLIMBERS ((size_t)32)
#define SNAPSHOTS 8 /* Of the climbers, on their way. */
#define ROUNDS_A_SNAPSHOT 3
#define FIRST_STRIDE 0.1
#define OPTIMUM_STARTS 3
#define GIVEN_ROUNDING 1e-3 /* Of the size of a relation's terms. */

/* Best first. */
static lgp_status rank_points(lgp_study *study, const lgp_judge *judge, const lgp_beliefs *beliefs,
                              lgp_entry **ranked) {
    *ranked = lgp_scratch_take(&study->scratch, beliefs->count, sizeof **ranked);
    LGP_TRY(lgp_study_status(study));
    LGP_TRY(lgp_believe(study, beliefs));
    for (size_t i = 0; i < beliefs->count; i++)
        (*ranked)[i] = (lgp_entry){-lgp_merit(judge, beliefs, i), (uint32_t)i, 0};
    lgp_sort_least(*ranked, beliefs->count, beliefs->count);
    return LGP_OK;
}

/* Late in a search, the peaks are narrow, and lie near the best rows or the best of the mean. */
static lgp_status add_promising(lgp_climbers *climbers, const lgp_judge *judge, double *places) {
    lgp_study *study = climbers->study;
    const size_t inputs = study->design->inputs;
    double *rows = lgp_study_doubles(study, LGP_START_ROWS * inputs);
    size_t count;
    LGP_TRY(lgp_row_places(study, rows, &count));
    count = lgp_least(count, lgp_most(BEST_ROWS, judge->front.count));
    for (size_t i = 0; i < NEAR_ROWS; i++) {
        const double stride = NEAREST * pow(FARTHEST / NEAREST, lgp_random_unit(&climbers->random));
        lgp_step(&study->region, rows + i % count * inputs, stride, &climbers->random, places + i * inputs);
    }
    if (study->objective_count > 1) return LGP_OK;
    lgp_optimum optimum;
    LGP_TRY(lgp_optimize(study, OPTIMUM_STARTS, &optimum));
    lgp_point_places(&study->region, optimum.point, 1, places + NEAR_ROWS * inputs);
    return LGP_OK;
}

/* Most climbers start from the well-spread places, or all would crowd on one peak. A front has many peaks. */
static void place_climbers(const lgp_climbers *climbers, const double *places, const lgp_entry *ranked) {
    const size_t inputs = climbers->study->design->inputs;
    const size_t most_promising = climbers->study->objective_count > 1 ? CLIMBERS / 2 : CLIMBERS / 4;
    size_t promising = 0;
    size_t c = 0;
    for (const lgp_entry *entry = ranked; c < CLIMBERS; entry++) {
        if (entry->row >= SPREAD && ++promising > most_promising) continue;
        memcpy(climbers->places + c * inputs, places + entry->row * inputs, inputs * sizeof *places);
        climbers->merits[c++] = -entry->key;
    }
}

static lgp_status climb_a_round(lgp_climbers *climbers, const lgp_judge *judge, const lgp_beliefs *beliefs) {
    lgp_try_steps(climbers, beliefs->points);
    LGP_TRY(lgp_believe(climbers->study, beliefs));
    for (size_t i = 0; i < beliefs->count; i++) climbers->tried_merits[i] = lgp_merit(judge, beliefs, i);
    lgp_take_steps(climbers);
    return LGP_OK;
}

/* The point after the first *count of them joins those, unless it is one of them. */
static void keep_if_new(const double *points, size_t inputs, size_t *count) {
    const double *point = points + *count * inputs;
    for (const double *other = points; other < point; other += inputs) {
        if (*other == *point && memcmp(other, point, inputs * sizeof *point) == 0) return;
    }
    ++*count;
}

lgp_status lgp_propose_peaks(lgp_study *study, const lgp_judge *judge, size_t *count, double *points) {
    const size_t inputs = study->design->inputs;
    lgp_climbers climbers;
    double *places;
    lgp_beliefs first;
    lgp_beliefs sampled;
    lgp_entry *ranked;
    LGP_TRY(lgp_climbers_open(study, CLIMBERS, FIRST_STRIDE, &climbers));
    LGP_TRY(lgp_beliefs_open(study, CLIMBERS * LGP_TRIES, &sampled));
    LGP_TRY(lgp_beliefs_open(study, FIRST_PLACES, &first));
    LGP_TRY(lgp_spread_places(study, FIRST_PLACES, &climbers.random, &places));
    if (study->goal != LGP_CONTOUR) LGP_TRY(add_promising(&climbers, judge, places + SPREAD * inputs));
    lgp_place_points(&study->region, places, FIRST_PLACES, first.points);
    LGP_TRY(rank_points(study, judge, &first, &ranked));

    place_climbers(&climbers, places, ranked);
    size_t written = 0;
    for (size_t snapshot = 0; snapshot < SNAPSHOTS; snapshot++) {
        for (int round = 0; round < ROUNDS_A_SNAPSHOT; round++) LGP_TRY(climb_a_round(&climbers, judge, &sampled));
        for (size_t c = 0; c < CLIMBERS; c++) {
            lgp_place_points(&study->region, climbers.places + c * inputs, 1, points + written * inputs);
            keep_if_new(points, inputs, &written);
        }
    }
    for (const lgp_entry *entry = ranked; entry < ranked + FIRST_PLACES && written < *count; entry++) {
        /* The last quarter of the room is kept for well-spread points. */
        if (entry->row >= SPREAD && 4 * written > 3 * *count) continue;
        memcpy(points + written * inputs, first.points + entry->row * inputs, inputs * sizeof *points);
        keep_if_new(points, inputs, &written);
    }
    *count = written;
    return LGP_OK;
}

lgp_study_needs lgp_peaks_needs(const lgp_study *study) {
    const size_t points = FIRST_PLACES + CLIMBERS * LGP_TRIES * SNAPSHOTS * ROUNDS_A_SNAPSHOT;
    lgp_study_needs needs = lgp_optimize_needs(study, OPTIMUM_STARTS);
    needs.bytes += 4 * FIRST_PLACES * (study->design->inputs + lgp_study_models(study)) * sizeof(double);
    needs.seconds +=
        (double)points * (lgp_models_cost(study, LGP_ASK_VARIANCE) + lgp_gain_cost(study->objective_count));
    return needs;
}

size_t lgp_points_within(const lgp_study *study, lgp_point_list among, double *points) {
    const lgp_region *region = &study->region;
    size_t count = 0;
    for (const double *point = among.values; point < among.values + among.count * region->inputs;
         point += region->inputs) {
        bool is_within = lgp_total_breach(region, point) <= GIVEN_ROUNDING;
        for (size_t k = 0; k < region->inputs; k++)
            is_within = is_within && lgp_marginal_allows(&region->marginals[k], point[k]);
        if (is_within) memcpy(points + count++ * region->inputs, point, region->inputs * sizeof *point);
    }
    return count;
}

lgp_status lgp_propose_among(lgp_study *study, const lgp_judge *judge, lgp_point_list among, size_t *count,
                             double *points) {
    const size_t inputs = study->design->inputs;
    lgp_beliefs beliefs;
    LGP_TRY(lgp_beliefs_open(study, among.count, &beliefs));
    beliefs.count = lgp_points_within(study, among, beliefs.points);
    *count = lgp_least(*count, beliefs.count);
    if (*count == 0) return LGP_OK;
    lgp_entry *ranked;
    LGP_TRY(rank_points(study, judge, &beliefs, &ranked));

    /* The very best may all lie together. So only half are those, and the rest are spaced down the ranking. */
    const size_t best = *count / 2;
    for (size_t i = 0; i < *count; i++) {
        const size_t rank = i < best ? i : best + (i - best) * (beliefs.count - best) / (*count - best);
        memcpy(points + i * inputs, beliefs.points + ranked[rank].row * inputs, inputs * sizeof *points);
    }
    return LGP_OK;
}
