#include "api/table/table.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "api/text/number.h"

#define CHARGE_STEP ((size_t)1 << 20) /* Bytes that may go uncharged, so that charging costs nothing. */
#define COPIES_OF_A_VALUE 3           /* The rows, their growth and an index. */

/* A word of the user's, and what it stands for. A list ends with a NULL word. */
typedef struct {
    const char *word;
    char value;
} format_word;

static const format_word delimiters[] = {{"comma", ','}, {"semicolon", ';'},     {"tab", '\t'},
                                         {"bar", '|'},   {"blanks", LGP_BLANKS}, {0}};
static const format_word decimals[] = {{"point", '.'}, {"comma", ','}, {0}};
static const format_word headers[] = {{"true", LGP_HEADER_YES}, {"false", LGP_HEADER_NO}, {0}};

static lgp_status look_up(const format_word *words, const char *key, const char *word, char *value,
                          lgp_error *error) {
    char choices[64] = "";
    size_t used = 0;
    for (; words->word; words++) {
        if (strcasecmp(words->word, word) == 0) {
            *value = words->value;
            return LGP_OK;
        }
        used += (size_t)snprintf(choices + used, sizeof choices - used, "%s%s", used ? ", " : "", words->word);
    }
    return lgp_fail(error, LGP_INVALID, "%s is '%.40s', but must be one of: %s", key, word, choices);
}

lgp_status lgp_table_format_set(lgp_table_format *format, const char *key, const char *value, lgp_error *error) {
    if (strcmp(key, "delimiter") == 0) return look_up(delimiters, key, value, &format->delimiter, error);
    if (strcmp(key, "decimal") == 0) return look_up(decimals, key, value, &format->decimal, error);
    if (strcmp(key, "sheet") == 0) {
        format->sheet = value;
        return LGP_OK;
    }
    if (strcmp(key, "header") != 0) return LGP_NOT_FOUND;
    char header = LGP_HEADER_DETECT;
    LGP_TRY(look_up(headers, key, value, &header, error));
    format->header = (unsigned char)header;
    return LGP_OK;
}

lgp_status lgp_table_new(const lgp_table_format *format, lgp_table **made, lgp_error *error) {
    lgp_table *table = calloc(1, sizeof *table);
    *made = table;
    if (!table) return lgp_no_memory(error);
    table->format = *format;
    table->names = json_array();
    table->notes = json_array();
    if (!table->names || !table->notes) return lgp_no_memory(error);
    for (size_t i = 0; i < json_array_size(format->missing_values) && table->code_count < LGP_MOST_CODES; i++) {
        const char *spelling = lgp_string_at(format->missing_values, i);
        if (lgp_parse_number(spelling, strlen(spelling), '.', &table->codes[table->code_count]))
            table->code_count++;
    }
    return LGP_OK;
}

void lgp_table_close(lgp_table *table) {
    if (!table) return;
    json_decref(table->names);
    json_decref(table->notes);
    lgp_source_close(table->source);
    if (table->sheet_file) fclose(table->sheet_file);
    lgp_text *texts[] = {&table->header, &table->units, &table->word, &table->sheet};
    for (size_t i = 0; i < LGP_COUNT(texts); i++) lgp_text_free(texts[i]);
    free(table->reader);
    free(table);
}

/* A cell's text counts too, since it may be kept for the answer. */
static lgp_status charge_row(lgp_table *table, lgp_error *error) {
    for (size_t k = 0; k < table->width; k++)
        table->uncharged += COPIES_OF_A_VALUE * sizeof(double) + table->cells[k].size;
    if (table->uncharged <= CHARGE_STEP) return LGP_OK;
    const size_t bytes = table->uncharged;
    table->uncharged = 0;
    return table->format.source.charge(table->format.source.payer, bytes, error);
}

lgp_status lgp_table_next(lgp_table *table, bool *more, lgp_error *error) {
    LGP_TRY(table->next(table, more, error));
    if (!*more) return LGP_OK;
    if (table->format.source.charge) LGP_TRY(charge_row(table, error));
    table->rows++;
    if (table->rows <= table->format.max_rows) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE,
                    "the table has more than %zu rows, the limit of --max-rows or --max-points",
                    table->format.max_rows);
}

lgp_place lgp_table_place(const lgp_table *table, size_t column) {
    if (table->place) return table->place(table, column);
    const char *name = table->has_header && column < table->width ? lgp_string_at(table->names, column) : "";
    lgp_place place;
    const size_t used = (size_t)snprintf(place.text, sizeof place.text, "%s %zu, column %zu", lgp_table_unit(table),
                                         table->line, column + 1);
    if (*name) snprintf(place.text + used, sizeof place.text - used, " (%.60s)", name);
    return place;
}

/* The first number that has a decimal mark settles the mark for the rest. */
static bool parse_cell(lgp_table *table, const lgp_cell *cell, double *value) {
    char mark = table->format.decimal;
    if (!mark) mark = memchr(cell->text, ',', cell->size) ? ',' : '.';
    if (!lgp_parse_number(cell->text, cell->size, mark, value)) return false;
    if (!table->format.decimal && memchr(cell->text, mark, cell->size)) table->format.decimal = mark;
    return true;
}

static lgp_status refuse_cell(const lgp_table *table, size_t column, const char *cause, lgp_error *error) {
    const size_t most_shown = 40;
    const lgp_cell *cell = &table->cells[column];
    lgp_text text = {0};
    lgp_put_cell_text(&text, &(lgp_cell){cell->text, lgp_least(cell->size, most_shown), false});
    lgp_set_error(error, "%s: '%s' %s", lgp_table_place(table, column).text, text.failed ? "" : text.data, cause);
    lgp_text_free(&text);
    return LGP_INVALID;
}

static bool is_given_spelling(const lgp_table *table, const lgp_cell *cell) {
    for (size_t i = 0; i < json_array_size(table->format.missing_values); i++) {
        if (lgp_cell_is(cell, lgp_string_at(table->format.missing_values, i))) return true;
    }
    return false;
}

bool lgp_table_is_missing(const lgp_table *table, const lgp_cell *cell) {
    return lgp_cell_is_missing(cell) || is_given_spelling(table, cell);
}

static bool is_code(const lgp_table *table, double value) {
    for (size_t i = 0; i < table->code_count; i++) {
        if (value == table->codes[i]) return true;
    }
    return false;
}

static lgp_status refuse_number(const lgp_table *table, size_t column, lgp_error *error) {
    const char *cause = "is not a number";
    if (lgp_cell_is_number(&table->cells[column]))
        cause = "has another decimal mark than the table's: write numbers without thousands separators, and with "
                "one mark throughout";
    return refuse_cell(table, column, cause, error);
}

lgp_status lgp_table_number(lgp_table *table, size_t column, double *value, lgp_error *error) {
    const lgp_cell *cell = &table->cells[column];
    if (!cell->text) {
        *value = table->numbers[column];
    } else if (!parse_cell(table, cell, value)) {
        *value = NAN;
        return lgp_table_is_missing(table, cell) ? LGP_OK : refuse_number(table, column, error);
    }
    if (isfinite(*value) && !is_code(table, *value)) return LGP_OK;
    const bool overflowed = isinf(*value) && cell->text && !lgp_cell_is_missing(cell);
    *value = NAN;
    return overflowed ? refuse_cell(table, column, "is too large to be finite", error) : LGP_OK;
}

lgp_status lgp_table_date(lgp_table *table, size_t column, double *seconds, lgp_error *error) {
    const lgp_cell *cell = &table->cells[column];
    *seconds = NAN;
    if (!cell->text) {
        if (isnan(table->numbers[column])) return LGP_OK;
        return lgp_fail(error, LGP_INVALID, "%s is a number, but must be a date such as 2024-03-04",
                        lgp_table_place(table, column).text);
    }
    if (lgp_table_is_missing(table, cell)) return LGP_OK;
    const lgp_date_order order = table->date_orders[column];
    if (lgp_parse_date(cell->text, cell->size, order, seconds)) return LGP_OK;
    const bool has_a_reading = lgp_parse_date(cell->text, cell->size, LGP_DAY_FIRST, seconds) ||
                               lgp_parse_date(cell->text, cell->size, LGP_MONTH_FIRST, seconds);
    const char *cause = "is not a date such as 2024-03-04 or 2024-03-04T12:30:00Z";
    if (has_a_reading) cause = "is a date whose day and month could be swapped: write dates as 2024-03-04";
    return refuse_cell(table, column, cause, error);
}

/* Quotes make any text a label, and None is an ordinary one. */
static bool lacks_label(const lgp_table *table, const lgp_cell *cell) {
    if (cell->size == 0 || is_given_spelling(table, cell)) return true;
    return !cell->quoted && !table->place && lgp_cell_is_missing(cell) && !lgp_cell_is(cell, "None");
}

lgp_status lgp_table_label(lgp_table *table, size_t column, const char **label, lgp_error *error) {
    lgp_cell cell = table->cells[column];
    *label = NULL;
    lgp_text_clear(&table->word);
    if (!cell.text) {
        if (isnan(table->numbers[column]) || is_code(table, table->numbers[column])) return LGP_OK;
        lgp_put_number(&table->word, table->numbers[column]);
    } else {
        if (lacks_label(table, &cell)) return LGP_OK;
        const bool in_apostrophes =
            table->dialect == LGP_ARFF && cell.size > 2 && cell.text[0] == '\'' && cell.text[cell.size - 1] == '\'';
        if (in_apostrophes) cell = (lgp_cell){cell.text + 1, cell.size - 2, false};
        if (table->place) {
            lgp_put_bytes(&table->word, cell.text, cell.size); /* JSON has no quoting of its own left to undo. */
        } else {
            lgp_put_cell_word(&table->word, &cell);
        }
    }
    *label = table->word.data;
    return lgp_text_status(&table->word, error);
}
