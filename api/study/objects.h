/* A table as the objects that `observations`, `scenarios` and `points` take. */
#pragma once
#include "api/design/emulator.h"
#include "api/table/table.h"

/* Each has the cells of its row that are not empty, of the columns that are the emulator's inputs and outputs.
 * Others are named in the table's notes. The caller releases *rows, even on failure. */
lgp_status lgp_read_objects(lgp_table *table, const lgp_emulator *emulator, json_t **rows, lgp_error *error);
