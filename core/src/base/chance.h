/* The normal distribution and Student's, seeded random numbers, and Sobol's sequence. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

double lgp_normal_cdf(double z);
double lgp_normal_quantile(double probability); /* Finite even at 0 and 1. */

/* The value that Student's t is above with this probability. */
double lgp_student_above(double probability, double df);

/* These logarithms are finite however far down the tail z is. */
double lgp_log_normal_cdf(double z);
double lgp_log_normal_excess(double z); /* Of the mean of max(z + Z, 0), for a standard normal Z. */

typedef struct {
    uint64_t state;
} lgp_random;

/* Each `purpose` gives a stream of its own. */
lgp_random lgp_random_begin(uint64_t seed, uint64_t purpose);
double lgp_random_unit(lgp_random *random); /* In [0, 1). */
double lgp_random_normal(lgp_random *random);

/* The first `count` points of the sequence in the open unit cube, point by point, under a random digital shift.
 * False if memory is short. */
bool lgp_sobol_points(size_t count, size_t dim, lgp_random *random, double *points);

#ifdef __cplusplus
}
#endif
