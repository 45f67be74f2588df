/* What every step of one output's fit is given. */
#pragma once
#include "core/src/predict/runner.h"

typedef struct {
    const lgp_design *design;
    size_t output;
    const lgp_entry
        *sample; /* The first sites in site order. The fit looks at no others, so its cost is bounded. */
    size_t sample_count;
    lgp_runner *runner;
} lgp_fit_problem;

static inline bool lgp_output_varies(const lgp_fit_problem *problem) {
    return lgp_output_column(problem->design, problem->output)->spread > 0;
}
