/* The database's formats, and the way from each to the next. docs/storage.md describes them. */
#pragma once
#include "server/store/database.h"

/* Checks that a file is ours and of a format that we read. Unless read_only, a blank or older one is then brought
 * to the present format, in one transaction. Sets *format to the one that it ends in. */
lgp_status schema_prepare(const sql_database *database, bool read_only, int *format, lgp_error *error);
