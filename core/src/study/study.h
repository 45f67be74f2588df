/* A study asks a question of a whole region of the inputs, and answers it from many batches of predictions. */
#pragma once
#include "core/src/predict/runner.h"
#include "core/src/space/region.h"

typedef enum { LGP_EXPLORE, LGP_MINIMIZE, LGP_MAXIMIZE, LGP_CONTOUR, LGP_MATCH, LGP_GOALS } lgp_goal;

/* Beside the design's outputs, a study may ask for these. */
#define LGP_CURVE SIZE_MAX         /* Its summary of a curve. */
#define LGP_SUCCESS (SIZE_MAX - 1) /* The surface that tells where runs succeed. */

#define LGP_MOST_OBJECTIVES 4

typedef struct {
    size_t output;
    double sign;      /* That turns it into something to minimise. */
    double reference; /* The worst value of interest, among several objectives. NaN if the rows are to tell. */
} lgp_objective;

typedef struct {
    size_t output;
    double low, high; /* Either may be infinite. */
} lgp_constraint;

typedef struct {
    enum { LGP_GREATEST, LGP_LEAST, LGP_AVERAGE, LGP_SUM, LGP_SUMMARIES } summary;
    size_t count;
    const size_t *outputs;
} lgp_curve;

/* Where runs give a result: a surface that is 1 at those that did and -1 at those that failed. The log odds of
 * success are `slope` times its mean in deviations, plus `offset`. */
typedef struct {
    lgp_design *design; /* NULL if no run has failed. */
    double slope, offset;
} lgp_success;

typedef struct {
    size_t count;
    const double *values;
} lgp_point_list;

typedef struct {
    const lgp_design *design;
    lgp_region region;
    uint64_t seed;
    size_t below; /* It is of the fidelity that many below the truest. */

    /* The first objective's output is *the* output, even of a study that has no goal. */
    lgp_goal goal;
    double target; /* Of a contour. */
    size_t objective_count;
    lgp_objective objectives[LGP_MOST_OBJECTIVES];
    lgp_curve curve;
    size_t constraint_count;
    lgp_constraint *constraints; /* With room for one more, for success. */
    lgp_success success;
    lgp_point_list failed;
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

static inline size_t lgp_study_output(const lgp_study *study) { return study->objectives[0].output; }

/* A study's models are those of its objectives and then of its constraints. */
static inline size_t lgp_study_models(const lgp_study *study) {
    return study->objective_count + study->constraint_count;
}

static inline size_t lgp_model_output(const lgp_study *study, size_t model) {
    const size_t objectives = study->objective_count;
    return model < objectives ? study->objectives[model].output : study->constraints[model - objectives].output;
}

static inline bool lgp_seeks_best(const lgp_study *study) {
    return study->goal == LGP_MINIMIZE || study->goal == LGP_MAXIMIZE;
}

/* Tells the watch how much of it is done, from 0 to 1. */
static inline void lgp_report_study(const lgp_study *study, double share) {
    if (study->runner->watch) study->runner->watch->share_done = share;
}

/* The streams of random numbers. */
enum { LGP_FOR_POINTS, LGP_FOR_STEPS, LGP_FOR_DRAWS, LGP_FOR_TAILS };

static inline lgp_random lgp_study_random(const lgp_study *study, uint64_t purpose) {
    return lgp_random_begin(study->seed, purpose);
}
