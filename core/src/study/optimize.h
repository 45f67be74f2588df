/* The best point of the mean surface, under constraints on the means of other outputs. */
#pragma once
#include "core/src/study/descent.h"

#define LGP_THOROUGH_STARTS 24

/* From up to `starts` starts. If no point meets the constraints, it gives the one that comes nearest. */
lgp_status lgp_optimize(lgp_study *study, size_t starts, lgp_optimum *optimum);
lgp_study_needs lgp_optimize_needs(const lgp_study *study, size_t starts);

/* The same for any of the study's objectives. */
lgp_status lgp_optimize_one(lgp_study *study, size_t objective, size_t starts, lgp_optimum *optimum);

/* The best of some points. */
lgp_status lgp_optimize_among(lgp_study *study, lgp_point_list points, lgp_optimum *optimum);
