/* The one way in to every format of table. */
#pragma once
#include "api/table/table.h"

/* Tells the format by the content. Borrows the file. Close the table even if this fails. */
lgp_status lgp_table_open(FILE *file, const lgp_table_format *format, lgp_table **table, lgp_error *error);
