/* The rows of a new design, or rows to append to one, from a table or from JSON. */
#pragma once
#include "api/design/emulator.h"
#include "api/design/settings.h"
#include "api/table/rows.h"
#include "api/table/table.h"

typedef struct {
    lgp_table_format format;
    const char *inputs, *outputs; /* Lists of columns, or NULL. Borrowed. */
    lgp_given_settings given;
} lgp_upload_settings;

lgp_status lgp_upload_set(lgp_upload_settings *settings, const char *key, const char *value, lgp_error *error);

/* These read rows of the design's columns. If the emulator has no columns yet, they name them. Otherwise the
 * upload's columns are matched to its own. Either way its notes grow. The caller frees the rows, even after a
 * failure. */
lgp_status lgp_upload_table(FILE *file, const lgp_upload_settings *settings, lgp_emulator *emulator, lgp_rows *rows,
                            lgp_error *error);
lgp_status lgp_upload_json(const json_t *body, const lgp_upload_settings *settings, lgp_emulator *emulator,
                           lgp_rows *rows, lgp_error *error);

/* Makes the rows the emulator's design, and leaves them empty. */
lgp_status lgp_upload_finish(lgp_emulator *emulator, lgp_rows *rows, lgp_error *error);

/* Gives an emulator with no columns its design, from a table or from a model file. */
lgp_status lgp_upload_design(FILE *file, const lgp_upload_settings *settings, lgp_emulator *emulator,
                             lgp_error *error);

/* For the two readers. */

/* The format for a table of the emulator's, under the gathered settings. It borrows *missing_values, which the
 * caller releases even on failure. */
lgp_status lgp_upload_format(const lgp_upload_settings *settings, const json_t *gathered,
                             const lgp_emulator *emulator, json_t **missing_values, lgp_table_format *format,
                             lgp_error *error);

lgp_status lgp_upload_rows(lgp_table *table, const char *inputs, const char *outputs, const json_t *gathered,
                           lgp_emulator *emulator, lgp_rows *rows, lgp_error *error);
