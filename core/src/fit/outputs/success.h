/* Learns where runs give a result, from a design's rows and the points of the runs that failed. */
#pragma once
#include "core/src/study/study.h"

/* The caller frees its design, even on failure. */
lgp_status lgp_fit_success(const lgp_design *design, lgp_point_list failed, lgp_runner *runner,
                           lgp_success *success, lgp_error *error);
double lgp_success_cost(const lgp_design *design, size_t failed);

/* The chance at each point. It is 1 if no run has failed. */
lgp_status lgp_predict_success(const lgp_success *success, lgp_point_list points, lgp_runner *runner,
                               double *chances, lgp_error *error);
