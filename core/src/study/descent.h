/* NLopt's descent of the mean of one objective, under the constraints and the region's relations. */
#pragma once
#include "core/src/study/study.h"

#define LGP_DESCENT_EVALUATIONS 150

typedef struct {
    double *point;
    double *means; /* By model. */
    double miss;   /* See lgp_worst_miss. */
} lgp_optimum;

/* Takes room for one that any point will beat. */
lgp_status lgp_optimum_open(lgp_study *study, lgp_optimum *optimum);

/* Makes a point the optimum if it misses less, or is better. Its models' means lie `stride` apart. */
void lgp_offer_optimum(const lgp_study *study, size_t objective, const double *point, const double *means,
                       size_t stride, lgp_optimum *optimum);

/* From a point within the region, which it offers to the optimum along with every such point that it meets. If it
 * is `relaxed`, integers may move as reals, and the point becomes the nearest in the region to where it ended. */
lgp_status lgp_descend(lgp_study *study, size_t objective, bool relaxed, double *point, lgp_optimum *optimum);
