/* Reads numpy's .npy format: one or two dimensions of floats or integers, in either byte order and layout. */
#pragma once
#include "api/table/table.h"

/* Sets the table's width, names, numbers, reader and next. */
lgp_status lgp_table_open_npy(lgp_table *table, lgp_error *error);
