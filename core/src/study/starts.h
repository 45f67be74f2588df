/* Where a search begins. */
#pragma once
#include "core/src/study/study.h"

#define LGP_START_ROWS 128

/* Writes the inputs of up to that many rows, each moved into the region. For a goal with a best, they are the best
 * that meet the constraints, and then those that come nearest to it. */
lgp_status lgp_best_rows(lgp_study *study, double *points, size_t *count);

/* Their places instead. */
lgp_status lgp_row_places(lgp_study *study, double *places, size_t *count);

/* By how much a value misses a constraint, in spreads of its output. Negative if it is met. */
double lgp_miss(const lgp_study *study, const lgp_constraint *constraint, double value);

/* The worst miss of a point whose models' means lie `stride` apart, or 0. *constraint, unless that is NULL, becomes
 * the one that has it. */
double lgp_worst_miss(const lgp_study *study, const double *means, size_t stride,
                      const lgp_constraint **constraint);

/* If runs have failed, adds the constraint that keeps a search to where they succeed. */
lgp_status lgp_require_success(lgp_study *study);

static inline double lgp_success_log_odds(const lgp_success *success, double mean, double variance) {
    return success->slope * lgp_clamp(mean / sqrt(variance + LGP_TINY), -6, 6) + success->offset;
}
