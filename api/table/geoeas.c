/* GeoEAS, and GSLIB, which follows it. */
#include <ctype.h>
#include <string.h>

#include "api/table/declared.h"
#include "api/table/statement.h"

/* A title; a count of columns, and for a grid its sizes; a line for each column; and then a row of that many
 * values. */
static size_t count_columns(lgp_table *table, lgp_cursor *cursor) {
    lgp_record record;
    lgp_record title;
    if (!lgp_next_record(cursor, &title) || !lgp_next_record(cursor, &record)) return 0;
    record = lgp_from_byte(record, 0);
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
    if (!lgp_next_statement(&ahead, &record)) return 0;
    const bool has_a_row =
        lgp_split(&record, LGP_BLANKS, table->cells) == count || lgp_split(&record, ',', table->cells) == count;
    return has_a_row && lgp_cell_is_number(table->cells) ? count : 0;
}

static lgp_status read_names(lgp_table *table, lgp_cursor *cursor, size_t count, bool whole_lines,
                             lgp_error *error) {
    json_array_clear(table->names);
    for (size_t k = 0; k < count; k++) {
        lgp_record record;
        lgp_next_record(cursor, &record);
        lgp_split(&record, whole_lines ? '\n' : LGP_BLANKS, table->cells);
        LGP_TRY(lgp_declare_name(table, table->cells[0], error));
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
static lgp_status declare(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    lgp_cursor names = *cursor;
    const size_t count = count_columns(table, &names);
    if (count == 0) return LGP_OK;
    *cursor = names;
    LGP_TRY(read_names(table, cursor, count, false, error));
    return names_repeat(table->names) ? read_names(table, &names, count, true, error) : LGP_OK;
}

const lgp_table_dialect lgp_geoeas = {declare, NULL, NULL};
