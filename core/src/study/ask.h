/* How a study asks for predictions. Each call is a batch for the runner. An `output` may also be LGP_CURVE or
 * LGP_SUCCESS, but not for an inquiry or a joint prediction. */
#pragma once
#include "core/src/analysis/validate.h"
#include "core/src/study/study.h"

enum {
    LGP_ASK_VARIANCE = 1 << 0, /* Of the surface. */
    LGP_ASK_NOISE = 1 << 1,    /* That variance is a new run's instead. */
    LGP_ASK_JOINT = 1 << 2,
    LGP_ASK_MODEL_SCALE = 1 << 3, /* On which errors are nearly normal: see lgp_prediction. */
    LGP_ASK_OWN_DOUBT = 1 << 4,   /* See lgp_call. */
};

lgp_status lgp_inquire_for(const lgp_study *study, size_t output, unsigned asked, lgp_inquiry *inquiry);
lgp_status lgp_ask(lgp_study *study, size_t output, unsigned asked, lgp_prediction prediction);

/* The same for several outputs at once, whose arrays lie one after another in the prediction's. */
lgp_status lgp_ask_each(lgp_study *study, const size_t *outputs, size_t count, unsigned asked,
                        lgp_prediction prediction);

/* And for each of the study's models. */
lgp_status lgp_ask_models(lgp_study *study, unsigned asked, lgp_prediction prediction);

/* The means of the study's own output at some places. */
lgp_status lgp_ask_places(lgp_study *study, const double *places, size_t count, double *means);

/* Joint draws of that output at some points, draw by draw: of its surface, or under LGP_ASK_NOISE of runs. */
lgp_status lgp_ask_draws(lgp_study *study, const double *points, size_t point_count, unsigned asked, size_t count,
                         double *draws);

/* Predicts rows of one of the design's outputs, each without itself. Free the validation even if this fails. */
lgp_status lgp_ask_held_out(const lgp_study *study, size_t output, lgp_validation *validation);

/* The outputs that make up the study's own: one, or those of its curve. */
static inline lgp_curve lgp_own_outputs(const lgp_study *study) {
    return lgp_study_output(study) == LGP_CURVE ? study->curve
                                                : (lgp_curve){LGP_SUM, 1, &study->objectives[0].output};
}

/* Sums up the values of a curve's outputs, which lie `stride` apart. */
double lgp_summarise(const lgp_curve *curve, const double *values, size_t stride);

/* The value of an output in a row of the design. It may be NaN, as it is in a row of another fidelity. */
double lgp_row_value(const lgp_study *study, size_t output, size_t row);

/* A typical deviation of an output, which is never 0. */
double lgp_unit_of_output(const lgp_study *study, size_t output);

/* Fails if an output of the study cannot be predicted. The functions below need that to have passed. */
lgp_status lgp_check_study(const lgp_study *study);

lgp_traits lgp_study_traits(const lgp_study *study, size_t output);
lgp_output_scale lgp_scale_of(const lgp_study *study, size_t output);

/* The estimated seconds of one point: of an output, of several, and of all the study's models. */
double lgp_ask_cost(const lgp_study *study, size_t output, unsigned asked);
double lgp_each_cost(const lgp_study *study, const size_t *outputs, size_t count, unsigned asked);
double lgp_models_cost(const lgp_study *study, unsigned asked);

/* Adds what a joint prediction takes, with that many draws, `times` times over. */
void lgp_add_joint_needs(const lgp_study *study, size_t output, size_t points, size_t draws, size_t times,
                         lgp_study_needs *needs);

/* The greatest power of two, within limits, of things that cost `each` and fit in `budget`. */
size_t lgp_affordable(double budget, double each, size_t least, size_t most);

/* Takes and fills `count` well-spread places of `dim` independent values. */
lgp_status lgp_spread_cube(lgp_study *study, size_t count, size_t dim, lgp_random *random, double **places);

/* Two sets of `count` independent places, one after the other, that are well spread as pairs. */
lgp_status lgp_spread_pairs(lgp_study *study, size_t count, lgp_random *random, double **places);

/* One set, following the study's region. */
lgp_status lgp_spread_places(lgp_study *study, size_t count, lgp_random *random, double **places);

/* lgp_distribute, in pieces between which the study can be cancelled. */
lgp_status lgp_distribute_places(lgp_study *study, double *places, size_t count, lgp_random *random);
