/* Calibrates a variance on errors that it was not fitted to. */
#pragma once
#include "core/src/base/order.h"
#include "core/src/model/leave_out.h"

#define LGP_COVERAGE 0.95

/* The factor on `variance` at which an interval of that probability just reaches a miss. `fixed` is a further
 * variance, which the factor leaves as it is, and `deviations` the interval's half-width. */
double lgp_needed_factor(double miss, double variance, double fixed, double deviations);

/* The factor at which that share of new points will be covered, from those that some held-out points need. Each
 * entry's row must differ. Unless it `may_narrow`, it is at least 1. */
double lgp_covering_factor(lgp_entry *needed, size_t count, bool may_narrow);

typedef struct {
    double surface, noise;
    double misfit; /* See lgp_global_stage. */
} lgp_global_factors;

/* Those of a global stage. Where replicates have measured the noise, only the surface's variance is changed.
 * `further`, unless NULL, has a variance for each result that stays as it is. */
lgp_status lgp_calibrate_global(const lgp_left_out *results, const double *further, size_t count, double df,
                                bool noise_varies, lgp_global_factors *factors, lgp_error *error);
