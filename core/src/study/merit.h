/* What a run at a point is worth to a goal. Merits are logarithms, so they tell points apart however hopeless. */
#pragma once
#include "core/src/data/link.h"
#include "core/src/study/hypervolume.h"

/* What the models believe of some points, on their own scales. Each array is by model, and then by point. */
typedef struct {
    size_t count;
    double *points;
    double *mean, *variance;
    double *noise; /* The variance of a run about the surface. */
} lgp_beliefs;

/* Takes room for them. */
lgp_status lgp_beliefs_open(lgp_study *study, size_t count, lgp_beliefs *beliefs);

/* Predicts them at its points. */
lgp_status lgp_believe(lgp_study *study, const lgp_beliefs *beliefs);

/* The study's terms, on the models' scales, and what has been reached so far. */
typedef struct {
    const lgp_study *study;
    double target;
    lgp_output_scale scales[LGP_MOST_OBJECTIVES];
    lgp_constraint *limits; /* By constraint. */
    double likely_odds;     /* The log odds of success below which a run is hardly worth making. */

    bool has_feasible;
    double incumbent; /* Of one objective: the best value, times its sign. */
    lgp_front front;  /* Of several: in their own spreads, times their signs. */
    double reference[LGP_MOST_OBJECTIVES];
    lgp_gains gains;
} lgp_judge;

/* From what is believed of the best rows. */
lgp_status lgp_judge_open(lgp_study *study, const lgp_beliefs *rows, lgp_judge *judge);

/* The logarithm of the chance that point i meets the constraints, less a penalty if it may well fail. */
double lgp_log_feasibility(const lgp_judge *judge, const lgp_beliefs *beliefs, size_t i);

/* For `explore` and `match` it is only that of the variance, which screens points. */
double lgp_merit(const lgp_judge *judge, const lgp_beliefs *beliefs, size_t i);

/* Point i will be run. It counts as reached if it is likely to be feasible. */
void lgp_count_as_run(lgp_judge *judge, const lgp_beliefs *beliefs, size_t i);
