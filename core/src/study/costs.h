/* The fidelity of each suggested run: the one that cuts the studied level's variance most for its cost. A run tells
 * only of its own level's difference, and is blurred by the doubt about the levels below. */
#pragma once
#include "core/src/study/study.h"

/* `costs` is by level, from the roughest. It writes the level of each point. */
lgp_status lgp_choose_levels(lgp_study *study, const double *costs, lgp_point_list points, size_t *levels);
void lgp_add_levels_needs(const lgp_study *study, size_t points, lgp_study_needs *needs);
