/* Student-t intervals, for whole degrees of freedom. */
#pragma once
#include <stddef.h>

/* The half-width of the central interval of probability `level`, in standard deviations. */
double lgp_student_deviations(double level, int df);

/* Central intervals of predictions with these means, variances and degrees of freedom (3 or more).
 * Either bound may be NULL. */
void lgp_intervals(double level, size_t count, const double *mean, const double *variance, const double *df,
                   double *lower, double *upper);
