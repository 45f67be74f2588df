/* Whether points are ones that the rows say little about. */
#pragma once
#include "core/src/predict/runner.h"

/* Marks those beyond the ranges of a local plan's design, or much farther from its rows than they are from each
 * other. */
lgp_status lgp_mark_outside(lgp_runner *runner, const lgp_plan *plan, const double *points, size_t count,
                            uint8_t *outside, lgp_error *error);
