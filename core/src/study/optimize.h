/* The best point of the mean surface, under constraints on the means of other outputs. */
#pragma once
#include "core/src/study/study.h"

typedef struct {
    double *place, *point;
    double means[LGP_MOST_MODELS];
    size_t missed; /* 0 if it meets every constraint. Otherwise the model of the one that it misses by most. */
} lgp_optimum;

/* From up to `starts` starts. If no point meets the constraints, it gives the one that comes nearest. */
lgp_status lgp_optimize(lgp_study *study, size_t starts, lgp_optimum *optimum);
lgp_study_needs lgp_optimize_needs(const lgp_study *study, size_t starts);

#define LGP_THOROUGH_STARTS 24
