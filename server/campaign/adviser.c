#include "server/campaign/adviser.h"

#include <stdlib.h>

#include "api/predict/validation.h"
#include "api/study/blank.h"
#include "api/study/report.h"
#include "api/text/json.h"
#include "core/src/fit/outputs/fit.h"

#define LEAST_RESULTS 4
#define LEAST_TO_JUDGE 10 /* Results, for a validation to end the campaign. */

/* Takes `fields`. The caller releases *answer, even on failure. With no `answer` it only checks them. */
static lgp_status study(const run_adviser *adviser, lgp_study_kind kind, json_t *fields,
                        const lgp_emulator *emulator, json_t **answer, lgp_error *error) {
    lgp_request common = {0};
    lgp_study_request request = {0};
    lgp_status status = fields ? lgp_study_begin(kind, fields, &common, error) : lgp_no_memory(error);
    if (status == LGP_OK) status = lgp_study_read(kind, fields, emulator, &request, error);
    if (status == LGP_OK && answer) status = lgp_study_report(&request, adviser->runner, answer);
    lgp_study_request_free(&request);
    json_decref(fields);
    return status;
}

static json_t *with_seed_and_count(const run_adviser *adviser, json_t *fields, size_t round, size_t count) {
    const double seed = json_object_get(adviser->fields, "seed")
                            ? json_number_value(json_object_get(adviser->fields, "seed"))
                            : LGP_DEFAULT_SEED;
    return lgp_json_set(lgp_json_set(fields, "seed", json_real(seed + (double)round)), "count",
                        json_real((double)count));
}

static const char *level_column(const run_adviser *adviser) {
    return adviser->upload->given.texts[LGP_SET_FIDELITY];
}

/* To a plan, the fidelity is one more category. */
static json_t *space_fields(const run_adviser *adviser) {
    static const char *const keys[] = {"bounds", "integers", "reals", "require"};
    json_t *fields = json_object();
    for (size_t i = 0; i < LGP_COUNT(keys); i++) {
        if (json_object_get(adviser->fields, keys[i]))
            fields = lgp_json_set(fields, keys[i], json_deep_copy(json_object_get(adviser->fields, keys[i])));
    }
    if (level_column(adviser))
        json_object_set_new(json_object_get(fields, "bounds"), level_column(adviser),
                            json_deep_copy(adviser->levels));
    return fields;
}

/* The logs that the flags name may be of outputs too. */
static json_t *plan_fields(const run_adviser *adviser) {
    json_t *words = NULL;
    json_t *text = json_string(adviser->upload->given.texts[LGP_SET_LOG]);
    json_t *logs = json_array();
    if (text && lgp_read_words("log", text, &words, NULL) != LGP_OK) json_array_clear(words);
    for (size_t i = 0; i < json_array_size(words); i++) {
        if (json_object_get(json_object_get(adviser->fields, "bounds"), lgp_string_at(words, i)))
            logs = lgp_json_with(logs, json_string(lgp_string_at(words, i)));
    }
    json_decref(text);
    json_decref(words);
    return lgp_json_set(space_fields(adviser), "log", logs);
}

/* Takes the answer. */
static lgp_status add_points(const run_adviser *adviser, json_t *answer, lgp_status status, json_t *objects,
                             lgp_error *error) {
    const json_t *names = json_object_get(answer, "inputs");
    const json_t *points = json_object_get(answer, "points");
    for (size_t i = 0; status == LGP_OK && i < json_array_size(points); i++) {
        json_t *object = json_object();
        for (size_t k = 0; k < json_array_size(names); k++)
            object = lgp_json_set(object, lgp_string_at(names, k),
                                  json_deep_copy(json_array_get(json_array_get(points, i), k)));
        if (json_object_get(answer, "fidelity"))
            object = lgp_json_set(object, level_column(adviser),
                                  json_deep_copy(json_array_get(json_object_get(answer, "fidelity"), i)));
        if (json_array_append_new(objects, object) != 0) status = lgp_no_memory(error);
    }
    json_decref(answer);
    return status;
}

static lgp_status plan(const run_adviser *adviser, size_t round, size_t count, json_t *objects, lgp_error *error) {
    json_t *answer = NULL;
    const lgp_status status = study(
        adviser, LGP_PLAN, with_seed_and_count(adviser, plan_fields(adviser), round, count), NULL, &answer, error);
    return add_points(adviser, answer, status, objects, error);
}

/* An array for each run. `absent` stands for a value that it lacks. */
static json_t *cells_of(const json_t *runs, const json_t *names, json_t *absent) {
    json_t *rows = json_array();
    for (size_t i = 0; i < json_array_size(runs); i++) {
        json_t *row = json_array();
        for (size_t k = 0; k < json_array_size(names); k++) {
            const json_t *cell = json_object_get(json_array_get(runs, i), lgp_string_at(names, k));
            row = lgp_json_with(row, json_deep_copy(cell ? cell : absent));
        }
        rows = lgp_json_with(rows, row);
    }
    json_decref(absent);
    return rows;
}

/* The caller releases *fitted, even on failure. */
static lgp_status fit(const run_adviser *adviser, const json_t *runs, json_t *absent, lgp_emulator **fitted,
                      lgp_error *error) {
    const lgp_emulator *columns = adviser->columns;
    json_t *categories = json_array();
    for (size_t k = 0; k < json_array_size(columns->inputs); k++) {
        if (json_object_get(columns->labels, lgp_column_name(columns, k)))
            categories = lgp_json_with(categories, json_string(lgp_column_name(columns, k)));
    }
    json_t *body = json_pack("{s:o, s:o, s:O, s:O, s:o, s:s}", "x", cells_of(runs, columns->inputs, json_null()),
                             "y", cells_of(runs, columns->outputs, absent), "inputs", columns->inputs, "outputs",
                             columns->outputs, "categories", categories, "missing", "drop");
    const lgp_upload_settings settings = {.format = LGP_ANY_TABLE, .given = adviser->upload->given};
    lgp_rows rows = {0};
    *fitted = lgp_emulator_new("runs");
    lgp_status status =
        body && *fitted ? lgp_upload_json(body, &settings, *fitted, &rows, error) : lgp_no_memory(error);
    if (status == LGP_OK) status = lgp_upload_finish(*fitted, &rows, error);
    if (status == LGP_OK) status = lgp_fit_models((*fitted)->design, adviser->runner, error);
    lgp_rows_free(&rows);
    json_decref(body);
    return status;
}

static bool has_known_labels(const lgp_emulator *fitted, const json_t *run) {
    const char *name;
    json_t *labels;
    json_object_foreach (fitted->labels, name, labels) {
        if (!lgp_json_lists(labels, json_string_value(json_object_get(run, name)))) return false;
    }
    return true;
}

/* A label that has given no result is no part of the model. And only the inputs that were named are whole. */
static json_t *suggest_fields(const run_adviser *adviser, const lgp_emulator *fitted, const json_t *pending) {
    json_t *fields = json_deep_copy(adviser->fields);
    json_t *known = json_array();
    json_t *reals = json_array();
    lgp_choice integers = {0};
    lgp_choose(&(lgp_offer){.names = fitted->inputs, .owner = ""}, "integers", json_object_get(fields, "integers"),
               &integers, NULL);
    for (size_t k = 0; k < json_array_size(fitted->inputs); k++) {
        const char *name = lgp_column_name(fitted, k);
        const json_t *labels = json_object_get(fitted->labels, name);
        bool is_whole = false;
        for (size_t i = 0; i < integers.count; i++) is_whole = is_whole || integers.columns[i] == k;
        if (labels) json_object_set_new(json_object_get(fields, "bounds"), name, json_deep_copy(labels));
        if (!labels && !is_whole) reals = lgp_json_with(reals, json_string(name));
    }
    free(integers.columns);
    for (size_t i = 0; i < json_array_size(pending); i++) {
        if (has_known_labels(fitted, json_array_get(pending, i)))
            known = lgp_json_with(known, json_deep_copy(json_array_get(pending, i)));
    }
    for (size_t i = 0; level_column(adviser) && i < json_array_size(known); i++)
        json_object_del(json_array_get(known, i), level_column(adviser));
    if (!json_object_get(fields, "require")) fields = lgp_json_set(fields, "require", json_array());
    return lgp_json_set(lgp_json_set(fields, "reals", reals), "pending", known);
}

static size_t first_count(const run_adviser *adviser) {
    size_t count = 2 * json_array_size(adviser->columns->inputs) + 2;
    const char *name;
    json_t *labels;
    json_object_foreach (adviser->columns->labels, name, labels)
        count = lgp_most(count, 2 * json_array_size(labels));
    const size_t levels = lgp_most(json_array_size(adviser->levels), 1);
    return lgp_most(lgp_least(lgp_most(count * levels, adviser->runs / 5), adviser->runs), LEAST_RESULTS * levels);
}

static lgp_status name_inputs(run_adviser *adviser, lgp_error *error) {
    json_t *levels = json_string(adviser->upload->given.texts[LGP_SET_LEVELS]);
    lgp_status status = !levels == !level_column(adviser)
                            ? LGP_OK
                            : lgp_fail(error, LGP_UNSUPPORTED, "--fidelity and --levels go together");
    if (status == LGP_OK && levels) status = lgp_read_words("levels", levels, &adviser->levels, error);
    json_t *fields = space_fields(adviser);
    if (status == LGP_OK) status = lgp_blank_emulator(fields, &adviser->columns, error);
    json_decref(fields);
    json_decref(levels);
    return status;
}

lgp_status adviser_open(run_adviser *adviser, lgp_error *error) {
    json_t *outputs = json_string(adviser->upload->outputs);
    json_t *names = NULL;
    lgp_status status = name_inputs(adviser, error);
    if (status == LGP_OK && !outputs)
        status = lgp_fail(error, LGP_UNSUPPORTED, "name the program's outputs with --outputs");
    if (status == LGP_OK) status = lgp_read_words("outputs", outputs, &names, error);
    if (status == LGP_OK && !lgp_json_append_copies(adviser->columns->outputs, names))
        status = lgp_no_memory(error);
    json_decref(outputs);
    json_decref(names);
    LGP_TRY(status);
    adviser->planned = json_array();
    LGP_TRY(plan(adviser, 0, first_count(adviser), adviser->planned, error));

    lgp_emulator *trial;
    status = fit(adviser, adviser->planned, json_real(1), &trial, error);
    if (status == LGP_OK)
        status = study(adviser, LGP_SUGGEST, suggest_fields(adviser, trial, NULL), trial, NULL, error);
    lgp_emulator_release(trial);
    return status;
}

void adviser_close(run_adviser *adviser) {
    lgp_emulator_release(adviser->columns);
    json_decref(adviser->planned);
    json_decref(adviser->levels);
}

static bool has_point(const json_t *runs, const json_t *point) {
    for (size_t i = 0; i < json_array_size(runs); i++) {
        bool is_same = true;
        const char *name;
        json_t *value;
        json_object_foreach ((json_t *)point, name, value)
            is_same = is_same && json_equal(value, json_object_get(json_array_get(runs, i), name));
        if (is_same) return true;
    }
    return false;
}

static lgp_status judge(const run_adviser *adviser, const lgp_emulator *fitted, bool *is_done, lgp_error *error) {
    if (adviser->until_rmse == 0 || fitted->design->rows < LEAST_TO_JUDGE) return LGP_OK;
    const lgp_request request = {.output = json_string_value(json_object_get(adviser->fields, "output"))};
    lgp_choice outputs = {0};
    json_t *report = NULL;
    lgp_status status = lgp_validation_outputs(fitted, &request, &outputs, error);
    if (status == LGP_OK)
        status = lgp_validation_report(fitted, &request, &outputs, adviser->runner, &report, error);
    *is_done = status == LGP_OK;
    const char *name;
    json_t *scores;
    json_object_foreach (json_object_get(report, "outputs"), name, scores)
        *is_done = *is_done && json_number_value(json_object_get(scores, "rmse")) <= adviser->until_rmse;
    free(outputs.columns);
    json_decref(report);
    return status;
}

static lgp_status suggest(const run_adviser *adviser, const json_t *runs, const json_t *pending, size_t count,
                          json_t *next, bool *is_done, lgp_error *error) {
    lgp_emulator *fitted;
    json_t *answer = NULL;
    lgp_status status = fit(adviser, runs, json_null(), &fitted, error);
    if (status == LGP_OK) status = judge(adviser, fitted, is_done, error);
    if (status == LGP_OK && !*is_done) {
        json_t *fields =
            with_seed_and_count(adviser, suggest_fields(adviser, fitted, pending), json_array_size(runs), count);
        status = study(adviser, LGP_SUGGEST, fields, fitted, &answer, error);
    }
    lgp_emulator_release(fitted);
    return add_points(adviser, answer, status, next, error);
}

static bool has_enough_results(const run_adviser *adviser, const json_t *runs) {
    for (size_t level = 0; level < lgp_most(json_array_size(adviser->levels), 1); level++) {
        size_t results = 0;
        for (size_t i = 0; i < json_array_size(runs); i++) {
            const json_t *run = json_array_get(runs, i);
            results += json_object_size(run) == lgp_emulator_width(adviser->columns) &&
                       (!adviser->levels || json_equal(json_object_get(run, level_column(adviser)),
                                                       json_array_get(adviser->levels, level)));
        }
        if (results < LEAST_RESULTS) return false;
    }
    return true;
}

bool adviser_is_truest(const run_adviser *adviser, const json_t *run) {
    return !adviser->levels || json_equal(json_object_get(run, level_column(adviser)),
                                          json_array_get(adviser->levels, json_array_size(adviser->levels) - 1));
}

lgp_status adviser_choose(const run_adviser *adviser, const json_t *runs, const json_t *pending, size_t count,
                          json_t *next, bool *is_done, lgp_error *error) {
    const size_t begun = json_array_size(runs) + json_array_size(pending);
    const size_t planned = json_array_size(adviser->planned);
    for (size_t i = 0; i < planned && json_array_size(next) < count && begun + json_array_size(next) < planned;
         i++) {
        const json_t *point = json_array_get(adviser->planned, i);
        if (!has_point(runs, point) && !has_point(pending, point) &&
            json_array_append_new(next, json_deep_copy(point)) != 0)
            return lgp_no_memory(error);
    }
    if (json_array_size(next) > 0) return LGP_OK;
    if (!has_enough_results(adviser, runs)) return plan(adviser, begun, count, next, error);
    return suggest(adviser, runs, pending, count, next, is_done, error);
}
