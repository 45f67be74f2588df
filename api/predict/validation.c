#include "api/predict/validation.h"

#include <stdlib.h>

#include "api/predict/answer.h"
#include "api/text/json.h"
#include "core/src/analysis/validate.h"

#define WORST_ROWS 5
#define SCORES_BYTES 8000 /* As JSON values, and then as text. */
#define LISTED_ROW_BYTES 300
/* Over all the outputs. Past it, the rows themselves are left out of the report. */
#define MOST_LISTED_ROWS 2000000

static double level_of(const lgp_request *request) {
    return lgp_option_or(&request->options, LGP_OPTION_LEVEL, LGP_DEFAULT_LEVEL);
}

static json_t *describe_rows(const lgp_prediction *predicted) {
    json_t *rows = json_array();
    for (size_t i = 0; i < predicted->count; i++) rows = lgp_json_with(rows, json_integer(predicted->held_out[i]));
    json_t *object = lgp_json_set(json_object(), "row", rows);
    object = lgp_json_set(object, "truth", lgp_json_reals(predicted->truth, predicted->count));
    object = lgp_json_set(object, "mean", lgp_json_reals(predicted->mean, predicted->count));
    return lgp_json_set(object, "variance", lgp_json_reals(predicted->variance, predicted->count));
}

/* Those that missed by the most, the worst first. */
static json_t *describe_worst(const lgp_prediction *predicted) {
    lgp_entry *misses = malloc((predicted->count + 1) * sizeof *misses);
    if (!misses) return NULL;
    for (uint32_t i = 0; i < predicted->count; i++)
        misses[i] = (lgp_entry){-fabs(predicted->truth[i] - predicted->mean[i]), i, 0};
    const size_t count = lgp_least(WORST_ROWS, predicted->count);
    lgp_sort_least(misses, predicted->count, count);

    json_t *worst = json_array();
    for (size_t rank = 0; rank < count; rank++) {
        const size_t i = misses[rank].row;
        worst = lgp_json_with(worst, json_pack("{s:I, s:f, s:f, s:f}", "row", (json_int_t)predicted->held_out[i],
                                               "truth", predicted->truth[i], "mean", predicted->mean[i], "variance",
                                               predicted->variance[i]));
    }
    free(misses);
    return worst;
}

static json_t *describe_scores(const lgp_validation *validation, size_t outputs) {
    const lgp_prediction *predicted = &validation->predicted;
    const lgp_scores scores = lgp_validation_scores(validation);
    json_t *object = json_object();
    object = lgp_json_set(object, "rmse", json_real(scores.rmse));
    object = lgp_json_set(object, "held_out_rmse", json_real(scores.held_out_rmse));
    object = lgp_json_set(object, "crps", json_real(scores.crps));
    object = lgp_json_set(object, "coverage", json_real(scores.coverage));
    object = lgp_json_set(object, "q2", json_real(scores.q2));
    object = lgp_json_set(object, "count", json_integer((json_int_t)predicted->count));
    object = lgp_json_set(object, "worst", describe_worst(predicted));
    if (outputs * predicted->count > MOST_LISTED_ROWS) return object;
    return lgp_json_set(object, "held_out", describe_rows(predicted));
}

size_t lgp_validation_report_bytes(size_t rows, size_t outputs) {
    const size_t listed = outputs * rows > MOST_LISTED_ROWS ? 0 : rows;
    return SCORES_BYTES + listed * LISTED_ROW_BYTES;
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

static lgp_status add_output(const lgp_emulator *emulator, const lgp_inquiry *inquiry, size_t outputs,
                             lgp_memo *memo, lgp_runner *runner, json_t *report, lgp_error *error) {
    const char *name = lgp_string_at(emulator->outputs, inquiry->call.output);
    lgp_validation validation;
    lgp_status status = lgp_validate(inquiry, NULL, memo, runner, &validation, error);
    if (status == LGP_OK) status = lgp_measure_relief(inquiry, runner, &validation, error);
    if (status == LGP_OK &&
        json_object_set_new(json_object_get(report, "outputs"), name, describe_scores(&validation, outputs)) != 0)
        status = lgp_no_memory(error);
    lgp_validation_free(&validation);
    return status;
}

static lgp_status add_outputs(const lgp_emulator *emulator, const lgp_request *request, const lgp_choice *outputs,
                              lgp_runner *runner, json_t *report, lgp_error *error) {
    lgp_memo memo = {0};
    lgp_error warning = {""};
    lgp_status status = LGP_OK;
    for (size_t i = 0; i < outputs->count && status == LGP_OK; i++) {
        lgp_inquiry inquiry;
        status = lgp_request_inquire(request, emulator, outputs->columns[i], 1, &inquiry, error);
        if (status != LGP_OK) break;
        lgp_warn_of(&inquiry, 1, &warning);
        status = add_output(emulator, &inquiry, outputs->count, &memo, runner, report, error);
    }
    lgp_scratch_free(&memo.scratch);
    if (status != LGP_OK || !*warning.message) return status;
    return json_object_set_new(report, "warnings", json_pack("[s]", warning.message)) == 0 ? LGP_OK
                                                                                           : lgp_no_memory(error);
}

lgp_status lgp_validation_report(const lgp_emulator *emulator, const lgp_request *request,
                                 const lgp_choice *outputs, lgp_runner *runner, json_t **report, lgp_error *error) {
    *report = lgp_json_set(lgp_identity_json(emulator), "level", json_real(level_of(request)));
    *report = lgp_json_set(*report, "outputs", json_object());
    if (!*report) return lgp_no_memory(error);
    const lgp_status status = add_outputs(emulator, request, outputs, runner, *report, error);
    if (status == LGP_OK) return LGP_OK;
    json_decref(*report);
    *report = NULL;
    return status;
}
