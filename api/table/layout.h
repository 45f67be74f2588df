/* Works out a text table's layout from its first records: the delimiter, the header, and where the rows start. */
#pragma once
#include "api/table/table.h"

/* Sets the table's width, names, roles, kinds and format, and moves the cursor to the first row. */
lgp_status lgp_find_layout(lgp_table *table, lgp_cursor *cursor, lgp_error *error);

/* Whether a record among the rows is a line of the header again. */
bool lgp_is_recurring(const lgp_table *table, const lgp_record *record);
