/* How a study asks for predictions. Each call is a batch for the runner. */
#pragma once
#include "core/src/model/batch.h"
#include "core/src/study/study.h"

enum {
    LGP_ASK_VARIANCE = 1 << 0, /* Of the surface. */
    LGP_ASK_NOISE = 1 << 1,    /* That variance is a new run's instead. */
    LGP_ASK_JOINT = 1 << 2,
    LGP_ASK_MODEL_SCALE = 1 << 3, /* On which errors are nearly normal: see lgp_prediction. */

};

lgp_status lgp_inquire_for(const lgp_study *study, size_t output, unsigned asked, lgp_inquiry *inquiry);
lgp_status lgp_ask(lgp_study *study, size_t output, unsigned asked, lgp_prediction prediction);

/* The means of the study's own output at some places. */
lgp_status lgp_ask_places(lgp_study *study, const double *places, size_t count, double *means);

/* Joint draws of that output's surface at some places, draw by draw. */
lgp_status lgp_ask_draws(lgp_study *study, const double *places, size_t place_count, size_t count, double *draws);

/* Makes the study use the smooth surface if that agrees with the default one, even in the region's tails and at
 * the rows that could show a narrow feature. It can
 * then afford far more points. */
lgp_status lgp_prefer_smooth(lgp_study *study);

/* The needs of a study that does that, whichever way it goes. */
lgp_study_needs lgp_needs_either_way(const lgp_study *study, const void *terms,
                                     lgp_study_needs (*needs)(const lgp_study *, const void *));

/* Fails if an output of the study cannot be predicted. The functions below need that to have passed. */
lgp_status lgp_check_study(const lgp_study *study);

/* A value of an output, on the scale of its model. */
double lgp_on_model_scale(const lgp_study *study, size_t output, double value);

/* The estimated seconds of one point. */
double lgp_ask_cost(const lgp_study *study, size_t output, unsigned asked);

/* Adds what a joint prediction takes, with that many draws, `times` times over. */
void lgp_add_joint_needs(const lgp_study *study, size_t output, size_t points, size_t draws, size_t times,
                         lgp_study_needs *needs);

/* The greatest power of two, within limits, of things that cost `each` and fit in `budget`. */
size_t lgp_affordable(double budget, double each, size_t least, size_t most);

/* Takes and fills `count` well-spread places of `dim` values. */
lgp_status lgp_spread_places(lgp_study *study, size_t count, size_t dim, lgp_random *random, double **places);
