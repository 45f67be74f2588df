#include "api/design/columns.h"

#include <stdlib.h>

#define MAX_NAME_BYTES 255

static const char *name_of(const lgp_table *table, size_t k) { return lgp_string_at(table->names, k); }
static bool is_data(const lgp_table *table, size_t k) { return table->roles[k] == LGP_COLUMN_DATA; }

size_t lgp_data_columns(const lgp_table *table) {
    size_t count = 0;
    for (size_t k = 0; k < table->width; k++) {
        if (is_data(table, k)) count++;
    }
    return count;
}

lgp_status lgp_add_column_name(lgp_emulator *emulator, json_t *names, const char *name, lgp_error *error) {
    const size_t width = lgp_emulator_width(emulator);
    if (width == LGP_MAX_COLUMNS)
        return lgp_fail(
            error, LGP_TOO_LARGE,
            "a design may have %d columns at most: choose some with inputs= and outputs=", LGP_MAX_COLUMNS);
    if (!*name || strlen(name) > MAX_NAME_BYTES)
        return lgp_fail(error, LGP_INVALID, "a column's name must have 1 to %d bytes, but '%.40s' has %zu",
                        MAX_NAME_BYTES, name, strlen(name));
    for (const char *at = name; *at; at++) {
        if ((unsigned char)*at < ' ')
            return lgp_fail(error, LGP_INVALID, "the column name '%.60s' holds a control character", name);
    }
    for (size_t k = 0; k < width; k++) {
        if (strcmp(lgp_column_name(emulator, k), name) == 0)
            return lgp_fail(error, LGP_INVALID, "two columns of the design would be named '%.60s'", name);
    }
    return json_array_append_new(names, json_string(name)) == 0 ? LGP_OK : lgp_no_memory(error);
}

static lgp_status check_unique(const lgp_table *table, size_t column, lgp_error *error) {
    const char *name = name_of(table, column);
    if (!*name) return LGP_OK;
    for (size_t k = 0; k < table->width; k++) {
        if (k != column && strcmp(name_of(table, k), name) == 0)
            return lgp_fail(error, LGP_INVALID, "columns %zu and %zu are both named '%.60s'",
                            lgp_least(k, column) + 1, lgp_most(k, column) + 1, name);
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
static lgp_status match_by_name(const lgp_table *table, const lgp_emulator *emulator, size_t count, size_t *columns,
                                size_t *matched, lgp_error *error) {
    bool taken[LGP_MAX_CELLS] = {false};
    *matched = 0;
    for (size_t k = count; k-- > 0;) {
        const size_t column = lgp_find_name(table->names, lgp_column_name(emulator, k));
        columns[k] = column;
        if (column == SIZE_MAX) continue;
        if (taken[column])
            return lgp_fail(error, LGP_INVALID,
                            "the column '%.60s' matches two of '%s', whose names differ only in case",
                            name_of(table, column), emulator->name);
        LGP_TRY(check_unique(table, column, error));
        taken[column] = true;
        ++*matched;
    }
    return LGP_OK;
}

static void match_by_position(const lgp_table *table, size_t *columns) {
    for (size_t k = 0; k < table->width; k++) {
        if (is_data(table, k)) *columns++ = k;
    }
}

lgp_status lgp_match_columns(const lgp_table *table, const lgp_emulator *emulator, size_t count, size_t *columns,
                             lgp_error *error) {
    size_t matched;
    LGP_TRY(match_by_name(table, emulator, count, columns, &matched, error));
    if (matched == count) return LGP_OK;

    const bool one_side_is_unnamed = !table->has_header || (matched == 0 && has_default_names(emulator));
    if (one_side_is_unnamed && lgp_data_columns(table) == count) {
        match_by_position(table, columns);
        return LGP_OK;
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

/* Columns without a name are x1, x2 and so on, and the last is y. */
static lgp_status name_the_unnamed(lgp_table *table, size_t last, lgp_error *error) {
    size_t position = 0;
    for (size_t k = 0; k < table->width; k++) {
        if (!is_data(table, k)) continue;
        position++;
        if (*name_of(table, k)) continue;
        json_t *name = k == last ? json_string("y") : json_sprintf("x%zu", position);
        if (json_array_set_new(table->names, k, name) != 0) return lgp_no_memory(error);
    }
    return LGP_OK;
}

/* The column that has this name, or else this number from 1. SIZE_MAX if there is none. */
static size_t find_column(const lgp_table *table, const char *word) {
    if (!*word) return SIZE_MAX;
    const size_t by_name = lgp_find_name(table->names, word);
    if (by_name != SIZE_MAX) return by_name;
    char *end;
    const size_t number = strtoul(word, &end, 10);
    const bool is_column = !*end && number >= 1 && number <= table->width && *name_of(table, number - 1);
    return is_column ? number - 1 : SIZE_MAX;
}

typedef struct {
    size_t count;
    size_t columns[LGP_MAX_CELLS];
} column_list;

static lgp_status read_list(const lgp_table *table, const char *key, const char *list, bool *used,
                            column_list *chosen, lgp_error *error) {
    while (list) {
        list += strspn(list, " ");
        const bool rest_is_one_name = lgp_find_name(table->names, list) != SIZE_MAX; /* A name may hold commas. */
        const size_t size = rest_is_one_name ? strlen(list) : strcspn(list, ",");
        char word[300];
        snprintf(word, sizeof word, "%.*s", (int)lgp_least(size, sizeof word), list);

        const size_t k = find_column(table, word);
        if (k == SIZE_MAX)
            return lgp_fail(error, LGP_INVALID, "%s names '%.60s', but the table's columns are: %s", key, word,
                            lgp_list_of(table->names).text);
        if (used[k]) return lgp_fail(error, LGP_INVALID, "inputs and outputs name the column '%.60s' twice", word);
        LGP_TRY(check_unique(table, k, error));
        used[k] = true;
        chosen->columns[chosen->count++] = k;
        list = list[size] ? list + size + 1 : NULL;
    }
    return LGP_OK;
}

static lgp_status take_the_rest(const lgp_table *table, const bool *used, column_list *chosen, lgp_error *error) {
    for (size_t k = 0; k < table->width; k++) {
        if (used[k] || !is_data(table, k)) continue;
        LGP_TRY(check_unique(table, k, error));
        chosen->columns[chosen->count++] = k;
    }
    return LGP_OK;
}

static lgp_status add_columns(const lgp_table *table, const column_list *chosen, lgp_emulator *emulator,
                              json_t *names, size_t *columns, lgp_error *error) {
    for (size_t i = 0; i < chosen->count; i++) {
        LGP_TRY(lgp_add_column_name(emulator, names, name_of(table, chosen->columns[i]), error));
        columns[lgp_emulator_width(emulator) - 1] = chosen->columns[i];
    }
    return LGP_OK;
}

lgp_status lgp_choose_columns(lgp_table *table, const char *input_list, const char *output_list,
                              lgp_emulator *emulator, size_t *columns, lgp_error *error) {
    bool used[LGP_MAX_CELLS] = {false};
    column_list inputs = {0};
    column_list outputs = {0};
    size_t last = table->width - 1;
    while (last > 0 && !is_data(table, last)) last--;
    LGP_TRY(name_the_unnamed(table, last, error));
    LGP_TRY(read_list(table, "inputs", input_list, used, &inputs, error));
    LGP_TRY(read_list(table, "outputs", output_list, used, &outputs, error));

    if (!output_list) {
        if (used[last])
            return lgp_fail(
                error, LGP_INVALID,
                "inputs names the last column, '%.60s', so name the output with outputs=", name_of(table, last));
        used[last] = true;
        outputs.columns[outputs.count++] = last;
    }
    if (!input_list) LGP_TRY(take_the_rest(table, used, &inputs, error));
    if (inputs.count == 0)
        return lgp_fail(error, LGP_INVALID, "the table has no column left for an input; its columns are: %s",
                        lgp_list_of(table->names).text);

    LGP_TRY(add_columns(table, &inputs, emulator, emulator->inputs, columns, error));
    return add_columns(table, &outputs, emulator, emulator->outputs, columns, error);
}
