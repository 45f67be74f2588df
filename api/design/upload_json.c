/* The rows of an upload that is JSON: {"x": [[...], ...], "y": [...], "inputs": [...], "outputs": [...]} */
#include "api/design/columns.h"
#include "api/design/upload.h"
#include "api/text/json.h"

/* The inputs or the outputs. */
typedef struct {
    const char *key, *names_key;
    const json_t *rows;
    const json_t *given_names; /* NULL if the body names none. */
    json_t *design_names;
    size_t width;
    size_t first_column;            /* In a row of the design. */
    size_t places[LGP_MAX_COLUMNS]; /* Where each of its values goes there. */
} json_part;

static json_part part_of(const json_t *body, const char *key, const char *names_key, json_t *design_names) {
    const json_t *rows = json_object_get(body, key);
    const json_t *first = json_array_get(rows, 0);
    return (json_part){.key = key,
                       .names_key = names_key,
                       .rows = rows,
                       .given_names = json_object_get(body, names_key),
                       .design_names = design_names,
                       .width = json_is_array(first) ? json_array_size(first) : 1};
}

/* The name that the body gives to the part's column k, or NULL if it names none. */
static lgp_status given_name(const json_part *part, size_t k, const char **name, lgp_error *error) {
    *name = NULL;
    if (!part->given_names) return LGP_OK;
    const bool listed = json_is_array(part->given_names);
    const size_t count = listed ? json_array_size(part->given_names) : 1;
    *name = listed ? lgp_string_at(part->given_names, k) : json_string_value(part->given_names);
    if (*name && count == part->width) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "%s must be %zu names, one for each column of %s", part->names_key,
                    part->width, part->key);
}

static lgp_status name_columns(json_part *part, lgp_emulator *emulator, lgp_error *error) {
    const bool is_sole_output = part->first_column > 0 && part->width == 1;
    for (size_t k = 0; k < part->width; k++) {
        const char *name;
        char numbered[24];
        LGP_TRY(given_name(part, k, &name, error));
        snprintf(numbered, sizeof numbered, "%s%zu", part->key, k + 1);
        if (!name) name = is_sole_output ? part->key : numbered;
        LGP_TRY(lgp_add_column_name(emulator, part->design_names, name, error));
        part->places[k] = part->first_column + k;
    }
    return LGP_OK;
}

static lgp_status match_columns(json_part *part, const lgp_emulator *emulator, lgp_error *error) {
    if (part->width != json_array_size(part->design_names))
        return lgp_fail(error, LGP_INVALID, "%s[0] has %zu values, but '%s' has %zu %s", part->key, part->width,
                        emulator->name, json_array_size(part->design_names), part->names_key);
    bool taken[LGP_MAX_COLUMNS] = {false};
    for (size_t k = 0; k < part->width; k++) {
        const char *name;
        LGP_TRY(given_name(part, k, &name, error));
        const size_t own = name ? lgp_find_name(part->design_names, name) : k;
        if (own == SIZE_MAX || taken[own])
            return lgp_fail(error, LGP_INVALID, "%s[%zu] is '%.60s', but those of '%s' are, once each: %s",
                            part->names_key, k, name ? name : "", emulator->name,
                            lgp_list_of(part->design_names).text);
        taken[own] = true;
        part->places[k] = part->first_column + own;
    }
    return LGP_OK;
}

static lgp_status place_columns(json_part *part, lgp_emulator *emulator, bool appending, lgp_error *error) {
    if (part->width == 0) return lgp_fail(error, LGP_INVALID, "%s[0] has no values", part->key);
    return appending ? match_columns(part, emulator, error) : name_columns(part, emulator, error);
}

static bool has_null(const json_t *item) {
    for (size_t k = 0; k < json_array_size(item); k++) {
        if (json_is_null(json_array_get(item, k))) return true;
    }
    return json_is_null(item);
}

/* Sets *missing if the part lacks a value in this row. */
static lgp_status read_part(const json_part *part, size_t i, bool drop_missing, double *row, bool *missing,
                            lgp_error *error) {
    const json_t *item = json_array_get(part->rows, i);
    char place[48];
    snprintf(place, sizeof place, "%s[%zu]", part->key, i);
    if (has_null(item)) {
        *missing = true;
        if (drop_missing) return LGP_OK;
        return lgp_fail(error, LGP_INVALID,
                        "%s has a missing value (null); give missing=drop to leave such rows out", place);
    }
    double values[LGP_MAX_COLUMNS];
    LGP_TRY(lgp_json_numbers(item, part->width, place, values, error));
    for (size_t k = 0; k < part->width; k++) {
        LGP_TRY(lgp_check_magnitude(values[k], place, error));
        row[part->places[k]] = values[k];
    }
    return LGP_OK;
}

static lgp_status check_shape(const json_t *x, const json_t *y, size_t max_rows, lgp_error *error) {
    static const char need[] = "x and y must be arrays with an entry for each row";
    const size_t count = json_array_size(x);
    if (count == 0)
        return lgp_fail(error, LGP_INVALID, "%s, but x is %s", need, json_is_array(x) ? "empty" : lgp_json_kind(x));
    if (!json_is_array(y)) return lgp_fail(error, LGP_INVALID, "%s, but y is %s", need, lgp_json_kind(y));
    if (json_array_size(y) != count)
        return lgp_fail(error, LGP_INVALID, "x has %zu rows, but y has %zu", count, json_array_size(y));
    if (count > max_rows)
        return lgp_fail(error, LGP_TOO_LARGE, "x has %zu rows, past the %zu of --max-rows", count, max_rows);
    return LGP_OK;
}

lgp_status lgp_upload_json(const json_t *body, const lgp_upload_settings *settings, lgp_emulator *emulator,
                           lgp_rows *rows, lgp_error *error) {
    static const char *const keys[] = {"x", "y", "inputs", "outputs", LGP_SETTING_KEYS};
    LGP_TRY(lgp_check_keys(body, keys, LGP_COUNT(keys), error));
    if (settings->inputs || settings->outputs)
        return lgp_fail(error, LGP_INVALID,
                        "inputs= and outputs= choose a table's columns; in JSON, name them in the body");

    json_part x = part_of(body, "x", "inputs", emulator->inputs);
    json_part y = part_of(body, "y", "outputs", emulator->outputs);
    y.first_column = x.width;
    const bool appending = lgp_emulator_width(emulator) > 0;
    LGP_TRY(check_shape(x.rows, y.rows, settings->format.max_rows, error));
    LGP_TRY(place_columns(&x, emulator, appending, error));
    LGP_TRY(place_columns(&y, emulator, appending, error));
    LGP_TRY(appending ? lgp_refuse_settings(&settings->given, body, error)
                      : lgp_take_settings(emulator, &settings->given, body, NULL, error));

    const size_t count = json_array_size(x.rows);
    for (size_t i = 0; i < count; i++) {
        double *row;
        bool missing = false;
        LGP_TRY(lgp_rows_reserve(rows, 1, x.width + y.width, &row, error));
        LGP_TRY(read_part(&x, i, settings->drop_missing, row, &missing, error));
        LGP_TRY(read_part(&y, i, settings->drop_missing, row, &missing, error));
        if (!missing) rows->count++;
    }
    if (rows->count == count) return LGP_OK;
    return lgp_note(emulator->notes, error, "%zu of %zu rows had missing values and were dropped",
                    count - rows->count, count);
}
