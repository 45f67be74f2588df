/* The second step of a fit: held-out rows adjust the nugget and the scales, choose the local design's size and what
 * is fitted at each point, and calibrate the variance. */
#pragma once
#include "core/src/fit/problem.h"

/* The model's scales are fitted. */
lgp_status lgp_tune(const lgp_fit_problem *problem, lgp_local_model *model, lgp_error *error);
