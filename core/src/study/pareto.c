#include "core/src/study/pareto.h"

lgp_status lgp_front_open(lgp_study *study, size_t room, lgp_front *front) {
    *front = (lgp_front){.objectives = study->objective_count,
                         .room = room,
                         .values = lgp_study_doubles(study, room * study->objective_count),
                         .tags = lgp_scratch_take(&study->scratch, room, sizeof(size_t)),
                         .gaps = lgp_study_doubles(study, room)};
    return lgp_study_status(study);
}

static double *member(const lgp_front *front, size_t i) { return front->values + i * front->objectives; }

static bool is_as_good(const lgp_front *front, const double *one, const double *other) {
    for (size_t m = 0; m < front->objectives; m++) {
        if (one[m] > other[m]) return false;
    }
    return true;
}

static void exchange(const lgp_front *front, size_t i, size_t j) {
    for (size_t m = 0; m <= front->objectives; m++) {
        double *one = m < front->objectives ? &member(front, i)[m] : &front->gaps[i];
        double *other = m < front->objectives ? &member(front, j)[m] : &front->gaps[j];
        const double held = *one;
        *one = *other;
        *other = held;
    }
    const size_t tag = front->tags[i];
    front->tags[i] = front->tags[j];
    front->tags[j] = tag;
}

void lgp_front_offer(lgp_front *front, const double *values, size_t tag) {
    for (size_t i = 0; i < front->count; i++) {
        if (is_as_good(front, member(front, i), values)) return;
    }
    for (size_t i = front->count; i-- > 0;) {
        if (is_as_good(front, values, member(front, i))) exchange(front, i, --front->count);
    }
    if (front->count == front->room) lgp_front_thin(front, front->room / 2);
    memcpy(member(front, front->count), values, front->objectives * sizeof *values);
    front->tags[front->count++] = tag;
}

lgp_extent lgp_front_extent(const lgp_front *front, size_t objective) {
    lgp_extent extent = {INFINITY, -INFINITY};
    for (size_t i = 0; i < front->count; i++)
        extent = (lgp_extent){fmin(extent.low, member(front, i)[objective]),
                              fmax(extent.high, member(front, i)[objective])};
    return extent;
}

void lgp_front_thin(lgp_front *front, size_t most) {
    if (front->count <= most) return;
    lgp_extent extents[LGP_MOST_OBJECTIVES];
    for (size_t m = 0; m < front->objectives; m++) extents[m] = lgp_front_extent(front, m);
    for (size_t i = 0; i < front->count; i++) front->gaps[i] = INFINITY;
    for (size_t kept = 0; kept < most; kept++) {
        size_t next = kept;
        for (size_t i = kept; i < front->count; i++) {
            const bool is_better = kept < front->objectives ? member(front, i)[kept] < member(front, next)[kept]
                                                            : front->gaps[i] > front->gaps[next];
            if (is_better) next = i;
        }
        exchange(front, kept, next);
        for (size_t i = kept + 1; i < front->count; i++) {
            double gap = 0;
            for (size_t m = 0; m < front->objectives; m++)
                gap += lgp_square((member(front, i)[m] - member(front, kept)[m]) /
                                  (extents[m].high - extents[m].low + LGP_TINY));
            front->gaps[i] = fmin(front->gaps[i], gap);
        }
    }
    front->count = most;
}
