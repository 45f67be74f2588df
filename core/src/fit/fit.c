#include "core/src/fit/fit.h"

#include <stdlib.h>

#include "core/src/analysis/holdout.h"
#include "core/src/data/sites.h"

/* The global fit looks at no more sites than this, so its cost does not grow with the design. */
static size_t sample_size(const lgp_design *design) { return lgp_least(100000, 2000000 / design->inputs); }

/* The mean response, with stray values drawn in. */
static double typical_response(const lgp_design *design, size_t output, const lgp_entry *sample, size_t count) {
    const lgp_column *column = &design->columns[design->inputs + output];
    const lgp_response response = lgp_design_response(design, output, true);
    const double far = 5 * column->spread;
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += lgp_clamp(response.y[sample[i].row * response.stride] - column->centre, -far, far);
    return column->centre + sum / (double)count;
}

/* The scales were fitted to the very rows that calibrate them, which flatters a small design. */
static double small_sample_factor(const lgp_design *design) {
    return fmin(3, 1 + 8 * (double)(design->inputs + 2) / (double)design->site_count);
}

/* From the mean's typical slope along each input, over that input's spread. For a linear response this is the
 * input's share of the variance. */
static lgp_status measure_importance(lgp_design *design, size_t output, const lgp_entry *sample, size_t count,
                                     lgp_runner *runner, lgp_error *error) {
    const size_t dim = design->inputs;
    const size_t most = 200;
    double *importance = design->models[output].importance;
    double total = 0;
    lgp_plan plan;
    lgp_holdout holdout;
    LGP_TRY(lgp_plan_make(design, output, NULL, most, &plan, error));
    lgp_status status = lgp_holdout_from_sample(design, output, sample, count, most, &holdout, error);
    if (status == LGP_OK && !(holdout.work.gradient = malloc(most * dim * sizeof(double))))
        status = lgp_no_memory(error);
    if (status == LGP_OK) {
        lgp_holdout_cut(&holdout, &plan);
        status = lgp_run_work(runner, &plan, &holdout.work, error);
    }
    for (size_t at = 0; status == LGP_OK && at < holdout.work.count * dim; at++)
        importance[at % dim] +=
            fmin(fabs(holdout.work.gradient[at]) * design->columns[at % dim].spread / plan.recipe.y_scale, 1e100);
    for (size_t k = 0; k < dim; k++) total += importance[k] *= importance[k];
    for (size_t k = 0; k < dim && total > 0; k++) importance[k] /= total;
    free(holdout.work.gradient);
    lgp_holdout_free(&holdout);
    lgp_plan_free(&plan);
    return status;
}

lgp_status lgp_fit_models(lgp_design *design, lgp_runner *runner, lgp_error *error) {
    if (design->site_count < LGP_MIN_ROWS)
        return lgp_fail(error, LGP_INVALID,
                        "a model needs rows at %d or more distinct points, but the %zu rows are at %zu",
                        LGP_MIN_ROWS, design->rows, design->site_count);
    size_t count = lgp_least(design->site_count, sample_size(design));
    lgp_entry *sample = lgp_first_sites(design, 0, &count);
    lgp_status status = sample ? lgp_design_add_models(design, error) : lgp_no_memory(error);
    for (size_t o = 0; o < design->outputs && status == LGP_OK; o++) {
        lgp_model *model = &design->models[o];
        const double spread = design->columns[design->inputs + o].spread;
        model->y_centre = typical_response(design, o, sample, count);
        model->y_scale = spread > 0 ? spread : 1;
        status = lgp_fit_scales(design, o, sample, count, runner, model, error);
        if (status == LGP_OK) status = lgp_tune(design, o, sample, count, runner, error);
        model->inflation *= small_sample_factor(design);
        if (status == LGP_OK && spread > 0) status = measure_importance(design, o, sample, count, runner, error);
    }
    free(sample);
    if (status != LGP_OK) lgp_design_drop_models(design);
    return status;
}
