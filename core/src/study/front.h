/* The Pareto front of the mean surfaces, under constraints on the means of other outputs. */
#pragma once
#include "core/src/study/descent.h"

#define LGP_MOST_ON_FRONT 500

/* Takes and fills up to `most` points that are spread along it, in order of the first objective. If `among` has any
 * points, they are of those. If none is found, *nearest is the point that comes nearest to the constraints. */
lgp_status lgp_find_front(lgp_study *study, lgp_point_list among, size_t most, lgp_point_list *found,
                          lgp_optimum *nearest);
lgp_study_needs lgp_front_needs(const lgp_study *study, size_t among, size_t most);
