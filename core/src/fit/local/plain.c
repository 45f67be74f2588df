#include "core/src/fit/local/plain.h"

#include <stdlib.h>

#include "core/src/fit/local/scales.h"
#include "core/src/fit/local/tune.h"
#include "core/src/predict/run.h"

#define STRAY_SPREADS 5 /* A response this far from the median counts as no farther, in the mean. */

/* A small design's variance is multiplied by 1 + FLATTERY * parameters / sites, to MOST_FLATTERY. */
#define FLATTERY 8
#define MOST_FLATTERY 3

static lgp_response_map choose_response_map(const lgp_fit_problem *problem) {
    const lgp_column *column = lgp_output_column(problem->design, problem->output);
    const lgp_response response = lgp_design_response(problem->design, problem->output, LGP_SITES);
    const double far = STRAY_SPREADS * column->spread;
    double sum = 0;
    for (size_t i = 0; i < problem->sample_count; i++)
        sum += lgp_clamp(lgp_response_at(&response, problem->sample[i].row) - column->centre, -far, far);
    return (lgp_response_map){.centre = column->centre + sum / (double)problem->sample_count,
                              .scale = lgp_spread_or_one(column)};
}

double lgp_flattery(const lgp_design *design) {
    const size_t parameters = design->inputs + 2; /* The scales, the nugget and the signal. */
    return fmin(MOST_FLATTERY, 1 + FLATTERY * (double)parameters / (double)design->site_count);
}

lgp_status lgp_predict_held_out(const lgp_fit_problem *problem, size_t rows, double *gradient, lgp_holdout *holdout,
                                lgp_error *error) {
    const lgp_design *design = problem->design;
    lgp_plan plan;
    LGP_TRY(lgp_holdout_from_sample(design, problem->output, problem->sample, problem->sample_count, rows, holdout,
                                    error));
    const lgp_plan_terms terms = lgp_problem_terms(problem, problem->local);
    LGP_TRY(lgp_plan_make(&terms, &plan, error));
    plan.for_fit = true;
    lgp_holdout_cut(holdout, &plan);
    holdout->work.gradient = gradient;
    const lgp_status status = lgp_run_plan(problem->runner, &plan, &holdout->work, error);
    lgp_plan_free(&plan);
    return status;
}

lgp_status lgp_fit_local_stage(const lgp_fit_problem *problem, lgp_local_model *model, lgp_error *error) {
    model->response_map = choose_response_map(problem);
    lgp_report(problem, 0.01);
    LGP_TRY(lgp_fit_scales(problem, model, error));
    lgp_report(problem, 0.08);
    LGP_TRY(lgp_tune(problem, model, error));
    model->inflation *= lgp_flattery(problem->design) * problem->flattery;
    lgp_report(problem, 0.15);
    return LGP_OK;
}
