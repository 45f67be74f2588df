#include "api/design/failures.h"

#include <stdlib.h>

#include "api/design/adopt.h"
#include "api/design/findings.h"
#include "api/design/values.h"
#include "api/text/json.h"
#include "core/src/fit/outputs/fit.h"
#include "core/src/fit/outputs/success.h"

static bool has_run(const json_t *runs, size_t count, const json_t *run) {
    for (size_t i = 0; i < count; i++) {
        if (json_equal(json_array_get(runs, i), run)) return true;
    }
    return false;
}

lgp_status lgp_add_failures(lgp_emulator *emulator, const json_t *more, bool are_new, lgp_error *error) {
    const size_t before = json_array_size(emulator->failed);
    for (size_t i = 0; i < json_array_size(more) && json_array_size(emulator->failed) < LGP_MOST_FAILED; i++) {
        const json_t *run = json_array_get(more, i);
        if (!are_new &&
            (json_equal(json_array_get(emulator->failed, i), run) || has_run(emulator->failed, before, run)))
            continue;
        if (json_array_append_new(emulator->failed, json_deep_copy(run)) != 0) return lgp_no_memory(error);
    }
    return LGP_OK;
}

lgp_status lgp_failed_points(const lgp_emulator *emulator, lgp_scratch *scratch, lgp_point_list *points,
                             lgp_error *error) {
    const size_t inputs = emulator->design->inputs;
    double *values = lgp_scratch_doubles(scratch, json_array_size(emulator->failed) * inputs);
    LGP_TRY(lgp_scratch_status(scratch, error));
    *points = (lgp_point_list){0, values};
    for (size_t i = 0; i < json_array_size(emulator->failed); i++) {
        bool is_known = true;
        for (size_t k = 0; k < inputs && is_known; k++) {
            const lgp_coding coding = lgp_coding_of(emulator, k);
            double *value = &values[points->count * inputs + k];
            is_known = lgp_read_json_value(json_array_get(json_array_get(emulator->failed, i), k), &coding, "",
                                           value, NULL) == LGP_OK &&
                       fabs(*value) <= LGP_MAX_VALUE;
        }
        points->count += is_known;
    }
    return LGP_OK;
}

static lgp_status fit_success(const lgp_emulator *emulator, lgp_runner *runner, lgp_success *success,
                              lgp_error *error) {
    lgp_scratch scratch = {0};
    lgp_point_list failed;
    lgp_status status = lgp_failed_points(emulator, &scratch, &failed, error);
    if (status == LGP_OK && failed.count > 0)
        status = lgp_fit_success(emulator->design, failed, runner, success, error);
    lgp_scratch_free(&scratch);
    return status;
}

/* Two callers may both fit. They get the same bits, and the second's are dropped. */
lgp_status lgp_success_of(const lgp_emulator *emulator, lgp_runner *runner, lgp_success *success,
                          lgp_error *error) {
    if (!emulator->success) {
        lgp_success *fitted = calloc(1, sizeof *fitted);
        if (!fitted) return lgp_no_memory(error);
        const lgp_status status = fit_success(emulator, runner, fitted, error);
        lgp_success *none = NULL;
        if (status != LGP_OK ||
            !atomic_compare_exchange_strong(&((lgp_emulator *)emulator)->success, &none, fitted)) {
            lgp_design_free(fitted->design);
            free(fitted);
        }
        LGP_TRY(status);
    }
    *success = *emulator->success;
    return LGP_OK;
}

static lgp_status sort_out_codes(const lgp_emulator *emulator, lgp_emulator *cleaned, lgp_error *error) {
    const lgp_design *design = emulator->design;
    const size_t width = lgp_design_width(design);
    double codes[LGP_MAX_COLUMNS];
    for (size_t output = 0; output < design->outputs; output++) codes[output] = lgp_failure_code(design, output);
    LGP_TRY(lgp_add_failures(cleaned, emulator->failed, true, error));
    double *values = malloc(design->rows * width * sizeof *values);
    if (!values) return lgp_no_memory(error);
    size_t kept = 0;
    for (size_t i = 0; i < design->rows; i++) {
        const double *row = lgp_design_row(design, i);
        bool is_coded = false;
        for (size_t output = 0; output < design->outputs; output++)
            is_coded = is_coded || row[design->inputs + output] == codes[output];
        if (!is_coded) memcpy(values + kept++ * width, row, width * sizeof *values);
        if (is_coded && json_array_size(cleaned->failed) < LGP_MOST_FAILED)
            json_array_append_new(cleaned->failed, lgp_point_to_json(emulator, row));
    }
    return lgp_emulator_adopt(cleaned, values, kept, error);
}

lgp_status lgp_without_codes(const lgp_emulator *emulator, lgp_runner *runner, const lgp_emulator **cleaned,
                             lgp_error *error) {
    lgp_status status = LGP_OK;
    if (!emulator->without_codes) {
        lgp_emulator *made = lgp_emulator_like(emulator);
        status = made ? sort_out_codes(emulator, made, error) : lgp_no_memory(error);
        if (status == LGP_OK) status = lgp_fit_models(made->design, runner, error);
        lgp_emulator *none = NULL;
        if (status != LGP_OK ||
            !atomic_compare_exchange_strong(&((lgp_emulator *)emulator)->without_codes, &none, made))
            lgp_emulator_release(made);
    }
    *cleaned = emulator->without_codes;
    return status == LGP_INVALID ? LGP_OK : status;
}

double lgp_success_seconds(const lgp_emulator *emulator) {
    const size_t failed = json_array_size(emulator->failed);
    return failed && !emulator->success ? lgp_success_cost(emulator->design, failed) : 0;
}

double lgp_without_codes_seconds(const lgp_emulator *emulator) {
    const lgp_design *design = emulator->design;
    return emulator->without_codes
               ? 0
               : lgp_fit_cost(design, design->rows, design->effort) + lgp_success_cost(design, 0);
}
