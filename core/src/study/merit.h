/* What a run at a point is worth to a goal. Merits are logarithms, so they tell points apart however hopeless. */
#pragma once
#include "core/src/study/study.h"

/* What the models believe of some points, on their own scales. Each array is by model, and then by point. */
typedef struct {
    size_t count;
    double *points;
    double *mean, *variance;
    double *noise; /* The variance of a run about the surface. Zero until it is asked for. */
} lgp_beliefs;

/* Takes room for them. */
lgp_status lgp_beliefs_open(lgp_study *study, size_t count, lgp_beliefs *beliefs);

/* Predicts the means and the variances at its points. */
lgp_status lgp_believe(lgp_study *study, const lgp_beliefs *beliefs);

/* The study's terms, on the models' scales. */
typedef struct {
    const lgp_study *study;
    double target;
    double low[LGP_MOST_MODELS], high[LGP_MOST_MODELS];
    double incumbent; /* The best value so far, times the goal's sign. Infinite while none is feasible. */
} lgp_judge;

lgp_judge lgp_judge_begin(const lgp_study *study);

/* The logarithm of the chance that point i meets the constraints. */
double lgp_log_feasibility(const lgp_judge *judge, const lgp_beliefs *beliefs, size_t i);

/* For `explore` it is only that of the variance, which screens points. */
double lgp_merit(const lgp_judge *judge, const lgp_beliefs *beliefs, size_t i);

/* Point i has been run, or will be. It becomes the incumbent if it is likely to be feasible and is better. */
void lgp_count_as_run(lgp_judge *judge, const lgp_beliefs *beliefs, size_t i);
