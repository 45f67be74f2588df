#include <stdlib.h>

#include "api/design/upload.h"

static const char *name_of(const lgp_table *table, size_t k) {
    return json_string_value(json_array_get(table->names, k));
}

static bool has_default_names(const lgp_emulator *emulator) {
    for (size_t k = 0; k < json_array_size(emulator->inputs); k++) {
        char own[24];
        snprintf(own, sizeof own, "x%zu", k + 1);
        if (strcmp(lgp_column_name(emulator, k), own) != 0) return false;
    }
    return true;
}

static lgp_status check_unique(const lgp_table *table, size_t column, lgp_error *error) {
    for (size_t k = 0; k < table->width && *name_of(table, column); k++) {
        if (k != column && strcmp(name_of(table, k), name_of(table, column)) == 0)
            return lgp_fail(error, LGP_INVALID, "columns %zu and %zu are both named '%.60s'",
                            lgp_least(k, column) + 1, lgp_most(k, column) + 1, name_of(table, k));
    }
    return LGP_OK;
}

lgp_status lgp_match_columns(const lgp_table *table, const lgp_emulator *emulator, size_t count, size_t *columns,
                             lgp_error *error) {
    size_t matched = 0;
    size_t absent = 0;
    size_t data = 0;
    bool taken[LGP_MAX_CELLS] = {false};
    for (size_t k = count; k-- > 0;) {
        columns[k] = lgp_find_name(table->names, lgp_column_name(emulator, k));
        if (columns[k] == SIZE_MAX) {
            absent = k;
            continue;
        }
        if (taken[columns[k]])
            return lgp_fail(error, LGP_INVALID,
                            "the column '%.60s' matches two of '%s', whose names differ only in case",
                            name_of(table, columns[k]), emulator->name);
        LGP_TRY(check_unique(table, columns[k], error));
        taken[columns[k]] = true;
        matched++;
    }
    if (matched == count) return LGP_OK;
    for (size_t k = 0; k < table->width; k++) {
        if (table->roles[k] == LGP_COLUMN_DATA && data++ < count) columns[data - 1] = k;
    }
    /* Position decides only where one side has no names of its own. */
    if (data == count && (!table->has_header || (matched == 0 && has_default_names(emulator)))) return LGP_OK;
    if (!table->has_header)
        return lgp_fail(error, LGP_INVALID,
                        "the table has %zu columns and no header, but '%s' needs %zu; its inputs are: %s", data,
                        emulator->name, count, lgp_list_of(emulator->inputs).text);
    return lgp_fail(error, LGP_INVALID, "the table has no column '%.60s', which '%s' needs; it has: %s",
                    lgp_column_name(emulator, absent), emulator->name, lgp_list_of(table->names).text);
}

/* Columns without a name are x1, x2 and so on, and the last is y. */
static lgp_status name_the_unnamed(lgp_table *table, size_t last, lgp_error *error) {
    for (size_t k = 0, position = 0; k < table->width; k++) {
        position += table->roles[k] == LGP_COLUMN_DATA;
        if (*name_of(table, k) || table->roles[k] != LGP_COLUMN_DATA) continue;
        if (json_array_set_new(table->names, k, k == last ? json_string("y") : json_sprintf("x%zu", position)))
            return lgp_no_memory(error);
    }
    return LGP_OK;
}

typedef struct {
    size_t count, columns[LGP_MAX_CELLS];
} column_list;

/* Each entry of the list is a column's name, or else its number from 1. */
static lgp_status choose(const lgp_table *table, const char *key, const char *list, bool *used, column_list *chosen,
                         lgp_error *error) {
    for (const char *at = list; at;) {
        char name[300], *end;
        at += strspn(at, " ");
        const size_t size = lgp_find_name(table->names, at) != SIZE_MAX ? strlen(at) : strcspn(at, ",");
        snprintf(name, sizeof name, "%.*s", (int)lgp_least(size, sizeof name), at);
        size_t k = *name ? lgp_find_name(table->names, name) : SIZE_MAX;
        const size_t number = strtoul(name, &end, 10);
        if (k == SIZE_MAX && !*end && number >= 1 && number <= table->width && *name_of(table, number - 1))
            k = number - 1;
        if (k == SIZE_MAX)
            return lgp_fail(error, LGP_INVALID, "%s names '%.60s', but the table's columns are: %s", key, name,
                            lgp_list_of(table->names).text);
        if (used[k]) return lgp_fail(error, LGP_INVALID, "inputs and outputs name the column '%.60s' twice", name);
        LGP_TRY(check_unique(table, k, error));
        used[k] = true;
        chosen->columns[chosen->count++] = k;
        at = at[size] ? at + size + 1 : NULL;
    }
    return LGP_OK;
}

static lgp_status choose_columns(lgp_table *table, const lgp_upload_settings *settings, lgp_emulator *emulator,
                                 size_t *columns, lgp_error *error) {
    bool used[LGP_MAX_CELLS] = {false};
    column_list inputs = {0};
    column_list outputs = {0};
    size_t last = table->width - 1;
    while (last > 0 && table->roles[last] != LGP_COLUMN_DATA) last--;
    LGP_TRY(name_the_unnamed(table, last, error));
    LGP_TRY(choose(table, "inputs", settings->inputs, used, &inputs, error));
    LGP_TRY(choose(table, "outputs", settings->outputs, used, &outputs, error));
    if (!settings->outputs && used[last])
        return lgp_fail(
            error, LGP_INVALID,
            "inputs names the last column, '%.60s', so name the output with outputs=", name_of(table, last));
    if (!settings->outputs) {
        used[last] = true;
        outputs.columns[outputs.count++] = last;
    }
    for (size_t k = 0; k < table->width && !settings->inputs; k++) {
        if (used[k] || table->roles[k] != LGP_COLUMN_DATA) continue;
        LGP_TRY(check_unique(table, k, error));
        inputs.columns[inputs.count++] = k;
    }
    if (inputs.count == 0)
        return lgp_fail(error, LGP_INVALID, "the table has no column left for an input; its columns are: %s",
                        lgp_list_of(table->names).text);
    for (size_t k = 0; k < inputs.count + outputs.count; k++) {
        const size_t column = k < inputs.count ? inputs.columns[k] : outputs.columns[k - inputs.count];
        LGP_TRY(lgp_add_column_name(emulator, k < inputs.count ? emulator->inputs : emulator->outputs,
                                    name_of(table, column), error));
        columns[k] = column;
    }
    return LGP_OK;
}

/* Sets *missing to the first column that has no value, or to SIZE_MAX. */
static lgp_status read_row(lgp_table *table, const size_t *columns, size_t width, double *row, size_t *missing,
                           lgp_error *error) {
    *missing = SIZE_MAX;
    for (size_t k = width; k-- > 0;) {
        const lgp_status status = lgp_table_number(table, columns[k], &row[k], error);
        if (status != LGP_OK && table->rows == 1)
            return lgp_fail(error, status,
                            "%s; to leave a column of text out, name the others with inputs= and outputs=%s",
                            error->message, table->has_header ? "" : "; if the line is a header, give header=true");
        LGP_TRY(status);
        if (isnan(row[k])) *missing = columns[k];
        if (fabs(row[k]) > LGP_MAX_VALUE)
            return lgp_check_magnitude(row[k], lgp_table_place(table, columns[k]).text, error);
    }
    return LGP_OK;
}

static lgp_status read_rows(lgp_table *table, const size_t *columns, size_t width, bool drop, lgp_rows *rows,
                            lgp_error *error) {
    char lines[96] = "";
    size_t dropped = 0;
    size_t missing;
    for (bool more;;) {
        LGP_TRY(lgp_table_next(table, &more, error));
        if (!more) break;
        if (!lgp_text_reserve(&rows->bytes, width * sizeof(double))) return lgp_no_memory(error);
        LGP_TRY(read_row(table, columns, width, (double *)(rows->bytes.data + rows->bytes.size), &missing, error));
        if (missing == SIZE_MAX) {
            rows->bytes.size += width * sizeof(double);
            rows->count++;
        } else if (!drop) {
            return lgp_fail(error, LGP_INVALID,
                            "%s: the value is missing; give missing=drop to leave such rows out",
                            lgp_table_place(table, missing).text);
        } else if (dropped++ < 6) {
            snprintf(lines + strlen(lines), sizeof lines - strlen(lines),
                     dropped == 6  ? ", ..."
                     : dropped > 1 ? ", %zu"
                                   : "%zu",
                     table->line);
        }
    }
    if (dropped == 0) return LGP_OK;
    return lgp_note(table->notes, error, "%zu of %zu rows had missing values and were dropped (%s %s)", dropped,
                    table->rows, table->numbers ? "row" : "line", lines);
}

static lgp_status read_table(lgp_table *table, const lgp_upload_settings *settings, lgp_emulator *emulator,
                             lgp_rows *rows, lgp_error *error) {
    size_t columns[LGP_MAX_COLUMNS] = {0};
    size_t width = json_array_size(emulator->inputs) + json_array_size(emulator->outputs);
    const bool appending = width > 0;
    LGP_TRY(appending ? lgp_match_columns(table, emulator, width, columns, error)
                      : choose_columns(table, settings, emulator, columns, error));
    width = json_array_size(emulator->inputs) + json_array_size(emulator->outputs);
    size_t data = 0;
    for (size_t k = 0; k < table->width; k++) data += table->roles[k] == LGP_COLUMN_DATA;
    if (appending && data > width)
        LGP_TRY(lgp_note(table->notes, error, "%zu appended columns are not in the design, and were left out",
                         data - width));
    if (!appending && !settings->inputs && table->roles[0] == LGP_COLUMN_LABELS)
        LGP_TRY(lgp_note(table->notes, error,
                         "the first column has no name, so it was taken as row labels and left out"));
    LGP_TRY(read_rows(table, columns, width, settings->drop_missing, rows, error));
    return json_array_extend(emulator->notes, table->notes) == 0 ? LGP_OK : lgp_no_memory(error);
}

lgp_status lgp_upload_table(FILE *file, const lgp_upload_settings *settings, lgp_emulator *emulator, lgp_rows *rows,
                            lgp_error *error) {
    lgp_table *table;
    lgp_status status = lgp_table_open(file, &settings->format, &table, error);
    if (status == LGP_OK) status = read_table(table, settings, emulator, rows, error);
    lgp_table_close(table);
    return status;
}
