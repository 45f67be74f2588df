#include "api/predict/validation.h"

#include <stdlib.h>

#include "api/text/json.h"
#include "core/src/analysis/validate.h"

#define WORST_ROWS 5
/* Over all the outputs. Past it, the rows themselves are left out of the report. */
#define MOST_LISTED_ROWS 2000000

static double level_of(const lgp_request *request) {
    return lgp_option_or(&request->options, LGP_OPTION_LEVEL, LGP_DEFAULT_LEVEL);
}

static json_t *describe_rows(const lgp_holdout *holdout) {
    const lgp_work *work = &holdout->work;
    json_t *rows = json_array();
    for (size_t i = 0; i < work->count; i++) rows = lgp_json_with(rows, json_integer(holdout->rows[i]));
    json_t *object = lgp_json_set(json_object(), "row", rows);
    object = lgp_json_set(object, "truth", lgp_json_reals(holdout->truth, work->count));
    object = lgp_json_set(object, "mean", lgp_json_reals(work->mean, work->count));
    return lgp_json_set(object, "variance", lgp_json_reals(work->variance, work->count));
}

/* Those that missed by the most, the worst first. */
static json_t *describe_worst(const lgp_holdout *holdout) {
    const lgp_work *work = &holdout->work;
    lgp_entry *misses = malloc((work->count + 1) * sizeof *misses);
    if (!misses) return NULL;
    for (uint32_t i = 0; i < work->count; i++)
        misses[i] = (lgp_entry){-fabs(holdout->truth[i] - work->mean[i]), i, 0};
    const size_t count = lgp_least(WORST_ROWS, work->count);
    lgp_sort_least(misses, work->count, count);

    json_t *worst = json_array();
    for (size_t rank = 0; rank < count; rank++) {
        const size_t i = misses[rank].row;
        worst = lgp_json_with(worst,
                              json_pack("{s:I, s:f, s:f, s:f}", "row", (json_int_t)holdout->rows[i], "truth",
                                        holdout->truth[i], "mean", work->mean[i], "variance", work->variance[i]));
    }
    free(misses);
    return worst;
}

static json_t *describe_scores(const lgp_holdout *holdout, size_t outputs) {
    const lgp_scores scores = lgp_holdout_scores(holdout);
    json_t *object = json_object();
    object = lgp_json_set(object, "rmse", json_real(scores.rmse));
    object = lgp_json_set(object, "crps", json_real(scores.crps));
    object = lgp_json_set(object, "coverage", json_real(scores.coverage));
    object = lgp_json_set(object, "q2", json_real(scores.q2));
    object = lgp_json_set(object, "count", json_integer((json_int_t)holdout->work.count));
    object = lgp_json_set(object, "worst", describe_worst(holdout));
    if (outputs * holdout->work.count > MOST_LISTED_ROWS) return object;
    return lgp_json_set(object, "held_out", describe_rows(holdout));
}

lgp_status lgp_validation_outputs(const lgp_emulator *emulator, const lgp_request *request, lgp_choice *outputs,
                                  lgp_error *error) {
    *outputs = (lgp_choice){0};
    if (lgp_option_or(&request->options, LGP_OPTION_JOINT, false) || request->include || request->samples)
        return lgp_fail(error, LGP_INVALID, "samples, joint and include do not apply to validation");
    if (!lgp_option_or(&request->options, LGP_OPTION_VARIANCE, true))
        return lgp_fail(error, LGP_INVALID, "validation needs variances, but variance is false");
    return lgp_choose_outputs(request, emulator, true, outputs, error);
}

static lgp_status add_outputs(const lgp_emulator *emulator, const lgp_request *request, const lgp_choice *outputs,
                              lgp_runner *runner, json_t *scores, lgp_error *error) {
    lgp_component_holdouts components = {0};
    lgp_status status = LGP_OK;
    for (size_t i = 0; i < outputs->count && status == LGP_OK; i++) {
        const char *name = lgp_string_at(emulator->outputs, outputs->columns[i]);
        lgp_holdout holdout;
        status = lgp_validate(emulator->design, outputs->columns[i], &request->options, runner, &components,
                              &holdout, error);
        if (status == LGP_OK && json_object_set_new(scores, name, describe_scores(&holdout, outputs->count)) != 0)
            status = lgp_no_memory(error);
        lgp_holdout_free(&holdout);
    }
    lgp_component_holdouts_free(&components);
    return status;
}

lgp_status lgp_validation_report(const lgp_emulator *emulator, const lgp_request *request,
                                 const lgp_choice *outputs, lgp_runner *runner, json_t **report, lgp_error *error) {
    *report = lgp_json_set(lgp_identity_json(emulator), "level", json_real(level_of(request)));
    *report = lgp_json_set(*report, "outputs", json_object());
    if (!*report) return lgp_no_memory(error);
    const lgp_status status =
        add_outputs(emulator, request, outputs, runner, json_object_get(*report, "outputs"), error);
    if (status == LGP_OK) return LGP_OK;
    json_decref(*report);
    *report = NULL;
    return status;
}
