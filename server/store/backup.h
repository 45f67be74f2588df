/* Copies of a whole database. Both ways go through SQLite, so they are safe while servers run, and a journal that a
 * dead writer left is dealt with. Both check every design of the backup. */
#pragma once
#include "api/text/status.h"

/* The file appears only once it is whole. */
lgp_status store_backup(const char *database, const char *file, size_t *designs, lgp_error *error);

/* Leaves the file as it is. A database that is too damaged to be overwritten is first
 * renamed to DATABASE.damaged. */
lgp_status store_restore(const char *file, const char *database, size_t *designs, lgp_error *error);
