/* Finds the points from which a batch of runs is then chosen. */
#pragma once
#include "core/src/study/merit.h"

#define LGP_LEAST_PROPOSALS 448

/* Writes up to *count distinct points: the peaks of the merit, the paths up to them, and the best of many that are
 * well spread. */
lgp_status lgp_propose_peaks(lgp_study *study, const lgp_judge *judge, size_t *count, double *points);
lgp_study_needs lgp_peaks_needs(const lgp_study *study);

/* Writes the best of the given points that lie within the region. It lowers *count if there are fewer. */
lgp_status lgp_propose_among(lgp_study *study, const lgp_judge *judge, lgp_point_list among, size_t *count,
                             double *points);

/* Copies out those of the points that the region holds, and returns how many. */
size_t lgp_points_within(const lgp_study *study, lgp_point_list among, double *points);
