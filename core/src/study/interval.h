/* An estimate, and the interval that its two sources of doubt give it. */
#pragma once
#include "core/src/base/order.h"
#include "core/src/study/study.h"

#define LGP_STUDY_DRAWS ((size_t)256)
#define LGP_REPLICATES 8 /* Independent samples, whose scatter gives the error of sampling. */

typedef struct {
    double value, lower, upper;
} lgp_estimate;

/* `changes` has what each posterior draw changes the value by, and `error` is the standard error of sampling. */
lgp_estimate lgp_estimate_of(double value, const double changes[LGP_STUDY_DRAWS], double error, double level);

/* The same, for a value that lies from 0 to 1. */
lgp_estimate lgp_share_of(double value, const double changes[LGP_STUDY_DRAWS], double error, double level);

/* And for one that was estimated by each replicate. */
lgp_estimate lgp_pool_shares(const double values[LGP_REPLICATES], const double changes[LGP_STUDY_DRAWS],
                             double level);

double lgp_mean_of(const double *values, size_t count);
double lgp_variance_of(const double *values, size_t count);
