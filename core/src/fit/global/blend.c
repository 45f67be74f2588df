/* The weights are built up a step at a time, each of which goes to the finalist that lowers the error most. That
 * overfits less than the best weights would. */
#include "core/src/fit/global/blend.h"

#include "core/src/base/scores.h"

#define STEPS 10
#define WORTH_AN_AVERAGE 0.02 /* Of the best single error. */

/* That of the sum so far, with the finalist's errors added. */
static double error_with(const double *sums, const double *misses, size_t rows) {
    lgp_miss_sums total = {0};
    for (size_t i = 0; i < rows; i++) lgp_add_miss(&total, sums[i] + misses[i]);
    return lgp_error_of(total);
}

static bool may_join(const lgp_finalists *finalists, const lgp_blend *blend, size_t finalist) {
    if (blend->count == 0) return true;
    const lgp_candidate *first = &finalists->candidates[*blend->members];
    if (finalists->candidates[finalist].scale != first->scale ||
        finalists->candidates[finalist].shift != first->shift)
        return false;
    bool is_member = false;
    for (size_t m = 0; m < blend->count; m++) is_member = is_member || blend->members[m] == finalist;
    return is_member || blend->count < LGP_MOST_AVERAGED;
}

static void add_step(lgp_blend *blend, size_t finalist) {
    size_t at = 0;
    while (at < blend->count && blend->members[at] != finalist) at++;
    if (at == blend->count) blend->count++;
    const double steps = blend->weights[at] + 1;
    for (; at > 0 && blend->weights[at - 1] < steps; at--) {
        blend->members[at] = blend->members[at - 1];
        blend->weights[at] = blend->weights[at - 1];
    }
    blend->members[at] = finalist;
    blend->weights[at] = steps;
}

lgp_blend lgp_choose_blend(const lgp_finalists *finalists, double *misses, size_t rows, double surface_share,
                           double negligible) {
    double *sums = misses + finalists->count * rows;
    lgp_fill(sums, rows, 0);
    lgp_blend blend = {0};
    lgp_blend alone = {0};
    for (int step = 1; step <= STEPS; step++) {
        size_t best = blend.members[0];
        blend.error = INFINITY;
        for (size_t finalist = 0; finalist < finalists->count; finalist++) {
            const double error = error_with(sums, misses + finalist * rows, rows) / step;
            if (!may_join(finalists, &blend, finalist) || !(error < blend.error)) continue;
            best = finalist;
            blend.error = error;
        }
        add_step(&blend, best);
        lgp_add_multiple(sums, misses + best * rows, rows, 1);
        if (step == 1) alone = blend;
    }
    for (size_t m = 0; m < blend.count; m++) blend.weights[m] /= STEPS;
    return alone.error > negligible && blend.error < (1 - WORTH_AN_AVERAGE * surface_share) * alone.error ? blend
                                                                                                          : alone;
}
