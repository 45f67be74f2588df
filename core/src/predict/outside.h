/* Whether a point is one that the rows say little about. */
#pragma once
#include "core/src/data/index.h"

/* True beyond the design's ranges, or much farther from its rows than they are from each other.
 * q is the point's coordinates. */
bool lgp_is_outside(lgp_index *index, const lgp_simd *simd, const double *point, const double *q);
