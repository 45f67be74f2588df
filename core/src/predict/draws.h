/* Joint draws from the posterior. */
#pragma once
#include "core/src/base/chance.h"
#include "core/src/predict/runner.h"

/* Writes `count` draws over the points, draw by draw, on the output's own scale. Each is a multivariate Student-t,
 * on the scale of the model, whose mean and variance at a point are those that the plan predicts. It
 * must be joint. */
lgp_status lgp_draw(lgp_runner *runner, const lgp_plan *plan, const double *points, size_t point_count,
                    lgp_random random, size_t count, double *draws, lgp_error *error);

/* The estimated seconds of one core. A joint prediction is that with no draws. */
double lgp_draw_cost(const lgp_plan *plan, size_t point_count, size_t count);
size_t lgp_draw_bytes(const lgp_plan *plan, size_t point_count);
