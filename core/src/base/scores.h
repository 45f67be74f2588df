/* The continuous ranked probability score: the mean distance of a prediction's draws from the truth, less half
 * their mean distance from each other. */
#pragma once

/* Of a normal prediction. */
double lgp_crps(double error, double deviation);

/* Of a prediction whose logarithm is normal. */
double lgp_lognormal_crps(double truth, double centre, double deviation);

/* Starts zeroed. */
typedef struct {
    double count, squares, magnitudes;
} lgp_miss_sums;

void lgp_add_miss(lgp_miss_sums *sums, double miss);

/* What models are compared by: the geometric mean of the RMSE and the mean absolute error. */
double lgp_error_of(lgp_miss_sums sums);
