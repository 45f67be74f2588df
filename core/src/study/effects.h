/* Main effects: the mean output at each of some values of one input. */
#pragma once
#include "core/src/study/study.h"

typedef struct {
    size_t count;
    double *x, *mean;
} lgp_effect;

/* Takes and fills one for each input. `mean` is the output's. Of an input that depends on others, it is the mean
 * given that value, so it shows theirs too. */
lgp_status lgp_main_effects(lgp_study *study, double mean, lgp_effect **effects);
double lgp_main_effects_cost(const lgp_study *study);
