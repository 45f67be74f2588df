#include "api/predict/validation.h"

#include "api/text/json.h"
#include "core/src/analysis/holdout.h"

static json_t *describe(const lgp_holdout *holdout, double level) {
    const lgp_work *work = &holdout->work;
    const lgp_scores scores = lgp_holdout_scores(holdout, level);
    json_t *rows = json_array();
    for (size_t i = 0; i < work->count; i++) rows = lgp_json_with(rows, json_integer(holdout->rows[i]));
    return json_pack("{s:f, s:f, s:f, s:I, s:{s:o, s:o, s:o, s:o}}", "rmse", scores.rmse, "crps", scores.crps,
                     "coverage", scores.coverage, "count", (json_int_t)work->count, "held_out", "row", rows,
                     "truth", lgp_json_reals(holdout->truth, work->count), "mean",
                     lgp_json_reals(work->mean, work->count), "variance",
                     lgp_json_reals(work->variance, work->count));
}

static lgp_status validate_output(const lgp_emulator *emulator, const lgp_request *request, size_t output,
                                  lgp_predictor *predict, void *context, json_t *outputs, lgp_error *error) {
    const lgp_design *design = emulator->design;
    lgp_plan plan;
    lgp_holdout holdout;
    LGP_TRY(lgp_plan_make(design, output, &request->options, 1, &plan, error));
    lgp_status status = lgp_holdout_make(design, output, design->models ? design->models[output].tuned_below : 0,
                                         LGP_VALIDATION_ROWS, &holdout, error);
    if (status == LGP_OK) {
        lgp_holdout_cut(&holdout, &plan);
        status = predict(context, &plan, &holdout.work, error);
    }
    for (size_t i = 0; status == LGP_OK && i < holdout.work.count; i++) {
        if (!isfinite(holdout.work.mean[i] * holdout.work.mean[i] + holdout.work.variance[i]))
            status =
                lgp_fail(error, LGP_INVALID, "a prediction overflows: the options are too extreme for this design");
    }
    if (status == LGP_OK &&
        json_object_set_new(outputs, lgp_column_name(emulator, design->inputs + output),
                            describe(&holdout, lgp_option_or(&request->options, LGP_OPTION_LEVEL, 0.95))))
        status = lgp_no_memory(error);
    lgp_holdout_free(&holdout);
    lgp_plan_free(&plan);
    return status;
}

lgp_status lgp_validate(const lgp_emulator *emulator, const lgp_request *request, lgp_predictor *predict,
                        void *context, json_t **report, lgp_error *error) {
    size_t first, count;
    if (lgp_option_or(&request->options, LGP_OPTION_JOINT, false) || request->include)
        return lgp_fail(error, LGP_INVALID, "joint and include do not apply to validation");
    LGP_TRY(lgp_find_outputs(emulator, request->output, &first, &count, error));
    *report = json_pack("{s:s, s:I, s:s, s:f, s:{}}", "design", emulator->name, "version",
                        (json_int_t)emulator->version, "digest", emulator->digest.hex, "level",
                        lgp_option_or(&request->options, LGP_OPTION_LEVEL, 0.95), "outputs");
    lgp_status status = *report ? LGP_OK : lgp_no_memory(error);
    for (size_t o = first; o < first + count && status == LGP_OK; o++)
        status =
            validate_output(emulator, request, o, predict, context, json_object_get(*report, "outputs"), error);
    if (status != LGP_OK) {
        json_decref(*report);
        *report = NULL;
    }
    return status;
}
