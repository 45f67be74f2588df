/* A point y adds, within a box from l to u, the product over the objectives of (u - max(l, y))+. That is (u - y)+
 * less (l - y)+, so its mean is a product of differences of expected improvements. */
#include "core/src/study/hypervolume.h"

#include "core/src/base/order.h"

#define MOST_BOXES 6000
#define FAT_TAIL 1e-12

/* By the number of objectives. No more members than these can make more boxes than there is room for. */
static const size_t most_members[LGP_MOST_OBJECTIVES + 1] = {0, 1, LGP_MOST_STEPS_OF_FRONT, 64, 28};

lgp_status lgp_gains_open(lgp_study *study, lgp_gains *gains) {
    gains->boxes = lgp_scratch_take(&study->scratch, MOST_BOXES, sizeof *gains->boxes);
    return lgp_study_status(study);
}

/* A member's place in each objective's grid. */
typedef struct {
    uint8_t at[LGP_MOST_OBJECTIVES];
} grid_point;

static bool covers(const grid_point *one, const grid_point *other, size_t objectives) {
    for (size_t m = 0; m < objectives; m++) {
        if (one->at[m] > other->at[m]) return false;
    }
    return true;
}

/* Cuts the box into slabs along objective m, in each of which the same members matter in the objectives before. */
static void cut(lgp_gains *gains, const grid_point *members, size_t count, size_t m, struct lgp_box box) {
    const uint8_t end = (uint8_t)(gains->members + 1);
    if (m >= LGP_MOST_OBJECTIVES) return;
    box.low[m] = 0;
    box.high[m] = end;
    if (m == 0) {
        for (size_t i = 0; i < count; i++) box.high[0] = (uint8_t)lgp_least(box.high[0], members[i].at[0]);
        if (gains->box_count < MOST_BOXES) gains->boxes[gains->box_count++] = box;
        return;
    }
    grid_point below[LGP_MOST_STEPS_OF_FRONT];
    size_t below_count = 0;
    for (uint8_t level = 1; level < end; level++) {
        const grid_point *next = members;
        while (next < members + count && next->at[m] != level) next++;
        bool matters = next < members + count;
        for (size_t i = 0; i < below_count && matters; i++) matters = !covers(&below[i], next, m);
        if (!matters) continue;
        box.high[m] = level;
        cut(gains, below, below_count, m - 1, box);
        below[below_count++] = *next;
        box.low[m] = level;
    }
    box.high[m] = end;
    cut(gains, below, below_count, m - 1, box);
}

void lgp_gains_set(lgp_gains *gains, lgp_front *front, const double *reference) {
    const size_t objectives = front->objectives;
    lgp_front_thin(front, most_members[objectives]);
    grid_point members[LGP_MOST_STEPS_OF_FRONT];
    lgp_entry sorted[LGP_MOST_STEPS_OF_FRONT];
    gains->objectives = objectives;
    gains->members = front->count;
    for (size_t m = 0; m < objectives; m++) {
        for (uint32_t i = 0; i < front->count; i++)
            sorted[i] = (lgp_entry){front->values[i * objectives + m], i, 0};
        lgp_sort_least(sorted, front->count, front->count);
        for (size_t rank = 0; rank < front->count; rank++) {
            members[sorted[rank].row].at[m] = (uint8_t)(rank + 1);
            gains->grid[m][rank + 1] = fmin(sorted[rank].key, reference[m]);
        }
        gains->grid[m][front->count + 1] = reference[m];
    }
    gains->box_count = 0;
    cut(gains, members, front->count, objectives - 1, (struct lgp_box){{0}, {0}});
}

/* The mean of max(z + Z, 0), with a faint tail that falls slowly. */
static double excess(double z) {
    const double tail = FAT_TAIL / (1 + lgp_square(fmin(z, 0)));
    if (fabs(z) > 8) return fmax(z, 0) + tail;
    return exp(-0.5 * z * z) / sqrt(2 * M_PI) + z * lgp_normal_cdf(z) + tail;
}

double lgp_expected_gain(const lgp_gains *gains, const double *means, const double *deviations) {
    double improvements[LGP_MOST_OBJECTIVES][LGP_MOST_STEPS_OF_FRONT + 2];
    for (size_t m = 0; m < gains->objectives; m++) {
        improvements[m][0] = 0;
        for (size_t at = 1; at <= gains->members + 1; at++)
            improvements[m][at] = deviations[m] * excess((gains->grid[m][at] - means[m]) / deviations[m]);
    }
    double sum = LGP_TINY;
    for (const struct lgp_box *box = gains->boxes; box < gains->boxes + gains->box_count; box++) {
        double volume = 1;
        for (size_t m = 0; m < gains->objectives; m++)
            volume *= fmax(improvements[m][box->high[m]] - improvements[m][box->low[m]], 0);
        sum += volume;
    }
    return sum;
}

double lgp_gain_cost(size_t objectives) { return objectives > 1 ? 3e-6 * (double)objectives : 0; }
