/* Pareto fronts of objectives that are all to be minimised. */
#pragma once
#include "core/src/study/study.h"

typedef struct {
    size_t objectives;
    size_t count, room;
    double *values; /* By member, and then objective. */
    size_t *tags;   /* What its holder knows each by. */
    double *gaps;
} lgp_front;

lgp_status lgp_front_open(lgp_study *study, size_t room, lgp_front *front);

/* Adds a member unless another is as good in every objective, and drops those that it beats. A full front is
 * first thinned by half. */
void lgp_front_offer(lgp_front *front, const double *values, size_t tag);

/* Keeps at most that many: the best in each objective, and then each time the farthest from those kept. */
void lgp_front_thin(lgp_front *front, size_t most);

/* The range of an objective over a front that has members. */
typedef struct {
    double low, high;
} lgp_extent;
lgp_extent lgp_front_extent(const lgp_front *front, size_t objective);
