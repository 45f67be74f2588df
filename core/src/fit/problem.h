/* What every step of one output's fit is given. */
#pragma once
#include "core/src/predict/runner.h"

typedef struct {
    const lgp_design *design;
    size_t output;
    /* The first sites in site order, less those that crowd. The fit looks at no others, so its cost is bounded. */
    const lgp_entry *sample;
    size_t sample_count;
    size_t held_out;                /* How many of them tune a local stage. */
    bool negligible;                /* Little is left for that stage, so the cheapest will do. */
    const lgp_local_model *local;   /* Of this design and output, once it is fitted. */
    const lgp_local_model *earlier; /* Unless NULL, the local stage starts from this. */
    /* The inputs may have been made to suit these very rows. This is how many times too small that makes the
     * squared errors on them. */
    double flattery;
    lgp_runner *runner;
    double done_before, share; /* Of the whole fit: what came before this output's, and what this one is. */
} lgp_fit_problem;

/* Tells the watch how much of this output's fit is done, from 0 to 1. */
static inline void lgp_report(const lgp_fit_problem *problem, double done) {
    lgp_watch *watch = problem->runner->watch;
    if (watch) watch->share_done = fmax(watch->share_done, problem->done_before + done * problem->share);
}

static inline const lgp_column *lgp_problem_column(const lgp_fit_problem *problem) {
    return lgp_output_column(problem->design, problem->output);
}

static inline bool lgp_output_varies(const lgp_fit_problem *problem) {
    return lgp_problem_column(problem)->spread > 0;
}

/* How much work the search may do, beside that of the normal effort. */
static inline double lgp_effort_factor(lgp_effort effort) {
    if (effort == LGP_QUICK) return 0.12;
    return effort == LGP_THOROUGH ? 5 : 1;
}

/* An error below this share of the output's spread is not worth more work. */
#define LGP_NEGLIGIBLE 1e-5

/* Of the plan of a local model on the problem's rows. */
static inline lgp_plan_terms lgp_problem_terms(const lgp_fit_problem *problem, const lgp_local_model *model) {
    return (lgp_plan_terms){.design = problem->design, .output = problem->output, .model = model};
}
