/* Keeps a covariance fit to draw from. */
#pragma once
#include <stddef.h>

/* Completes a covariance, which is stored by columns, from the entries below its diagonal and from the variances.
 * With little or no nugget, rounding can leave it indefinite, and users draw paths from its factor. So the
 * variances rise, from about the rounding of `amplitude` and four times as much in each attempt, until
 * it has one. */
void lgp_make_definite(double *covariance, double *variance, size_t points, double amplitude);
