/* Sobol indices and main effects, for inputs that are independent. */
#pragma once
#include "core/src/study/interval.h"

typedef struct {
    lgp_estimate first, total;
    size_t effect_count;
    double *x, *effect; /* Values of the input, and the mean output at each. */
} lgp_influence;

typedef struct {
    lgp_influence *inputs;
    double variance; /* Of the output. If it is 0, so is every index. */
} lgp_sensitivities;

lgp_status lgp_sensitivity(lgp_study *study, lgp_sensitivities *found);
lgp_study_needs lgp_sensitivity_needs(const lgp_study *study);
