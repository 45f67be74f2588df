/* The choice of the smooth surface, on which a study can afford far more points. */
#pragma once
#include "core/src/study/study.h"

/* Makes the study use it if it agrees with the default one, even in the region's tails and at the rows that could
 * show a narrow feature. */
lgp_status lgp_prefer_smooth(lgp_study *study);

/* The needs of a study that does that, whichever way it goes. */
lgp_study_needs lgp_needs_either_way(const lgp_study *study, const void *terms,
                                     lgp_study_needs (*needs)(const lgp_study *, const void *));
