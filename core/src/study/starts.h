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
