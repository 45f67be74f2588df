/* An archive of the best points grows by random steps from its members. Those that are kept then each climb towards
 * less of every objective at once, which brings them onto the front and leaves them spread. */
#include "core/src/study/front.h"

#include "core/src/space/stepping.h"
#include "core/src/study/ask.h"
#include "core/src/study/climbers.h"
#include "core/src/study/optimize.h"
#include "core/src/study/pareto.h"
#include "core/src/study/starts.h"

#define SPREAD ((size_t)2048)
#define GENERATIONS 40
#define BROOD ((size_t)512)
#define ROOM ((size_t)2 * LGP_MOST_ON_FRONT)
#define END_STARTS 6
#define NEAREST 1e-3
#define FARTHEST 0.3
#define POLISH_ROUNDS 30
#define POLISH_STRIDE 0.02

typedef struct {
    lgp_study *study;
    lgp_optimum *nearest;
    lgp_front front; /* Its tags number the points. */
    double *points;  /* Every one that has been sampled. */
    size_t count;
    double *means;
} front_search;

static void take_values(const lgp_study *study, const double *means, size_t stride, double *values) {
    for (size_t m = 0; m < study->objective_count; m++) values[m] = study->objectives[m].sign * means[m * stride];
}

/* Whether it meets the constraints, and is no worse than any reference. */
static bool is_of_interest(const lgp_study *study, const double *means, size_t stride) {
    for (size_t m = 0; m < study->objective_count; m++) {
        if (study->objectives[m].sign * (means[m * stride] - study->objectives[m].reference) > 0) return false;
    }
    return lgp_worst_miss(study, means, stride, NULL) == 0;
}

/* The `count` points after those that have been sampled. */
static lgp_status try_points(front_search *search, size_t count) {
    lgp_study *study = search->study;
    const double *points = search->points + search->count * study->design->inputs;
    LGP_TRY(lgp_ask_models(study, 0, (lgp_prediction){.count = count, .points = points, .mean = search->means}));
    for (size_t i = 0; i < count; i++) {
        double values[LGP_MOST_OBJECTIVES];
        take_values(study, search->means + i, count, values);
        lgp_offer_optimum(study, 0, points + i * study->design->inputs, search->means + i, count, search->nearest);
        if (is_of_interest(study, search->means + i, count))
            lgp_front_offer(&search->front, values, search->count + i);
    }
    search->count += count;
    return LGP_OK;
}

static lgp_status try_first_points(front_search *search, lgp_random *random) {
    lgp_study *study = search->study;
    const size_t inputs = study->design->inputs;
    double *places;
    size_t count;
    LGP_TRY(lgp_spread_places(study, SPREAD, random, &places));
    lgp_place_points(&study->region, places, SPREAD, search->points);
    LGP_TRY(lgp_best_rows(study, search->points + SPREAD * inputs, &count));
    count += SPREAD;
    for (size_t m = 0; m < study->objective_count; m++) {
        lgp_optimum end;
        LGP_TRY(lgp_optimize_one(study, m, END_STARTS, &end));
        memcpy(search->points + count++ * inputs, end.point, inputs * sizeof(double));
    }
    return try_points(search, count);
}

static lgp_status breed(front_search *search, lgp_random *random) {
    const lgp_region *region = &search->study->region;
    lgp_front *front = &search->front;
    lgp_front_thin(front, BROOD / 2);
    for (size_t i = 0; i < BROOD; i++) {
        double *child = search->points + (search->count + i) * region->inputs;
        double place[LGP_MAX_INPUTS];
        lgp_point_places(region,
                         front->count ? search->points + front->tags[i % front->count] * region->inputs
                                      : search->nearest->point,
                         1, place);
        lgp_step(region, place, NEAREST * pow(FARTHEST / NEAREST, lgp_random_unit(random)), random, child);
        lgp_place_points(region, child, 1, child);
    }
    return try_points(search, BROOD);
}

/* The least gain of any objective over member c's own, each as a share of its extent. */
static double even_gain(const front_search *search, const lgp_extent *extents, size_t c, const double *means,
                        size_t stride) {
    const lgp_front *front = &search->front;
    if (!is_of_interest(search->study, means, stride)) return -INFINITY;
    double values[LGP_MOST_OBJECTIVES] = {0};
    take_values(search->study, means, stride, values);
    double least = INFINITY;
    double sum = 0;
    for (size_t m = 0; m < front->objectives; m++) {
        const double gain =
            (front->values[c * front->objectives + m] - values[m]) / (extents[m].high - extents[m].low + LGP_TINY);
        least = fmin(least, gain);
        sum += gain;
    }
    return least + 1e-3 * sum;
}

static lgp_status polish(front_search *search) {
    lgp_study *study = search->study;
    const size_t inputs = study->design->inputs;
    const size_t count = search->front.count;
    double *sampled = lgp_study_doubles(study, count * LGP_TRIES * inputs);
    lgp_climbers climbers;
    lgp_extent extents[LGP_MOST_OBJECTIVES] = {{0}};
    LGP_TRY(lgp_climbers_open(study, count, POLISH_STRIDE, &climbers));
    for (size_t m = 0; m < study->objective_count; m++) extents[m] = lgp_front_extent(&search->front, m);
    for (size_t c = 0; c < count; c++)
        lgp_point_places(&study->region, search->points + search->front.tags[c] * inputs, 1,
                         climbers.places + c * inputs);
    for (int round = 0; round < POLISH_ROUNDS; round++) {
        lgp_try_steps(&climbers, sampled);
        LGP_TRY(lgp_ask_models(
            study, 0, (lgp_prediction){.count = count * LGP_TRIES, .points = sampled, .mean = search->means}));
        for (size_t i = 0; i < count * LGP_TRIES; i++)
            climbers.tried_merits[i] =
                even_gain(search, extents, i / LGP_TRIES, search->means + i, count * LGP_TRIES);
        lgp_take_steps(&climbers);
    }
    lgp_place_points(&study->region, climbers.places, count, search->points + search->count * inputs);
    return try_points(search, count);
}

static lgp_status evolve(front_search *search, size_t most) {
    lgp_random random = lgp_study_random(search->study, LGP_FOR_TAILS);
    LGP_TRY(try_first_points(search, &random));
    for (int generation = 0; generation < GENERATIONS; generation++) {
        LGP_TRY(breed(search, &random));
        lgp_report_study(search->study, 0.8 * generation / GENERATIONS);
    }
    lgp_front_thin(&search->front, lgp_least(2 * most, LGP_MOST_ON_FRONT));
    return search->front.count ? polish(search) : LGP_OK;
}

static size_t most_tried(size_t among) {
    return among ? among : SPREAD + LGP_START_ROWS + LGP_MOST_OBJECTIVES + GENERATIONS * BROOD + LGP_MOST_ON_FRONT;
}

static size_t most_at_once(size_t among) { return lgp_most(among, LGP_MOST_ON_FRONT * LGP_TRIES); }

lgp_status lgp_find_front(lgp_study *study, lgp_point_list among, size_t most, lgp_point_list *found,
                          lgp_optimum *nearest) {
    const size_t inputs = study->design->inputs;
    front_search search = {.study = study,
                           .nearest = nearest,
                           .points = lgp_study_doubles(study, most_tried(among.count) * inputs),
                           .means = lgp_study_doubles(study, most_at_once(among.count) * lgp_study_models(study))};
    double *points = lgp_study_doubles(study, most * inputs);
    LGP_TRY(lgp_optimum_open(study, nearest));
    LGP_TRY(lgp_front_open(study, ROOM, &search.front));
    if (among.count) memcpy(search.points, among.values, among.count * inputs * sizeof(double));
    LGP_TRY(among.count ? try_points(&search, among.count) : evolve(&search, most));

    lgp_front *front = &search.front;
    lgp_front_thin(front, most);
    lgp_entry order[LGP_MOST_ON_FRONT];
    for (uint32_t i = 0; i < front->count; i++) order[i] = (lgp_entry){front->values[i * front->objectives], i, 0};
    lgp_sort_least(order, front->count, front->count);
    for (size_t i = 0; i < front->count; i++)
        memcpy(points + i * inputs, search.points + front->tags[order[i].row] * inputs, inputs * sizeof *points);
    *found = (lgp_point_list){front->count, points};
    return LGP_OK;
}

lgp_study_needs lgp_front_needs(const lgp_study *study, size_t among, size_t most) {
    lgp_study_needs needs = lgp_optimize_needs(study, END_STARTS * study->objective_count);
    needs.seconds += (double)(most_tried(among) + 2 * most * LGP_TRIES * POLISH_ROUNDS) * lgp_models_cost(study, 0);
    needs.bytes += ((most_tried(among) + 2 * most_at_once(0)) * study->design->inputs +
                    most_at_once(among) * lgp_study_models(study)) *
                   sizeof(double);
    return needs;
}
