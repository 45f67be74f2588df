#include "api/design/adopt.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "api/design/findings.h"
#include "api/design/values.h"
#include "api/text/json.h"
#include "core/src/data/design_build.h"
#include "core/src/data/settings.h"

static const json_t *setting(const lgp_emulator *emulator, const char *key) {
    return json_object_get(emulator->settings, key);
}

static lgp_status apply_scale(lgp_emulator *emulator, const char *key, lgp_scale_setting scale, lgp_error *error) {
    const json_t *names = setting(emulator, key);
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        const size_t k = lgp_column_named(emulator, name);
        if (k == SIZE_MAX) continue;
        if (scale == LGP_LOG_SCALE && emulator->design->columns[k].meaning != LGP_QUANTITY)
            return lgp_fail(error, LGP_INVALID, "log names the column '%.60s', but it holds labels or angles",
                            name);
        LGP_TRY(lgp_set_scale(emulator->design, k, name, scale, error));
    }
    return LGP_OK;
}

static lgp_status give_meaning(lgp_emulator *emulator, const char *key, const char *name, lgp_meaning meaning,
                               lgp_column **column, lgp_error *error) {
    const size_t k = lgp_column_named(emulator, name);
    if (k >= emulator->design->inputs)
        return lgp_fail(error, LGP_INVALID, "%s names '%.60s', which is not an input", key, name ? name : "");
    *column = &emulator->design->columns[k];
    if ((*column)->meaning != LGP_QUANTITY)
        return lgp_fail(error, LGP_INVALID,
                        "%s names '%.60s', which is a category, periodic or on the sphere already", key, name);
    (*column)->meaning = meaning;
    return LGP_OK;
}

static lgp_status apply_angles(lgp_emulator *emulator, lgp_error *error) {
    lgp_column *column;
    const char *name;
    json_t *period;
    json_object_foreach ((json_t *)setting(emulator, "periodic"), name, period) {
        LGP_TRY(give_meaning(emulator, "periodic", name, LGP_PERIODIC, &column, error));
        column->period = json_number_value(period);
        if (!(column->period > 0))
            return lgp_fail(error, LGP_INVALID, "the period of '%.60s' must be a positive number", name);
    }
    const json_t *sphere = setting(emulator, "sphere");
    if (json_array_size(sphere) == 0) return LGP_OK;
    name = json_string_value(json_array_get(sphere, 1));
    LGP_TRY(give_meaning(emulator, "sphere", json_string_value(json_array_get(sphere, 0)), LGP_LONGITUDE, &column,
                         error));
    LGP_TRY(give_meaning(emulator, "sphere", name, LGP_LATITUDE, &column, error));
    if (column->min >= -LGP_MAX_LATITUDE && column->max <= LGP_MAX_LATITUDE) return LGP_OK;
    return lgp_fail(error, LGP_INVALID,
                    "sphere takes the longitude and then the latitude, but '%.60s' goes from %g to %g", name,
                    column->min, column->max);
}

static lgp_status check_labels(const lgp_emulator *emulator, size_t k, const json_t *labels, lgp_error *error) {
    const lgp_design *design = emulator->design;
    const size_t count = json_array_size(labels);
    const bool is_output = k >= design->inputs && k < design->inputs + design->outputs;
    bool sound = !is_output && design->columns[k].min == 0 && design->columns[k].max + 1 == (double)count &&
                 design->columns[k].missing == 0 && (k >= design->inputs || count <= LGP_MAX_LABELS);
    for (size_t row = 0; sound && row < design->rows; row++)
        sound = lgp_design_row(design, row)[k] == floor(lgp_design_row(design, row)[k]);
    return sound ? LGP_OK
                 : lgp_fail(error, LGP_INVALID, "the column '%.60s' does not match its labels",
                            lgp_column_name(emulator, k));
}

static lgp_status apply_labels(lgp_emulator *emulator, lgp_error *error) {
    for (size_t k = 0; json_object_size(emulator->labels) && k < lgp_emulator_width(emulator); k++) {
        const json_t *labels = json_object_get(emulator->labels, lgp_column_name(emulator, k));
        if (!labels) continue;
        LGP_TRY(check_labels(emulator, k, labels, error));
        if (k < emulator->design->inputs) emulator->design->columns[k].meaning = LGP_CATEGORY;
    }
    return LGP_OK;
}

static lgp_status apply_to_output(lgp_emulator *emulator, size_t k, lgp_error *error) {
    lgp_design *design = emulator->design;
    const char *name = lgp_column_name(emulator, k);
    if (design->rows - design->columns[k].missing < LGP_MIN_ROWS)
        return lgp_fail(error, LGP_INVALID, "the output '%.60s' has a value in only %zu rows, but needs %d", name,
                        design->rows - design->columns[k].missing, LGP_MIN_ROWS);
    const size_t noise =
        lgp_column_named(emulator, json_string_value(json_object_get(setting(emulator, "noise_sd"), name)));
    if (noise == SIZE_MAX || noise < design->inputs + design->outputs) return LGP_OK;
    if (design->deterministic)
        return lgp_fail(error, LGP_INVALID, "deterministic says that there is no noise, but noise_sd gives some");
    design->columns[k].noise_column = noise;
    return LGP_OK;
}

static lgp_status apply_settings(lgp_emulator *emulator, lgp_error *error) {
    lgp_design *design = emulator->design;
    const char *effort = json_string_value(setting(emulator, "effort"));
    if (effort) LGP_TRY(lgp_effort_named(effort, &design->effort, error));
    design->deterministic = json_is_true(setting(emulator, "deterministic"));
    design->group_column = lgp_column_named(emulator, json_string_value(setting(emulator, "groups")));
    design->grouped = design->group_column != SIZE_MAX && design->columns[design->group_column].missing == 0;
    for (size_t output = 0; output < design->outputs; output++)
        LGP_TRY(apply_to_output(emulator, design->inputs + output, error));
    LGP_TRY(apply_labels(emulator, error));
    LGP_TRY(apply_angles(emulator, error));
    LGP_TRY(apply_scale(emulator, "log", LGP_LOG_SCALE, error));
    return apply_scale(emulator, "linear", LGP_LINEAR_SCALE, error);
}

lgp_design lgp_emulator_shape(const lgp_emulator *emulator, size_t rows) {
    const char *missing = json_string_value(setting(emulator, "missing"));
    return (lgp_design){.rows = rows,
                        .inputs = json_array_size(emulator->inputs),
                        .outputs = json_array_size(emulator->outputs),
                        .extras = json_array_size(emulator->extras),
                        .has_gaps = missing && strcmp(missing, "keep") == 0,
                        .settled_rows = emulator->fitted_rows};
}

static lgp_status adopt(lgp_emulator *emulator, lgp_design rows, const lgp_emulator *earlier, lgp_error *error) {
    LGP_TRY(lgp_design_adopt_rows(rows, earlier ? earlier->design : NULL, &emulator->design, error));
    LGP_TRY(lgp_take_digest(emulator, earlier, error));
    LGP_TRY(apply_settings(emulator, error));
    return lgp_examine_rows(emulator, error);
}

lgp_status lgp_emulator_adopt_rows(lgp_emulator *emulator, lgp_design rows, lgp_error *error) {
    return adopt(emulator, rows, NULL, error);
}

lgp_status lgp_emulator_adopt(lgp_emulator *emulator, double *values, size_t rows, lgp_error *error) {
    lgp_design given = lgp_emulator_shape(emulator, rows);
    given.values = values;
    return adopt(emulator, given, NULL, error);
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
    if (status == LGP_OK) return adopt(emulator, rows, earlier, error);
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
