#include "api/design/adopt.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "api/design/findings.h"
#include "api/design/region.h"
#include "api/design/values.h"
#include "api/text/json.h"
#include "core/src/data/settings.h"
#include "core/src/model/design_build.h"

static const json_t *setting(const lgp_emulator *emulator, const char *key) {
    return json_object_get(emulator->settings, key);
}

typedef struct {
    lgp_emulator *emulator;
    lgp_name_finder parts[3]; /* Of its inputs, outputs and extras. */
} applying;

/* As lgp_column_named. */
static size_t column_named(applying *job, const char *name) {
    for (size_t part = 0, before = 0; part < LGP_COUNT(job->parts);
         before += json_array_size(job->parts[part++].names)) {
        const size_t k = lgp_finder_find(&job->parts[part], name);
        if (k != SIZE_MAX && strcmp(lgp_column_name(job->emulator, before + k), name) == 0) return before + k;
    }
    return SIZE_MAX;
}

/* The columns are found by their names, of which the second may be NULL. */
static lgp_status apply(applying *job, lgp_setting_id id, lgp_setting_value value, lgp_error *error) {
    value.column = value.name ? column_named(job, value.name) : SIZE_MAX;
    value.second = value.second_name ? column_named(job, value.second_name) : 0;
    if (value.column == SIZE_MAX || value.second == SIZE_MAX)
        return lgp_fail(error, LGP_INVALID, "%s names a column that the design lacks", lgp_setting_table[id].name);
    return lgp_setting_table[id].apply(job->emulator->design, &value, error);
}

static lgp_status apply_word(lgp_emulator *emulator, lgp_setting_id id, const char *text, lgp_error *error) {
    if (!text) return LGP_OK;
    lgp_setting_value value = {0};
    LGP_TRY(lgp_find_word(&lgp_setting_table[id], text, &value.word, error));
    return lgp_setting_table[id].apply(emulator->design, &value, error);
}

static lgp_status apply_to_each(applying *job, lgp_setting_id id, lgp_error *error) {
    lgp_emulator *emulator = job->emulator;
    const json_t *names = setting(emulator, lgp_setting_table[id].name);
    for (size_t i = 0; i < json_array_size(names); i++)
        LGP_TRY(apply(job, id, (lgp_setting_value){.name = lgp_string_at(names, i)}, error));
    return LGP_OK;
}

/* The setting is an object from a column's name to a period, or to another name. */
static lgp_status apply_to_pairs(applying *job, lgp_setting_id id, lgp_error *error) {
    lgp_emulator *emulator = job->emulator;
    const char *name;
    json_t *second;
    json_object_foreach ((json_t *)setting(emulator, lgp_setting_table[id].name), name, second) {
        const lgp_setting_value value = {.name = name,
                                         .second_name = json_is_string(second) ? json_string_value(second) : name,
                                         .period = json_number_value(second)};
        LGP_TRY(apply(job, id, value, error));
    }
    return LGP_OK;
}

static lgp_status apply_labels(applying *job, lgp_error *error) {
    lgp_emulator *emulator = job->emulator;
    const lgp_design *design = emulator->design;
    for (size_t k = 0; json_object_size(emulator->labels) && k < lgp_emulator_width(emulator); k++) {
        const char *name = lgp_column_name(emulator, k);
        const json_t *labels = json_object_get(emulator->labels, name);
        if (!labels) continue;
        const lgp_column *column = &design->columns[k];
        bool matches =
            column->min == 0 && column->max + 1 == (double)json_array_size(labels) && column->missing == 0;
        const bool is_extra = k >= design->inputs + design->outputs;
        for (size_t row = 0; is_extra && matches && row < design->rows; row++)
            matches = lgp_design_row(design, row)[k] == floor(lgp_design_row(design, row)[k]);
        if (!matches) return lgp_fail(error, LGP_INVALID, "the column '%.60s' does not match its labels", name);
        if (!is_extra) LGP_TRY(apply(job, LGP_SET_CATEGORIES, (lgp_setting_value){.name = name}, error));
    }
    return LGP_OK;
}

static lgp_status apply_derivatives(applying *job, lgp_error *error) {
    const char *name;
    json_t *pair;
    json_object_foreach ((json_t *)setting(job->emulator, "derivatives"), name, pair) {
        if (json_array_size(pair) != 2 || !lgp_json_is_strings(pair))
            return lgp_fail(error, LGP_INVALID, "derivatives is damaged");
        LGP_TRY(apply(job, LGP_SET_DERIVATIVES,
                      (lgp_setting_value){.name = name,
                                          .second_name = lgp_string_at(pair, 0),
                                          .third = column_named(job, lgp_string_at(pair, 1))},
                      error));
    }
    return LGP_OK;
}

static lgp_status apply_fidelity(applying *job, lgp_error *error) {
    const lgp_emulator *emulator = job->emulator;
    const char *name = json_string_value(setting(emulator, "fidelity"));
    if (!name) return LGP_OK;
    const json_t *labels = json_object_get(emulator->labels, name);
    const size_t named = json_array_size(setting(emulator, "levels"));
    if (json_array_size(labels) > named)
        return lgp_fail(error, LGP_INVALID, "'%.60s' holds '%.60s', but levels has only: %s", name,
                        lgp_string_at(labels, named), lgp_list_of(setting(emulator, "levels")).text);
    LGP_TRY(apply(job, LGP_SET_FIDELITY, (lgp_setting_value){.name = name}, error));
    for (size_t l = 0; l < json_array_size(labels); l++) {
        if (l >= emulator->design->level_count || emulator->design->levels[l] != (double)l)
            return lgp_fail(error, LGP_INVALID, "levels names '%.60s', but no row with a result has it in '%.60s'",
                            lgp_string_at(labels, l), name);
    }
    return LGP_OK;
}

static lgp_status check_outputs(const lgp_emulator *emulator, lgp_error *error) {
    const lgp_design *design = emulator->design;
    for (size_t output = 0; output < design->outputs; output++) {
        const size_t present = design->rows - lgp_output_column(design, output)->missing;
        if (present < LGP_MIN_ROWS)
            return lgp_fail(error, LGP_INVALID, "the output '%.60s' has a value in only %zu rows, but needs %d",
                            lgp_string_at(emulator->outputs, output), present, LGP_MIN_ROWS);
    }
    return LGP_OK;
}

static lgp_status apply_settings(applying *job, lgp_error *error) {
    lgp_emulator *emulator = job->emulator;
    const json_t *sphere = setting(emulator, "sphere");
    const char *groups = json_string_value(setting(emulator, "groups"));
    LGP_TRY(check_outputs(emulator, error));
    LGP_TRY(apply_word(emulator, LGP_SET_EFFORT, json_string_value(setting(emulator, "effort")), error));
    LGP_TRY(apply_word(emulator, LGP_SET_DETERMINISTIC,
                       json_is_true(setting(emulator, "deterministic")) ? "true" : NULL, error));
    if (groups) LGP_TRY(apply(job, LGP_SET_GROUPS, (lgp_setting_value){.name = groups}, error));
    LGP_TRY(apply_to_pairs(job, LGP_SET_NOISE_SD, error));
    LGP_TRY(apply_fidelity(job, error));
    LGP_TRY(apply_labels(job, error));
    LGP_TRY(apply_derivatives(job, error));
    LGP_TRY(apply_to_pairs(job, LGP_SET_PERIODIC, error));
    if (json_array_size(sphere) > 0) {
        const char *latitude = lgp_string_at(sphere, 1);
        LGP_TRY(apply(
            job, LGP_SET_SPHERE,
            (lgp_setting_value){.name = lgp_string_at(sphere, 0), .second_name = latitude ? latitude : ""}, error));
    }
    LGP_TRY(apply_to_each(job, LGP_SET_LOG, error));
    LGP_TRY(apply_to_each(job, LGP_SET_LINEAR, error));
    return lgp_apply_space(emulator, error);
}

lgp_design lgp_emulator_shape(const lgp_emulator *emulator, size_t rows) {
    const char *missing = json_string_value(setting(emulator, "missing"));
    return (lgp_design){.rows = rows,
                        .inputs = json_array_size(emulator->inputs),
                        .outputs = json_array_size(emulator->outputs),
                        .extras = json_array_size(emulator->extras),
                        .has_gaps = (missing && strcmp(missing, "keep") == 0) || setting(emulator, "derivatives"),
                        .fitted_rows = emulator->fitted_rows};
}

lgp_status lgp_emulator_adopt_rows(lgp_emulator *emulator, lgp_design rows, const lgp_emulator *earlier,
                                   lgp_error *error) {
    LGP_TRY(lgp_design_adopt_rows(rows, earlier ? earlier->design : NULL, &emulator->design, error));
    LGP_TRY(lgp_take_digest(emulator, earlier, error));
    applying job = {emulator,
                    {{.names = emulator->inputs}, {.names = emulator->outputs}, {.names = emulator->extras}}};
    const lgp_status status = apply_settings(&job, error);
    for (size_t part = 0; part < LGP_COUNT(job.parts); part++) lgp_finder_free(&job.parts[part]);
    return status == LGP_OK ? lgp_examine_rows(emulator, error) : status;
}

lgp_status lgp_emulator_adopt(lgp_emulator *emulator, double *values, size_t rows, lgp_error *error) {
    lgp_design given = lgp_emulator_shape(emulator, rows);
    given.values = values;
    return lgp_emulator_adopt_rows(emulator, given, NULL, error);
}

/* Turns the places of labels in the upload's lists into their places in the emulator's. */
static lgp_status relabel(lgp_emulator *emulator, const lgp_emulator *upload, double *values, size_t rows,
                          lgp_error *error) {
    const size_t width = lgp_emulator_width(emulator);
    for (size_t k = 0; json_object_size(emulator->labels) && k < width; k++) {
        const lgp_coding own = lgp_coding_of(emulator, k);
        const json_t *theirs = lgp_coding_of(upload, k).labels;
        for (double *value = values + k; own.labels && value < values + rows * width; value += width)
            LGP_TRY(lgp_add_label(&own, json_string_value(json_array_get(theirs, (size_t)*value)), value, error));
    }
    return LGP_OK;
}

lgp_status lgp_emulator_extend(lgp_emulator *emulator, const lgp_emulator *earlier, const lgp_emulator *upload,
                               const lgp_rows *more, lgp_error *error) {
    const size_t width = lgp_design_width(earlier->design);
    const size_t count = upload ? more->count : 0;
    lgp_design rows = lgp_emulator_shape(emulator, earlier->design->rows + count);
    LGP_TRY(lgp_reserve_rows(&rows, earlier->design, error));
    double *added = rows.values + earlier->design->rows * width;
    if (count) memcpy(added, more->values, count * width * sizeof *added);
    const lgp_status status = count ? relabel(emulator, upload, added, count, error) : LGP_OK;
    if (status == LGP_OK) return lgp_emulator_adopt_rows(emulator, rows, earlier, error);
    lgp_free_rows(&rows);
    return status;
}

bool lgp_same_columns(const lgp_emulator *a, const lgp_emulator *b) {
    if (!json_equal(a->inputs, b->inputs) || !json_equal(a->outputs, b->outputs) ||
        !json_equal(a->extras, b->extras) || !json_equal(a->dates, b->dates) ||
        json_object_size(a->labels) != json_object_size(b->labels))
        return false;
    const char *name;
    json_t *labels;
    json_object_foreach (a->labels, name, labels) {
        if (!json_object_get(b->labels, name)) return false;
    }
    return true;
}
