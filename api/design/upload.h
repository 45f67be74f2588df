/* The rows of a new design, or rows to append to one, from a table or from JSON. */
#pragma once
#include "api/design/emulator.h"
#include "api/design/settings.h"
#include "api/table/rows.h"
#include "api/table/table.h"

typedef struct {
    lgp_table_format format;
    const char *inputs, *outputs; /* Names or numbers between commas, or NULL. Borrowed. */
    bool drop_missing;
    lgp_given_settings given; /* Those of a new design. */
} lgp_upload_settings;

lgp_status lgp_upload_set(lgp_upload_settings *settings, const char *key, const char *value, lgp_error *error);

/* These read rows of inputs, then outputs. If the emulator has no columns yet, they name them. Otherwise the
 * upload's columns are matched to its own. Either way its notes grow. The caller frees the rows, even after a
 * failure. */
lgp_status lgp_upload_table(FILE *file, const lgp_upload_settings *settings, lgp_emulator *emulator, lgp_rows *rows,
                            lgp_error *error);
lgp_status lgp_upload_json(const json_t *body, const lgp_upload_settings *settings, lgp_emulator *emulator,
                           lgp_rows *rows, lgp_error *error);

/* Makes the rows the emulator's design, and leaves them empty. */
lgp_status lgp_upload_finish(lgp_emulator *emulator, lgp_rows *rows, lgp_error *error);

/* For the two readers. */
lgp_status lgp_check_magnitude(double value, const char *place, lgp_error *error);
