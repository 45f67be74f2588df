/* Finds the cycles of evenly spaced values, as sharp peaks of their spectrum. */
#pragma once
#include "core/src/data/encoding.h"

/* A missing value is NaN, and the values are overwritten. Writes up to LGP_MOST_CYCLES periods, in steps. */
lgp_status lgp_find_cycles(double *values, size_t count, double *periods, size_t *found, lgp_error *error);
