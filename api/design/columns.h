/* Which of a table's columns a design takes. */
#pragma once
#include "api/design/emulator.h"
#include "api/table/table.h"

/* For a new design: names its columns, says which hold labels or dates, keeps the gathered settings that chose
 * them, and finds the table's column for each. Each list is text, or NULL for the default. */
lgp_status lgp_choose_columns(lgp_table *table, const char *inputs, const char *outputs, const json_t *gathered,
                              lgp_emulator *emulator, size_t *columns, lgp_error *error);

/* For a design that has columns: finds the table's column for each of the first `count`, by name, or by position if
 * the table has no header. */
lgp_status lgp_match_columns(const lgp_table *table, const lgp_emulator *emulator, size_t count, size_t *columns,
                             lgp_error *error);

/* The columns that are neither row labels nor empty. */
size_t lgp_data_columns(const lgp_table *table);
