/* One file with a design's rows, settings and fitted models. docs/format.md describes it. */
#pragma once
#include "api/design/emulator.h"
#include "api/table/table.h"

#define LGP_MODEL_FILE_MARK '\x01' /* Its first byte, which no table has. */

void lgp_put_model_file(lgp_text *file, const lgp_emulator *emulator);

/* The first line of a file with this description and these rows. */
void lgp_put_model_head(lgp_text *file, const char *description, size_t description_size, const void *rows,
                        size_t row_bytes);

/* Gives an emulator with no columns all of that, and marks it as imported. The file is not trusted. */
lgp_status lgp_read_model_file(FILE *file, const lgp_table_format *limits, lgp_emulator *emulator,
                               lgp_error *error);
