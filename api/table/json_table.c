#include "api/table/json_table.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/table/survey.h"
#include "api/text/json.h"

typedef struct {
    size_t count;
    lgp_json_part parts[LGP_MOST_JSON_PARTS];
    double numbers[];
} json_reader;

static lgp_place place_of(const lgp_table *table, size_t column) {
    const lgp_json_part *part = ((const json_reader *)table->reader)->parts;
    for (; column >= part->width; part++) column -= part->width;
    lgp_place place;
    const size_t used = (size_t)snprintf(place.text, sizeof place.text, "%s[%zu]", part->key, table->line);
    if (part->width > 1) snprintf(place.text + used, sizeof place.text - used, "[%zu]", column);
    return place;
}

static lgp_status load_value(lgp_table *table, size_t column, const json_t *value, lgp_error *error) {
    json_reader *reader = table->reader;
    table->cells[column] = (lgp_cell){json_string_value(value), json_string_length(value), false};
    reader->numbers[column] = json_is_number(value) ? json_number_value(value) : NAN;
    if (json_is_boolean(value)) reader->numbers[column] = json_is_true(value);
    if (!json_is_array(value) && !json_is_object(value)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "%s is %s, but must be a number or a text", place_of(table, column).text,
                    lgp_json_kind(value));
}

/* A null stands for a whole row of missing values. */
static lgp_status load_row(lgp_table *table, size_t row, lgp_error *error) {
    const json_reader *reader = table->reader;
    size_t column = 0;
    table->line = row;
    for (const lgp_json_part *part = reader->parts; part < reader->parts + reader->count; part++) {
        const json_t *item = json_array_get(part->rows, row);
        const size_t given = json_is_array(item) ? json_array_size(item) : 1;
        if (given != part->width && !json_is_null(item))
            return lgp_fail(error, LGP_INVALID, "%s[%zu] has %zu values, but must have %zu", part->key, row, given,
                            part->width);
        for (size_t k = 0; k < part->width; k++)
            LGP_TRY(load_value(table, column++, json_is_array(item) ? lgp_unbox(json_array_get(item, k)) : item,
                               error));
    }
    return LGP_OK;
}

static size_t row_count(const lgp_table *table) {
    return json_array_size(((const json_reader *)table->reader)->parts->rows);
}

static lgp_status next(lgp_table *table, bool *more, lgp_error *error) {
    *more = table->rows < row_count(table);
    return *more ? load_row(table, table->rows, error) : LGP_OK;
}

static lgp_status survey_columns(lgp_table *table, lgp_error *error) {
    lgp_survey *surveys = calloc(table->width, sizeof *surveys);
    if (!surveys) return lgp_no_memory(error);
    lgp_status status = LGP_OK;
    for (size_t row = 0; row < lgp_least(row_count(table), LGP_SURVEYED_ROWS) && status == LGP_OK; row++) {
        status = load_row(table, row, error);
        for (size_t k = 0; k < table->width && status == LGP_OK; k++)
            status = lgp_survey_cell(&surveys[k], table, k, error);
    }
    for (size_t k = 0; k < table->width; k++) lgp_survey_close(&surveys[k], table, k);
    free(surveys);
    return status;
}

lgp_status lgp_table_open_json(const lgp_json_part *parts, size_t count, const json_t *names,
                               const lgp_table_format *format, lgp_table **opened, lgp_error *error) {
    LGP_TRY(lgp_table_new(format, opened, error));
    lgp_table *table = *opened;
    table->width = json_array_size(names);
    if (table->width >= LGP_MAX_CELLS)
        return lgp_fail(error, LGP_TOO_LARGE, "a table may have %d columns at most", LGP_MAX_CELLS - 1);
    json_reader *reader = malloc(sizeof *reader + table->width * sizeof(double));
    table->reader = reader;
    if (!reader || !lgp_json_append_copies(table->names, names)) return lgp_no_memory(error);
    reader->count = count;
    memcpy(reader->parts, parts, count * sizeof *parts);
    table->has_header = true;
    table->numbers = reader->numbers;
    table->format.decimal = '.';
    table->next = next;
    table->place = place_of;
    return survey_columns(table, error);
}
