#include "core/src/fit/outputs.h"

#include <stdlib.h>

#include "core/src/data/design_build.h"
#include "core/src/data/index.h"
#include "core/src/data/observations.h"
#include "core/src/fit/large.h"
#include "core/src/fit/plain.h"
#include "core/src/fit/sample.h"
#include "core/src/fit/small.h"

#define HELD_OUT 1200
#define QUICK_HELD_OUT 500

/* In the output's units, near its median. */
static double typical_noise(const lgp_model *model, const lgp_column *column) {
    const lgp_learned *learned = model->learned;
    if (learned->stages == LGP_PLAIN) return model->noise;
    const double *scalars = learned->global.form.values;
    const double typical_factor =
        learned->noise.count ? lgp_noise_factor(learned->noise.form.values[LGP_LEVEL]) : 1;
    const double of_global =
        learned->noise_factor * scalars[LGP_SIGNAL] * exp(scalars[LGP_LOG_NUGGET]) * typical_factor;
    const double scaled = lgp_has_local(learned->stages) ? learned->local->noise : sqrt(of_global);
    return scaled * learned->response_map.scale * (learned->log_output ? column->centre : 1);
}

static lgp_status fit_output(lgp_design *design, const lgp_fit_problem *problem, lgp_error *error) {
    lgp_model *model = &design->models[problem->output];
    LGP_TRY(lgp_fit_local_stage(problem, model, error));
    if (!lgp_output_varies(problem)) return LGP_OK;

    model->learned = calloc(1, sizeof *model->learned);
    if (!model->learned) return lgp_no_memory(error);
    LGP_TRY((design->site_count <= LGP_EXACT_SITES ? lgp_fit_small : lgp_fit_large)(design, problem, error));
    model->noise = typical_noise(model, lgp_problem_column(problem));
    return LGP_OK;
}

/* The fit has built the indexes of the plain models, which only an option would use now. */
static void drop_idle_indexes(const lgp_design *design) {
    for (size_t output = 0; output < design->outputs; output++) {
        const lgp_learned *learned = design->models[output].learned;
        if (!learned || learned->stages == LGP_PLAIN) return;
    }
    lgp_indexes_drop(design);
}

static lgp_status fit_outputs(lgp_design *design, lgp_fit_problem *problem, lgp_fit_span span, lgp_error *error) {
    design->models = lgp_models_new(design->outputs, design->inputs);
    design->stages = calloc(design->outputs, sizeof *design->stages);
    if (!design->models || !design->stages) return lgp_no_memory(error);
    const size_t most_held_out = design->effort == LGP_QUICK ? QUICK_HELD_OUT : HELD_OUT;
    problem->held_out = lgp_least(most_held_out, problem->sample_count / 2); /* The rest are left for validation. */
    problem->share = span.share / (double)design->outputs;
    for (; problem->output < design->outputs; problem->output++) {
        problem->done_before = span.done_before + (double)problem->output * problem->share;
        LGP_TRY(fit_output(design, problem, error));
    }
    drop_idle_indexes(design);
    return LGP_OK;
}

lgp_status lgp_fit_outputs(lgp_design *design, lgp_runner *runner, lgp_fit_span span, lgp_error *error) {
    lgp_design_set_models(design, NULL);
    if (design->effort == LGP_NO_EFFORT) return LGP_OK;
    if (design->site_count < LGP_MIN_ROWS)
        return lgp_fail(error, LGP_INVALID,
                        "a model needs rows at %d or more distinct points, but the %zu rows are at %zu",
                        LGP_MIN_ROWS, design->rows, design->site_count);
    lgp_fit_problem problem = {.design = design, .runner = runner};
    lgp_entry *sample;
    lgp_status status = lgp_draw_sample(design, &sample, &problem.sample_count, error);
    problem.sample = sample;
    if (status == LGP_OK) status = fit_outputs(design, &problem, span, error);
    free(sample);
    if (status != LGP_OK) lgp_design_set_models(design, NULL);
    return status;
}
