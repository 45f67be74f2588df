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
    table->headings = json_array();
    table->summaries.repeats = json_object();
    table->summaries.verdicts = json_object();
    if (!table->names || !table->notes || !table->headings || !table->summaries.repeats ||
        !table->summaries.verdicts)
        return lgp_no_memory(error);
    for (size_t i = 0; i < json_array_size(format->missing_values) && table->code_count < LGP_MOST_CODES; i++) {
        const char *spelling = lgp_string_at(format->missing_values, i);
        if (lgp_parse_number(spelling, strlen(spelling), '.', &table->codes[table->code_count]))
            table->code_count++;
    }
    return LGP_OK;
}

void lgp_table_close(lgp_table *table) {
    if (!table) return;
    json_t *owned[] = {table->names, table->notes, table->headings, table->summaries.repeats,
                       table->summaries.verdicts};
    for (size_t i = 0; i < LGP_COUNT(owned); i++) json_decref(owned[i]);
    lgp_finder_free(&table->own_names);
    free(table->tallies);
    lgp_source_close(table->source);
    if (table->sheet_file) fclose(table->sheet_file);
    lgp_text *texts[] = {&table->respelt, &table->word, &table->sheet};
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

lgp_status lgp_table_skip_summaries(lgp_table *table, lgp_error *error) {
    if (table->numbers) return LGP_OK; /* Only text has them. */
    table->tallies = calloc(table->width, sizeof *table->tallies);
    return table->tallies ? LGP_OK : lgp_no_memory(error);
}

bool lgp_is_given_as_missing(const lgp_table *table, const lgp_cell *cell) {
    for (size_t i = 0; i < json_array_size(table->format.missing_values); i++) {
        if (lgp_cell_is(cell, lgp_string_at(table->format.missing_values, i))) return true;
    }
    return false;
}

bool lgp_table_is_missing(const lgp_table *table, const lgp_cell *cell) {
    return lgp_cell_is_missing(cell) || lgp_is_given_as_missing(table, cell);
}
