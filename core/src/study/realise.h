/* From places to what a run there would give: the surface, held within the output's limits, and perhaps noise. */
#pragma once
#include "core/src/study/study.h"

/* A value that many rows reach and none passes, such as no damage. A smooth surface ripples about it, so wherever
 * the surface is past `cut`, the output counts as at the limit. Both are infinite if there is none. */
typedef struct {
    double value, cut;
    double doubt; /* The standard error of the chance of being there. */
} lgp_limit;

typedef struct {
    lgp_study *study;
    bool noisy;
    lgp_limit floor, ceiling;
} lgp_realiser;

/* Noise that is wanted is still left out if it is negligible. */
lgp_status lgp_realiser_open(lgp_study *study, bool with_noise, lgp_realiser *realiser);

/* `scores` has each run's noise, in deviations. */
lgp_status lgp_realise(const lgp_realiser *realiser, const double *places, const double *scores, size_t count,
                       double *values);

/* Of one run. */
double lgp_realise_cost(const lgp_study *study, bool noisy);
