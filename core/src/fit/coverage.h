/* Calibrates the variance of a global stage on errors that it was not fitted to. */
#pragma once
#include "core/src/analysis/leave_out.h"

/* Sets the model's two factors, so that its intervals of 95% cover that share of the sites. Where replicates have
 * measured the noise, only the surface's variance is changed. */
void lgp_calibrate_global(lgp_learned *learned, const lgp_left_out *results, size_t count, double df);
