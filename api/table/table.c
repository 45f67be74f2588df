#include "api/table/table.h"

#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "api/text/number.h"

lgp_status lgp_table_format_set(lgp_table_format *format, const char *key, const char *value, lgp_error *error) {
    static const struct {
        const char *key, *word;
        char value;
    } words[] = {
        {"delimiter", "comma", ','}, {"delimiter", "semicolon", ';'},     {"delimiter", "tab", '\t'},
        {"delimiter", "bar", '|'},   {"delimiter", "blanks", LGP_BLANKS}, {"decimal", "point", '.'},
        {"decimal", "comma", ','},   {"header", "true", LGP_HEADER_YES},  {"header", "false", LGP_HEADER_NO}};
    char choices[64] = "";
    for (size_t i = 0, used = 0; i < LGP_COUNT(words); i++) {
        if (strcmp(words[i].key, key) != 0) continue;
        used += (size_t)snprintf(choices + used, sizeof choices - used, "%s%s", used ? ", " : "", words[i].word);
        if (strcasecmp(words[i].word, value) != 0) continue;
        if (strcmp(key, "header") == 0) {
            format->header = (unsigned char)words[i].value;
        } else {
            *(strcmp(key, "decimal") == 0 ? &format->decimal : &format->delimiter) = words[i].value;
        }
        return LGP_OK;
    }
    if (!choices[0]) return LGP_NOT_FOUND;
    return lgp_fail(error, LGP_INVALID, "%s is '%.40s', but must be one of: %s", key, value, choices);
}

lgp_status lgp_note(json_t *notes, lgp_error *error, const char *format, ...) {
    char note[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(note, sizeof note, format, arguments);
    va_end(arguments);
    for (size_t at = 0, size = strlen(note), length; at < size; at += length) /* A name may have been cut short. */
    {
        if (!(length = lgp_utf8_length(note + at, size - at))) {
            note[at] = '?';
            length = 1;
        }
    }
    return json_array_append_new(notes, json_string(note)) == 0 ? LGP_OK : lgp_no_memory(error);
}

size_t lgp_find_name(const json_t *names, const char *name) {
    size_t found = SIZE_MAX;
    for (size_t k = json_array_size(names); k-- > 0;) {
        const char *own = json_string_value(json_array_get(names, k));
        if (strcmp(own, name) == 0) return k;
        if (strcasecmp(own, name) == 0) found = k;
    }
    return found;
}

lgp_status lgp_table_open(FILE *file, const lgp_table_format *format, lgp_table **table, lgp_error *error) {
    lgp_table *t = *table = calloc(1, sizeof *t);
    if (!t || !(t->names = json_array()) || !(t->notes = json_array())) return lgp_no_memory(error);
    t->format = *format;
    LGP_TRY(lgp_source_open(file, format->max_bytes, &t->source, error));
    if (lgp_source_starts_with(t->source, "\x93NUMPY")) return lgp_table_open_npy(t, error);
    if (lgp_source_starts_with(t->source, "PK\3\4") || lgp_source_starts_with(t->source, "\xd0\xcf\x11\xe0"))
        return lgp_fail(error, LGP_INVALID,
                        "this is a workbook or a zip archive: save the table as CSV, or as one .npy array");
    return lgp_table_open_text(t, error);
}

void lgp_table_close(lgp_table *table) {
    if (!table) return;
    json_decref(table->names);
    json_decref(table->notes);
    lgp_source_close(table->source);
    free(table->reader);
    free(table);
}

lgp_status lgp_table_next(lgp_table *table, bool *more, lgp_error *error) {
    LGP_TRY(table->next(table, more, error));
    /* A double may be held three times over, with an index. Text may be kept for the answer. */
    for (size_t k = 0; *more && table->format.charge && k < table->width; k++)
        table->uncharged += 3 * sizeof(double) + table->cells[k].size;
    if (table->format.charge && table->uncharged > (1 << 20)) {
        LGP_TRY(table->format.charge(table->format.payer, table->uncharged, error));
        table->uncharged = 0;
    }
    if (!*more || ++table->rows <= table->format.max_rows) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE,
                    "the table has more than %zu rows, the limit of --max-rows or --max-points",
                    table->format.max_rows);
}

lgp_place lgp_table_place(const lgp_table *table, size_t column) {
    lgp_place place;
    const char *name =
        table->has_header && column < table->width ? json_string_value(json_array_get(table->names, column)) : "";
    snprintf(place.text, sizeof place.text, "%s %zu, column %zu%s%.60s%s", table->numbers ? "row" : "line",
             table->line, column + 1, *name ? " (" : "", name, *name ? ")" : "");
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

lgp_status lgp_table_number(lgp_table *table, size_t column, double *value, lgp_error *error) {
    const lgp_cell *cell = &table->cells[column];
    if (table->numbers) {
        *value = table->numbers[column];
    } else if (!parse_cell(table, cell, value)) {
        *value = NAN;
        if (lgp_cell_is_missing(cell)) return LGP_OK;
        lgp_text text = {0};
        lgp_put_cell_text(&text, &(lgp_cell){cell->text, lgp_least(cell->size, 40), false});
        lgp_set_error(error, "%s: '%s' %s", lgp_table_place(table, column).text, text.failed ? "" : text.data,
                      lgp_cell_is_number(cell) ? "has another decimal mark than the table's: write numbers without "
                                                 "thousands separators, and with one mark throughout"
                                               : "is not a number");
        lgp_text_free(&text);
        return LGP_INVALID;
    }
    if (!isinf(*value)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "%s: the value is not finite", lgp_table_place(table, column).text);
}
