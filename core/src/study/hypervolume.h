/* The expected gain in the volume that a front dominates, up to a reference point. */
#pragma once
#include "core/src/study/pareto.h"

#define LGP_MOST_STEPS_OF_FRONT 128

/* What the front does not dominate, as boxes on the grid of its values. */
typedef struct {
    size_t objectives, members;
    double grid[LGP_MOST_OBJECTIVES][LGP_MOST_STEPS_OF_FRONT + 2]; /* From minus infinity to the reference. */
    size_t box_count;
    struct lgp_box {
        uint8_t low[LGP_MOST_OBJECTIVES], high[LGP_MOST_OBJECTIVES];
    } * boxes;
} lgp_gains;

lgp_status lgp_gains_open(lgp_study *study, lgp_gains *gains);

/* It may thin the front, since the boxes grow as a power of its members. */
void lgp_gains_set(lgp_gains *gains, lgp_front *front, const double *reference);

/* For a point whose objectives are independent normals. It is never 0, so that hopeless points are ranked too. */
double lgp_expected_gain(const lgp_gains *gains, const double *means, const double *deviations);

/* The estimated seconds of that. */
double lgp_gain_cost(size_t objectives);
