/* Reads a text table's rows through a window that slides along the stream. */
#pragma once
#include "api/table/table.h"

/* Sets the table's width, has_header, names, roles, reader and next. */
lgp_status lgp_table_open_delimited(lgp_table *table, lgp_error *error);
