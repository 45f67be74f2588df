/* The points from which runs are chosen, with the joint covariance of each objective. A run is taken as having
 * given its mean. That leaves the means as they are, and lowers the covariances by matrices of rank one. */
#pragma once
#include "core/src/study/merit.h"

/* It holds the pending points, then the choices, and then some that stand for the region. */
typedef struct {
    lgp_study *study;
    lgp_judge judge;
    lgp_beliefs beliefs;
    size_t first_choice, end_choice;
    size_t first_of_region, end_of_region; /* They may be choices too. */

    double *places;
    double *covariances; /* By objective. NULL until it is joined. */
    double *weights;     /* By point: its share of the region. */
    double *columns;     /* By objective: room for one of its covariance. */

    /* By point: its squared distances from the nearest row, failed run, and pending or chosen one. */
    double *from_rows, *from_failed, *from_batch;
    size_t latest; /* The point that was last taken as run. */
} lgp_run_pool;

/* Once its points are set: predicts them, and takes the pending ones as run. */
lgp_status lgp_pool_predict(lgp_run_pool *pool);

/* Makes the covariances. They cost more than all the rest, and one run for a goal needs none. */
lgp_status lgp_pool_join(lgp_run_pool *pool);
lgp_status lgp_take_as_run(lgp_run_pool *pool, size_t i);

/* Once it is joined: the logarithm of the mean fall in the variance over the region, from a run at point i. */
double lgp_exploring_merit(const lgp_run_pool *pool, size_t i);
