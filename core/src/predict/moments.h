/* From the scale that a learned model works on, back to the user's. */
#pragma once
#include "core/src/plan/work.h"

/* The degrees of freedom of a global stage's predictions. */
double lgp_global_df(const lgp_surface *surface);

/* The work holds the scaled response's means, variances, gradients and covariances. They become the output's, with
 * the intervals. `noise` is the scaled variance of the noise at each point. It is read only on a log scale, where
 * the gradient must already be that of the mean plus half of it. */
void lgp_to_output(const lgp_plan *plan, const lgp_work *work, const double *noise);
