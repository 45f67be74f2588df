#include "api/predict/points.h"

#include "api/design/columns.h"
#include "api/table/open.h"
#include "api/text/json.h"

void lgp_points_free(lgp_points *points) {
    lgp_rows_free(&points->rows);
    json_decref(points->names);
    points->names = NULL;
    lgp_text_free(&points->cells);
    json_decref(points->warnings);
    points->warnings = NULL;
}

static lgp_status from_object(const json_t *object, const lgp_emulator *emulator, const lgp_coding *codings,
                              lgp_name_finder *finder, const char *place, double *out, lgp_error *error) {
    const size_t inputs = emulator->design->inputs;
    for (size_t k = 0; k < inputs; k++) out[k] = NAN;
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)object, key, value) {
        const size_t k = lgp_finder_find(finder, key);
        if (k == SIZE_MAX || !isnan(out[k]))
            return lgp_fail(error, LGP_INVALID, "%s has '%.60s', but the inputs of '%s' are, once each: %s", place,
                            key, emulator->name, lgp_list_of(emulator->inputs).text);
        char own_place[sizeof(lgp_place)];
        snprintf(own_place, sizeof own_place, "%s.%.60s", place, key);
        LGP_TRY(lgp_read_json_value(value, &codings[k], own_place, &out[k], error));
    }
    for (size_t k = 0; k < inputs; k++) {
        if (isnan(out[k]))
            return lgp_fail(error, LGP_INVALID, "%s lacks the input '%.60s'", place, lgp_column_name(emulator, k));
    }
    return LGP_OK;
}

static lgp_status read_point(const json_t *point, const lgp_emulator *emulator, const lgp_coding *codings,
                             lgp_name_finder *finder, const char *place, double *out, lgp_error *error) {
    const size_t inputs = emulator->design->inputs;
    if (json_is_object(point)) return from_object(point, emulator, codings, finder, place, out, error);
    if (!json_is_array(point) && inputs == 1) return lgp_read_json_value(point, codings, place, out, error);
    if (!json_is_array(point))
        return lgp_fail(error, LGP_INVALID, "%s is %s, but must be %zu values", place, lgp_json_kind(point),
                        inputs);
    if (json_array_size(point) != inputs)
        return lgp_fail(error, LGP_INVALID, "%s has %zu values, but '%s' has %zu inputs", place,
                        json_array_size(point), emulator->name, inputs);
    for (size_t k = 0; k < inputs; k++) {
        if (lgp_read_json_value(json_array_get(point, k), &codings[k], "", &out[k], NULL) == LGP_OK) continue;
        char own_place[sizeof(
            lgp_place)]; /* It is written only for a failure, since that takes longer than the reading. */
        snprintf(own_place, sizeof own_place, "%s[%zu]", place, k);
        return lgp_read_json_value(json_array_get(point, k), &codings[k], own_place, &out[k], error);
    }
    return LGP_OK;
}

lgp_status lgp_points_from_json(const json_t *array, const char *key, const lgp_emulator *emulator,
                                lgp_points *points, lgp_error *error) {
    const size_t inputs = emulator->design->inputs;
    if (!array) return lgp_fail(error, LGP_INVALID, "%s is missing: give rows of %zu numbers", key, inputs);
    const json_t *first = json_array_get(array, 0);
    const bool single = !json_is_array(array) || (inputs > 1 && (json_is_number(first) || json_is_string(first)));
    const size_t count = single ? 1 : json_array_size(array);
    lgp_coding codings[LGP_MAX_INPUTS];
    for (size_t k = 0; k < inputs; k++) codings[k] = lgp_coding_of(emulator, k);
    lgp_name_finder finder = {.names = emulator->inputs};
    lgp_status status = LGP_OK;
    for (size_t i = 0; i < count && status == LGP_OK; i++) {
        char place[40];
        snprintf(place, sizeof place, single ? "%s" : "%s[%zu]", key, i);
        double *values;
        status = lgp_rows_reserve(&points->rows, 1, inputs, &values, error);
        if (status == LGP_OK)
            status = read_point(single ? array : json_array_get(array, i), emulator, codings, &finder, place,
                                values, error);
        if (status == LGP_OK) points->rows.count++;
    }
    lgp_finder_free(&finder);
    return status;
}

lgp_status lgp_queries_open(FILE *file, const lgp_table_format *format, const lgp_emulator *emulator, bool echo,
                            lgp_queries *queries, lgp_error *error) {
    queries->inputs = emulator->design->inputs;
    queries->echo = echo;
    lgp_table_format own = *format;
    own.known_names = emulator->inputs;
    own.missing_values = json_object_get(emulator->settings, "missing_values");
    for (size_t k = 0; k < queries->inputs; k++) queries->codings[k] = lgp_coding_of(emulator, k);
    LGP_TRY(lgp_table_open(file, &own, &queries->table, error));
    LGP_TRY(lgp_match_columns(queries->table, emulator, queries->inputs, queries->columns, error));
    memset(queries->inputs_at, 0, queries->table->width * sizeof *queries->inputs_at);
    for (size_t k = 0; k < queries->inputs; k++) queries->inputs_at[queries->columns[k]] = (uint16_t)(k + 1);
    if (queries->table->has_header) return LGP_OK;
    for (size_t k = 0; k < queries->inputs; k++) {
        json_t *name = json_string(lgp_column_name(emulator, k));
        if (json_array_set_new(queries->table->names, queries->columns[k], name) != 0) return lgp_no_memory(error);
    }
    return LGP_OK;
}

static json_t *echo_names(const lgp_table *table) {
    json_t *names = json_array();
    for (size_t column = 0; column < table->width; column++) {
        if (table->roles[column] != LGP_COLUMN_EMPTY)
            names = lgp_json_with(names, json_string(lgp_string_at(table->names, column)));
    }
    return names;
}

/* Inputs are written as the values that were read, and other cells as inert text. */
static void echo_row(const lgp_queries *queries, const double *point, lgp_text *out) {
    const lgp_table *table = queries->table;
    lgp_text cell = {0};
    for (size_t column = 0; column < table->width; column++) {
        if (table->roles[column] == LGP_COLUMN_EMPTY) continue;
        const size_t input = (size_t)queries->inputs_at[column] - 1;
        if (queries->inputs_at[column]) {
            lgp_put_coded(out, &queries->codings[input], point[input]);
        } else {
            lgp_text_clear(&cell);
            lgp_put_cell_text(&cell, &table->cells[column]);
            lgp_put_csv_cell(out, cell.data, cell.size);
        }
        lgp_put(out, ",");
    }
    lgp_put_bytes(out, "", 1);
    if (cell.failed) out->failed = true;
    lgp_text_free(&cell);
}

static lgp_status read_query(lgp_queries *queries, lgp_points *points, lgp_error *error) {
    double *point;
    LGP_TRY(lgp_rows_reserve(&points->rows, 1, queries->inputs, &point, error));
    for (size_t k = 0; k < queries->inputs; k++) {
        LGP_TRY(lgp_read_cell(queries->table, queries->columns[k], &queries->codings[k], &point[k], error));
        if (isnan(point[k]))
            return lgp_fail(error, LGP_INVALID, "%s: the value is missing, and a query needs every input",
                            lgp_table_place(queries->table, queries->columns[k]).text);
    }
    points->rows.count++;
    if (queries->echo) echo_row(queries, point, &points->cells);
    return LGP_OK;
}

lgp_status lgp_queries_read(lgp_queries *queries, size_t most, lgp_points *points, lgp_error *error) {
    points->rows.count = 0;
    lgp_text_clear(&points->cells);
    if (queries->echo && !points->names) points->names = echo_names(queries->table);
    if (queries->echo && !points->names) return lgp_no_memory(error);
    while (points->rows.count < most) {
        bool more;
        LGP_TRY(lgp_table_next(queries->table, &more, error));
        if (!more) break;
        LGP_TRY(read_query(queries, points, error));
    }
    json_decref(points->warnings);
    points->warnings = json_incref(queries->table->notes);
    return lgp_text_status(&points->cells, error);
}
