/* A batch of next runs. */
#pragma once
#include "core/src/study/study.h"

#define LGP_MOST_SUGGESTIONS 500
#define LGP_MOST_PENDING 500
#define LGP_MOST_TARGETS 640

typedef struct {
    size_t count;
    lgp_point_list among; /* If it has any, they are the only choices. */
    lgp_point_list pending;
    lgp_point_list targets; /* Under the goal `match`: where the variance is to be cut. */
} lgp_wanted_runs;

typedef struct {
    double *points, *scores;
    bool seeks_feasible; /* No row is likely to meet the constraints, so the first point only seeks to. */
    size_t exploring;    /* The last of the points, which only explore, since nothing more was to be gained. */
} lgp_suggestions;

lgp_status lgp_suggest(lgp_study *study, const lgp_wanted_runs *wanted, lgp_suggestions *suggestions);
lgp_study_needs lgp_suggest_needs(const lgp_study *study, const lgp_wanted_runs *wanted);
