/* A study asks a question of a whole region of the inputs, and answers it from many batches of predictions. */
#pragma once
#include "core/src/base/chance.h"
#include "core/src/base/scratch.h"
#include "core/src/predict/runner.h"
#include "core/src/study/region.h"

typedef enum { LGP_EXPLORE, LGP_MINIMIZE, LGP_MAXIMIZE, LGP_CONTOUR, LGP_GOALS } lgp_goal;

#define LGP_MOST_CONSTRAINTS 16

typedef struct {
    size_t output;
    double low, high; /* Either may be infinite. */
} lgp_constraint;

typedef struct {
    size_t count;
    const double *values;
} lgp_point_list;

typedef struct {
    const lgp_design *design;
    size_t output;
    lgp_marginal *region; /* By input. */
    uint64_t seed;

    lgp_goal goal;
    double target; /* Of a contour. */
    size_t constraint_count;
    lgp_constraint constraints[LGP_MOST_CONSTRAINTS];
    double level; /* Of the intervals. */

    bool smooth; /* It asks the smooth surface for everything. */
    lgp_runner *runner;
    lgp_scratch scratch; /* Holds the study's answer too. The caller frees it. */
    lgp_error *error;
} lgp_study;

/* What a study will take: seconds of one core, and memory. */
typedef struct {
    double seconds;
    size_t bytes;
} lgp_study_needs;

static inline double *lgp_study_doubles(lgp_study *study, size_t count) {
    return lgp_scratch_doubles(&study->scratch, count);
}

static inline lgp_status lgp_study_status(const lgp_study *study) {
    return lgp_scratch_status(&study->scratch, study->error);
}

/* A study's models are those of its output and then of its constraints. */
#define LGP_MOST_MODELS (1 + LGP_MOST_CONSTRAINTS)

static inline size_t lgp_study_models(const lgp_study *study) { return 1 + study->constraint_count; }

static inline size_t lgp_model_output(const lgp_study *study, size_t model) {
    return model == 0 ? study->output : study->constraints[model - 1].output;
}

/* The factor that turns the output into something to minimise. */
static inline double lgp_goal_sign(const lgp_study *study) { return study->goal == LGP_MAXIMIZE ? -1 : 1; }

/* The streams of random numbers. */
enum { LGP_FOR_POINTS, LGP_FOR_STEPS, LGP_FOR_DRAWS };

static inline lgp_random lgp_study_random(const lgp_study *study, uint64_t purpose) {
    return lgp_random_begin(study->seed, purpose);
}
