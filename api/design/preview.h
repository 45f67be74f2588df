/* What an upload of a table would make of it, short of fitting and storing it. */
#pragma once
#include "api/design/upload.h"

/* Reads the file twice, so it must be able to rewind. Fails if the table cannot be opened. If it can, but its rows
 * or the roles of its columns are at fault, the preview says so under `problem`. */
lgp_status lgp_preview_table(FILE *file, const lgp_upload_settings *settings, json_t **preview, lgp_error *error);
