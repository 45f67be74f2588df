/* A batch of next runs. */
#pragma once
#include "core/src/study/study.h"

#define LGP_MOST_SUGGESTIONS 500
#define LGP_MOST_PENDING 500

typedef struct {
    size_t count;
    lgp_point_list among; /* If it has any, they are the only choices. */
    lgp_point_list pending;
} lgp_wanted_runs;

typedef struct {
    double *points, *scores;
    bool seeks_feasible; /* No row is likely to meet the constraints, so the first point only seeks to. */
} lgp_suggestions;

lgp_status lgp_suggest(lgp_study *study, const lgp_wanted_runs *wanted, lgp_suggestions *suggestions);
lgp_study_needs lgp_suggest_needs(const lgp_study *study, const lgp_wanted_runs *wanted);
