/* The database's formats, and the way from each to the next. docs/format.md describes them. */
#pragma once
#include "server/store/database.h"

#define SCHEMA_BLANK 0 /* The format of a file with nothing in it. */

/* The columns of a design that its checksum covers, in their order. The checksum follows them. */
#define DESIGN_COLUMNS                                                                                             \
    "name, version, digest, model_digest, upload_digest, appended, uploaded, row_count, fitted_rows, "             \
    "inputs, outputs, columns, notes, settings, models"

/* These are called within a transaction. */

/* Fails unless the file is blank, or ours and of a format that we read. */
lgp_status schema_read(const sql_database *database, int *format, lgp_error *error);

/* Brings a blank or older file to the present format. */
lgp_status schema_migrate(const sql_database *database, lgp_error *error);

bool schema_is_present(int format);

/* What to select from, to see the designs of a file in some format as those of the present one. */
const char *schema_designs(int format);
