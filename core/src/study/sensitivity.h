/* Sobol indices. The first-order one is the share of the variance that knowing an input removes, and the total one
 * the share that stays when all the others are known. */
#pragma once
#include "core/src/study/effects.h"
#include "core/src/study/interval.h"

/* Each array is by input. */
typedef struct {
    lgp_estimate *first, *total;
    lgp_estimate *shapley; /* NULL unless they were wanted. */
    lgp_effect *effects;
    double variance;    /* Of the output. If it is 0, so is every index. */
    double unexplained; /* The share of it that the model misses on held-out rows, and any input might have. */
} lgp_sensitivities;

lgp_status lgp_sensitivity(lgp_study *study, bool with_shapley, lgp_sensitivities *found);
lgp_study_needs lgp_sensitivity_needs(const lgp_study *study, bool with_shapley);
