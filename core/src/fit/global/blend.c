/* Without noise, the errors show which finalists make up for each other. Weights are then built up a step at a
 * time, each of which goes to the finalist that lowers the error most: that overfits less than the best weights
 * would. Under noise that would follow chance, so finalists that the errors cannot tell apart share the weight. */
#include "core/src/fit/global/blend.h"

#include "core/src/base/scores.h"

#define STEPS 10
#define NATS_A_FACTOR 10 /* A finalist whose errors are less likely by this has 1/e of the weight. */
#define LEAST_WEIGHT 0.05
#define WORTH_AN_AVERAGE 0.02 /* Of the best single error. */

typedef struct {
    const lgp_finalists *finalists;
    const double *misses;
    size_t rows;
} evidence;

static double miss_of(const evidence *seen, const double *weights, size_t row) {
    double miss = 0;
    for (size_t i = 0; i < seen->finalists->count; i++) {
        if (weights[i] > 0) miss += weights[i] * seen->misses[i * seen->rows + row];
    }
    return miss;
}

static double error_of(const evidence *seen, const double *weights) {
    lgp_miss_sums total = {0};
    for (size_t row = 0; row < seen->rows; row++) lgp_add_miss(&total, miss_of(seen, weights, row));
    return lgp_error_of(total);
}

/* The squared errors that an average saves over its members, as a share of theirs. Noise has no part in the saving.
 */
static double disagreement_of(const evidence *seen, const double *weights) {
    double of_members = LGP_TINY;
    double of_average = 0;
    for (size_t row = 0; row < seen->rows; row++) {
        of_average += lgp_square(miss_of(seen, weights, row));
        for (size_t i = 0; i < seen->finalists->count; i++) {
            if (weights[i] > 0) of_members += weights[i] * lgp_square(seen->misses[i * seen->rows + row]);
        }
    }
    return 1 - of_average / of_members;
}

static bool share_a_scale(const evidence *seen, size_t one, size_t other) {
    const lgp_candidate *candidates = seen->finalists->candidates;
    return candidates[one].scale == candidates[other].scale && candidates[one].shift == candidates[other].shift;
}

static void build_up(const evidence *seen, size_t best, double *weights) {
    weights[best] = 1;
    for (int step = 1; step < STEPS; step++) {
        size_t next = best;
        double least = INFINITY;
        for (size_t i = 0; i < seen->finalists->count; i++) {
            weights[i]++;
            const double error = share_a_scale(seen, i, best) ? error_of(seen, weights) : INFINITY;
            weights[i]--;
            if (error < least) next = i;
            least = fmin(least, error);
        }
        weights[next]++;
    }
    for (size_t i = 0; i < seen->finalists->count; i++) weights[i] /= STEPS;
}

static void share_out(const evidence *seen, size_t best, const double *errors, double *weights) {
    double total = 0;
    for (size_t i = 0; i < seen->finalists->count; i++) {
        if (share_a_scale(seen, i, best))
            weights[i] = pow(errors[best] / errors[i], (double)seen->rows / NATS_A_FACTOR);
        total += weights[i];
    }
    for (size_t i = 0; i < seen->finalists->count; i++) weights[i] /= total;
}

/* The few heaviest become the members, and have all the weight. */
static lgp_blend keep_heaviest(size_t count, double *weights) {
    lgp_entry ranked[LGP_FINALISTS];
    for (uint32_t i = 0; i < count; i++) ranked[i] = (lgp_entry){-weights[i], i, 0};
    lgp_sort_least(ranked, count, count);
    lgp_blend blend = {0};
    double total = 0;
    while (blend.count < lgp_least(count, LGP_MOST_AVERAGED) && -ranked[blend.count].key >= LEAST_WEIGHT)
        total -= ranked[blend.count++].key;
    lgp_fill(weights, count, 0);
    for (size_t m = 0; m < blend.count; m++) {
        blend.members[m] = ranked[m].row;
        weights[ranked[m].row] = blend.weights[m] = -ranked[m].key / total;
    }
    return blend;
}

lgp_blend lgp_choose_blend(const lgp_finalists *finalists, const double *misses, size_t rows, double surface_share,
                           double negligible) {
    const evidence seen = {finalists, misses, rows};
    double errors[LGP_FINALISTS] = {0};
    size_t best = 0;
    for (size_t i = 0; i < finalists->count; i++) {
        double only[LGP_FINALISTS] = {0};
        only[i] = 1;
        errors[i] = error_of(&seen, only);
        if (errors[i] < errors[best]) best = i;
    }
    const lgp_blend alone = {1, {best}, {1}, errors[best]};
    if (!(alone.error > negligible) || isinf(alone.error)) return alone;

    double built[LGP_FINALISTS] = {0};
    double weights[LGP_FINALISTS] = {0};
    build_up(&seen, best, built);
    share_out(&seen, best, errors, weights);
    for (size_t i = 0; i < finalists->count; i++) weights[i] += surface_share * (built[i] - weights[i]);
    lgp_blend blend = keep_heaviest(finalists->count, weights);
    blend.error = error_of(&seen, weights);
    const double gain =
        surface_share * (1 - blend.error / alone.error) + (1 - surface_share) * disagreement_of(&seen, weights) / 2;
    return gain > WORTH_AN_AVERAGE * surface_share ? blend : alone;
}
