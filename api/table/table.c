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
    if (strcmp(key, "header") != 0) return LGP_NOT_FOUND;
    char header = LGP_HEADER_DETECT;
    LGP_TRY(look_up(headers, key, value, &header, error));
    format->header = (unsigned char)header;
    return LGP_OK;
}

void lgp_table_close(lgp_table *table) {
    if (!table) return;
    json_decref(table->names);
    json_decref(table->notes);
    lgp_source_close(table->source);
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

static lgp_status refuse_cell(const lgp_table *table, size_t column, lgp_error *error) {
    const size_t most_shown = 40;
    const lgp_cell *cell = &table->cells[column];
    const char *cause = "is not a number";
    if (lgp_cell_is_number(cell))
        cause =
            "has another decimal mark than the table's: write numbers without thousands separators, and with one "
            "mark throughout";
    lgp_text text = {0};
    lgp_put_cell_text(&text, &(lgp_cell){cell->text, lgp_least(cell->size, most_shown), false});
    lgp_set_error(error, "%s: '%s' %s", lgp_table_place(table, column).text, text.failed ? "" : text.data, cause);
    lgp_text_free(&text);
    return LGP_INVALID;
}

lgp_status lgp_table_number(lgp_table *table, size_t column, double *value, lgp_error *error) {
    const lgp_cell *cell = &table->cells[column];
    if (table->numbers) {
        *value = table->numbers[column];
    } else if (!parse_cell(table, cell, value)) {
        *value = NAN;
        return lgp_cell_is_missing(cell) ? LGP_OK : refuse_cell(table, column, error);
    }
    if (!isinf(*value)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "%s: the value is not finite", lgp_table_place(table, column).text);
}
