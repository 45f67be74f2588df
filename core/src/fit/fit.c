#include "core/src/fit/fit.h"

#include <stdlib.h>

#include "core/src/analysis/holdout.h"
#include "core/src/data/design_build.h"
#include "core/src/data/sites.h"
#include "core/src/fit/scales.h"
#include "core/src/fit/tune.h"

#define SAMPLE_SITES 100000
#define SAMPLE_VALUES 2000000 /* Sites times inputs. */
#define STRAY_SPREADS 5       /* A response this far from the median counts as no farther, in the mean. */
#define IMPORTANCE_ROWS 200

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
                              .scale = column->spread > 0 ? column->spread : 1};
}

/* The scales were fitted to the very rows that calibrate them, which flatters a small design. */
static double small_sample_factor(const lgp_design *design) {
    const size_t parameters = design->inputs + 2; /* The scales, the nugget and the signal. */
    return fmin(MOST_FLATTERY, 1 + FLATTERY * (double)parameters / (double)design->site_count);
}

/* From the mean's typical slope along each input, over that input's spread. For a linear response this is the
 * input's share of the variance. */
static void share_out_importance(const lgp_design *design, const lgp_work *work, lgp_model *model) {
    const size_t inputs = design->inputs;
    double total = 0;
    for (size_t k = 0; k < inputs; k++) {
        double sum = 0;
        for (size_t i = 0; i < work->count; i++) {
            const double change = fabs(work->gradient[i * inputs + k]) * design->columns[k].spread;
            sum += fmin(change / model->response_map.scale, LGP_MAX_VALUE);
        }
        model->importance[k] = sum * sum;
        total += model->importance[k];
    }
    if (total == 0) return;
    for (size_t k = 0; k < inputs; k++) model->importance[k] /= total;
}

static lgp_status measure_importance(const lgp_fit_problem *problem, lgp_model *model, lgp_error *error) {
    const lgp_design *design = problem->design;
    lgp_plan plan = {0};
    lgp_holdout holdout = {0};
    double *gradient = malloc(IMPORTANCE_ROWS * design->inputs * sizeof *gradient);
    if (!gradient) return lgp_no_memory(error);

    lgp_status status = lgp_plan_make(design, problem->output, NULL, IMPORTANCE_ROWS, &plan, error);
    if (status != LGP_OK) goto done;
    status = lgp_holdout_from_sample(design, problem->output, problem->sample, problem->sample_count,
                                     IMPORTANCE_ROWS, &holdout, error);
    if (status != LGP_OK) goto done;
    plan.for_fit = true;
    holdout.work.gradient = gradient;
    lgp_holdout_cut(&holdout, &plan);
    status = problem->runner->predict(problem->runner, &plan, &holdout.work, error);
    if (status != LGP_OK) goto done;
    share_out_importance(design, &holdout.work, model);
done:
    lgp_holdout_free(&holdout);
    lgp_plan_free(&plan);
    free(gradient);
    return status;
}

static lgp_status fit_output(const lgp_fit_problem *problem, lgp_model *model, lgp_error *error) {
    model->response_map = choose_response_map(problem);
    LGP_TRY(lgp_fit_scales(problem, model, error));
    LGP_TRY(lgp_tune(problem, model, error));
    model->inflation *= small_sample_factor(problem->design);
    return lgp_output_varies(problem) ? measure_importance(problem, model, error) : LGP_OK;
}

lgp_status lgp_fit_models(lgp_design *design, lgp_runner *runner, lgp_error *error) {
    if (design->site_count < LGP_MIN_ROWS)
        return lgp_fail(error, LGP_INVALID,
                        "a model needs rows at %d or more distinct points, but the %zu rows are at %zu",
                        LGP_MIN_ROWS, design->rows, design->site_count);
    size_t count = lgp_least(design->site_count, lgp_least(SAMPLE_SITES, SAMPLE_VALUES / design->inputs));
    lgp_entry *sample = lgp_first_sites(design, 0, &count);
    lgp_design_set_models(design, lgp_models_new(design->outputs, design->inputs));

    lgp_status status = sample && design->models ? LGP_OK : lgp_no_memory(error);
    for (size_t output = 0; output < design->outputs && status == LGP_OK; output++) {
        const lgp_fit_problem problem = {design, output, sample, count, runner};
        status = fit_output(&problem, &design->models[output], error);
    }
    free(sample);
    if (status != LGP_OK) lgp_design_set_models(design, NULL);
    return status;
}
