#include "api/design/columns.h"

#include <stdlib.h>

static const char *name_of(const lgp_table *table, size_t k) { return lgp_string_at(table->names, k); }
static bool is_data(const lgp_table *table, size_t k) { return table->roles[k] == LGP_COLUMN_DATA; }

size_t lgp_data_columns(const lgp_table *table) {
    size_t count = 0;
    for (size_t k = 0; k < table->width; k++) {
        if (is_data(table, k)) count++;
    }
    return count;
}

/* The finder gives the last column of a name, so any other is a second one. */
static lgp_status check_unique(const lgp_table *table, lgp_name_finder *finder, const bool *taken,
                               lgp_error *error) {
    for (size_t k = 0; k < table->width; k++) {
        const size_t last = *name_of(table, k) ? lgp_finder_find(finder, name_of(table, k)) : k;
        if (last != k && (taken[k] || taken[last]))
            return lgp_fail(error, LGP_INVALID, "columns %zu and %zu are both named '%.60s'", k + 1, last + 1,
                            name_of(table, k));
    }
    return LGP_OK;
}

static bool has_default_names(const lgp_emulator *emulator) {
    for (size_t k = 0; k < json_array_size(emulator->inputs); k++) {
        char default_name[24];
        snprintf(default_name, sizeof default_name, "x%zu", k + 1);
        if (strcmp(lgp_column_name(emulator, k), default_name) != 0) return false;
    }
    return true;
}

/* A column that the table lacks is left as SIZE_MAX. */
static lgp_status match_by_name(const lgp_table *table, lgp_name_finder *finder, const lgp_emulator *emulator,
                                size_t count, size_t *columns, size_t *matched, lgp_error *error) {
    bool taken[LGP_MAX_CELLS] = {false};
    *matched = 0;
    for (size_t k = count; k-- > 0;) {
        const size_t column = lgp_finder_find(finder, lgp_column_name(emulator, k));
        columns[k] = column;
        if (column == SIZE_MAX) continue;
        if (taken[column])
            return lgp_fail(error, LGP_INVALID,
                            "the column '%.60s' matches two of '%s', whose names differ only in case",
                            name_of(table, column), emulator->name);
        taken[column] = true;
        ++*matched;
    }
    return check_unique(table, finder, taken, error);
}

static void match_by_position(const lgp_table *table, size_t *columns) {
    for (size_t k = 0; k < table->width; k++) {
        if (is_data(table, k)) *columns++ = k;
    }
}

lgp_status lgp_match_columns(const lgp_table *table, const lgp_emulator *emulator, size_t count, size_t *columns,
                             lgp_error *error) {
    size_t matched;
    lgp_name_finder finder = {.names = table->names};
    const lgp_status status = match_by_name(table, &finder, emulator, count, columns, &matched, error);
    lgp_finder_free(&finder);
    if (status != LGP_OK || matched == count) return status;

    const bool one_side_is_unnamed = !table->has_header || (matched == 0 && has_default_names(emulator));
    if (one_side_is_unnamed && lgp_data_columns(table) == count) {
        match_by_position(table, columns);
        if (!table->has_header) return LGP_OK;
        return lgp_note(table->notes, error,
                        "the design's columns have no names, so those of the table were taken in order: %s",
                        lgp_list_of(table->names).text);
    }
    if (!table->has_header)
        return lgp_fail(error, LGP_INVALID,
                        "the table has %zu columns and no header, but '%s' needs %zu; its inputs are: %s",
                        lgp_data_columns(table), emulator->name, count, lgp_list_of(emulator->inputs).text);
    size_t absent = 0;
    while (absent + 1 < count && columns[absent] != SIZE_MAX) absent++;
    return lgp_fail(error, LGP_INVALID, "the table has no column '%.60s', which '%s' needs; it has: %s",
                    lgp_column_name(emulator, absent), emulator->name, lgp_list_of(table->names).text);
}
