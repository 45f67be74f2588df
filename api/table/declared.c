#include "api/table/declared.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "api/text/notes.h"

#define MOST_OPENING_LINES 20 /* Before a Tecplot file's variables. */

static lgp_record from_byte(lgp_record record, size_t at) {
    while (at < record.size && strchr(" \t", record.text[at])) at++;
    return (lgp_record){record.text + at, record.size - at, record.line};
}

/* The next record that is neither blank nor a comment, without the blanks that it starts with. */
static bool next_statement(lgp_cursor *cursor, lgp_record *record) {
    while (lgp_next_record(cursor, record)) {
        *record = from_byte(*record, 0);
        if (record->size > 0 && !lgp_comment_mark(record)) return true;
    }
    return false;
}

/* Takes a keyword off the front of a record. */
static bool take_keyword(lgp_record *record, const char *keyword) {
    const size_t size = strlen(keyword);
    if (record->size < size || strncasecmp(record->text, keyword, size) != 0) return false;
    if (record->size > size && isalnum((unsigned char)record->text[size]) && isalpha((unsigned char)*keyword))
        return false;
    *record = from_byte(*record, size);
    return true;
}

/* Takes a word off the front of a record that is not empty. It may be in either kind of quotes. */
static lgp_cell take_word(lgp_record *record) {
    const char *text = record->text;
    const char *close = *text == '"' || *text == '\'' ? memchr(text + 1, *text, record->size - 1) : NULL;
    size_t size = 0;
    while (size < record->size && !strchr(" \t,", text[size])) size++;
    const lgp_cell word =
        close ? (lgp_cell){text + 1, (size_t)(close - text - 1), false} : (lgp_cell){text, size, false};
    *record = from_byte(*record, close ? word.size + 2 : size);
    take_keyword(record, ",");
    return word;
}

static lgp_status add_name(lgp_table *table, lgp_cell name, lgp_error *error) {
    if (json_array_size(table->names) + 1 == LGP_MAX_CELLS)
        return lgp_fail(error, LGP_TOO_LARGE, "a table may have %d columns at most", LGP_MAX_CELLS - 1);
    lgp_text_clear(&table->word);
    lgp_put_cell_word(&table->word, &name);
    table->has_header = true;
    const bool added =
        !table->word.failed && json_array_append_new(table->names, json_string(table->word.data)) == 0;
    return added ? LGP_OK : lgp_no_memory(error);
}

static lgp_status read_attribute(lgp_table *table, lgp_record record, lgp_error *error) {
    if (record.size == 0) return lgp_fail(error, LGP_INVALID, "line %zu: the attribute has no name", record.line);
    LGP_TRY(add_name(table, take_word(&record), error));
    if (take_keyword(&record, "{")) table->kinds[json_array_size(table->names) - 1] = LGP_HOLDS_LABELS;
    return LGP_OK;
}

static lgp_status read_arff(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    lgp_cursor own = *cursor;
    lgp_record record;
    if (!next_statement(&own, &record) || !take_keyword(&record, "@relation")) return LGP_OK;
    while (next_statement(&own, &record) && take_keyword(&record, "@attribute"))
        LGP_TRY(read_attribute(table, record, error));
    if (!table->has_header || !take_keyword(&record, "@data"))
        return lgp_fail(error, LGP_INVALID, "line %zu: an ARFF file needs @attribute lines, and then @data",
                        record.line);
    table->dialect = LGP_ARFF;
    if (!table->format.delimiter) table->format.delimiter = ',';
    *cursor = own;
    return LGP_OK;
}

/* The names may go on in further lines that start with a quote. */
static lgp_status read_variables(lgp_table *table, lgp_record record, lgp_cursor *cursor, lgp_error *error) {
    for (;;) {
        while (record.size > 0) LGP_TRY(add_name(table, take_word(&record), error));
        lgp_cursor ahead = *cursor;
        if (!next_statement(&ahead, &record) || *record.text != '"') break;
        *cursor = ahead;
    }
    table->dialect = LGP_TECPLOT;
    return table->has_header ? LGP_OK : lgp_fail(error, LGP_INVALID, "VARIABLES names no columns");
}

static lgp_status read_tecplot(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    lgp_cursor own = *cursor;
    lgp_record record;
    for (int line = 0; line < MOST_OPENING_LINES && next_statement(&own, &record); line++) {
        if (!isalpha((unsigned char)*record.text)) return LGP_OK;
        if (!take_keyword(&record, "variables") || !take_keyword(&record, "=")) continue;
        *cursor = own;
        return read_variables(table, record, cursor, error);
    }
    return LGP_OK;
}

/* A title; a count of columns, and for a grid its sizes; a line for each column; and then a row of that many
 * values. */
static size_t geoeas_columns(lgp_table *table, lgp_cursor *cursor) {
    lgp_record record;
    lgp_record title;
    if (!lgp_next_record(cursor, &title) || !lgp_next_record(cursor, &record)) return 0;
    record = from_byte(record, 0);
    size_t count = 0;
    size_t digits = 0;
    for (; digits < lgp_least(record.size, 5) && isdigit((unsigned char)record.text[digits]); digits++)
        count = 10 * count + (size_t)(record.text[digits] - '0');
    if (count < 2 || (digits < record.size && !strchr(" \t", record.text[digits]))) return 0;

    lgp_cursor ahead = *cursor;
    for (size_t k = 0; k < count; k++) {
        if (!lgp_next_record(&ahead, &record) || lgp_split(&record, LGP_BLANKS, table->cells) == 0) return 0;
        if (lgp_cell_is_number(table->cells) || lgp_cell_is_missing(table->cells) || lgp_comment_mark(&record))
            return 0;
    }
    if (!next_statement(&ahead, &record)) return 0;
    const bool has_a_row =
        lgp_split(&record, LGP_BLANKS, table->cells) == count || lgp_split(&record, ',', table->cells) == count;
    return has_a_row && lgp_cell_is_number(table->cells) ? count : 0;
}

static lgp_status read_geoeas_names(lgp_table *table, lgp_cursor *cursor, size_t count, bool whole_lines,
                                    lgp_error *error) {
    json_array_clear(table->names);
    for (size_t k = 0; k < count; k++) {
        lgp_record record;
        lgp_next_record(cursor, &record);
        lgp_split(&record, whole_lines ? '\n' : LGP_BLANKS, table->cells);
        LGP_TRY(add_name(table, table->cells[0], error));
    }
    return LGP_OK;
}

static bool names_repeat(const json_t *names) {
    const size_t most_compared = 1000;
    for (size_t k = 0; k < lgp_least(json_array_size(names), most_compared); k++) {

        for (size_t other = 0; other < k; other++) {
            if (strcmp(lgp_string_at(names, k), lgp_string_at(names, other)) == 0) return true;
        }
    }
    return false;
}

/* A column's name is its line's first word, unless that does not tell the columns apart. */
static lgp_status read_geoeas(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    lgp_cursor names = *cursor;
    const size_t count = geoeas_columns(table, &names);
    if (count == 0) return LGP_OK;
    *cursor = names;
    LGP_TRY(read_geoeas_names(table, cursor, count, false, error));
    return names_repeat(table->names) ? read_geoeas_names(table, &names, count, true, error) : LGP_OK;
}

lgp_status lgp_read_declaration(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    if (table->format.header == LGP_HEADER_NO) return LGP_OK;
    LGP_TRY(read_arff(table, cursor, error));
    if (!table->has_header) LGP_TRY(read_tecplot(table, cursor, error));
    return table->has_header ? LGP_OK : read_geoeas(table, cursor, error);
}

/* Whether a zone's heading gives a key a value that starts so. Its title, in quotes, is not looked at. */
static bool sets(lgp_record record, const char *key, const char *value) {
    bool in_quotes = false;
    for (size_t at = 0; at < record.size; at++) {
        if (record.text[at] == '"') in_quotes = !in_quotes;
        if (in_quotes || (at > 0 && isalnum((unsigned char)record.text[at - 1]))) continue;
        lgp_record rest = from_byte(record, at);
        if (!take_keyword(&rest, key) || !take_keyword(&rest, "=")) continue;
        if (rest.size >= strlen(value) && strncasecmp(rest.text, value, strlen(value)) == 0) return true;
    }
    return false;
}

lgp_status lgp_judge_record(const lgp_table *table, const lgp_record *given, bool *is_row, lgp_error *error) {
    *is_row = true;
    if (table->dialect == LGP_ANY_DIALECT) return LGP_OK;
    lgp_record record = from_byte(*given, 0);
    if (table->dialect == LGP_ARFF) {
        if (!take_keyword(&record, "{")) return LGP_OK;
        return lgp_fail(error, LGP_INVALID, "line %zu is in ARFF's sparse form: save the table with every value",
                        record.line);
    }
    const bool is_heading =
        record.size > 0 && isalpha((unsigned char)*record.text) && memchr(record.text, '=', record.size);
    *is_row = !is_heading && !take_keyword(&record, "zone");
    if (!is_heading) return LGP_OK;
    if (take_keyword(&record, "variables"))
        return lgp_fail(error, LGP_INVALID,
                        "line %zu declares the variables again: save each table as a file of its own", record.line);
    if (sets(record, "datapacking", "block") || sets(record, "f", "block") || sets(record, "f", "fe") ||
        sets(record, "zonetype", "fe"))
        return lgp_fail(error, LGP_INVALID,
                        "line %zu begins a zone of blocks or of elements: save the file as ordered data, with "
                        "DATAPACKING=POINT",
                        record.line);
    return LGP_OK;
}
