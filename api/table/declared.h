/* Files that declare their columns before their rows. Each dialect has a file of its own. */
#pragma once
#include "api/table/table.h"

struct lgp_table_dialect {
    /* If the text is of this dialect, names the table's columns and moves the cursor past that. */
    lgp_status (*declare)(lgp_table *, lgp_cursor *, lgp_error *);

    /* The rest may be NULL. This clears *is_row for a line among the rows that has another meaning, such as a
     * zone's heading. It is given no record at the end of the text. All that it remembers is the table's `block`.
     */
    lgp_status (*judge)(lgp_table *, const lgp_record *, bool *is_row, lgp_error *);
    size_t (*split)(lgp_table *, const lgp_record *); /* As lgp_split, into the table's cells. */
};

extern const lgp_table_dialect lgp_arff, lgp_geoeas, lgp_spice, lgp_tecplot;

/* If the text is of some dialect, sets the table's dialect, names and has_header. */
lgp_status lgp_read_declaration(lgp_table *table, lgp_cursor *cursor, lgp_error *error);

/* These serve a table of any dialect, or of none. */
static inline lgp_status lgp_judge_record(lgp_table *table, const lgp_record *record, bool *is_row,
                                          lgp_error *error) {
    *is_row = true;
    return table->dialect && table->dialect->judge ? table->dialect->judge(table, record, is_row, error) : LGP_OK;
}

static inline size_t lgp_split_row(lgp_table *table, const lgp_record *record) {
    if (table->dialect && table->dialect->split) return table->dialect->split(table, record);
    return lgp_split(record, table->format.delimiter, table->cells);
}
