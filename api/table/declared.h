/* Files that declare their columns' names before their rows: GeoEAS and GSLIB, Tecplot's point data, and ARFF. */
#pragma once
#include "api/table/table.h"

/* If the text is one of those, sets the table's names, has_header and dialect, and moves the cursor past them. */
lgp_status lgp_read_declaration(lgp_table *table, lgp_cursor *cursor, lgp_error *error);

/* Sets *is_row to false for a line among the rows that the dialect gives another meaning, such as a zone's heading.
 * Fails for one that begins data which is not a table. */
lgp_status lgp_judge_record(const lgp_table *table, const lgp_record *record, bool *is_row, lgp_error *error);
