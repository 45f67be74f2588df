/* A connection to the database of designs, with SQLite's failures put in the user's terms. */
#pragma once
#include "api/text/status.h"
#include "server/base/sql.h"

typedef struct {
    sqlite3 *handle;
    const char *path; /* Borrowed. */
    bool in_memory;   /* The path then only names it in messages. */
} sql_database;

typedef enum { TO_READ, TO_WRITE, TO_CREATE } database_access;

/* Statements may call hash(...), which is lgp_digest_of_texts. Close the handle even if this fails. */
lgp_status database_open(sql_database *database, database_access access, lgp_error *error);

/* Describes SQLite's last error. */
lgp_status database_failure(const sql_database *database, lgp_error *error);
lgp_status database_is_foreign(const sql_database *database, lgp_error *error);

lgp_status database_run(const sql_database *database, const char *sql, lgp_error *error);

/* Ends a transaction: with a commit only if `status` is LGP_OK. Returns the status, or the commit's failure. */
lgp_status database_end(const sql_database *database, lgp_status status, lgp_error *error);

/* The first parameter of every statement is a design's name. */
lgp_status database_prepare(const sql_database *database, const char *sql, const char *name,
                            sqlite3_stmt **statement, lgp_error *error);
lgp_status database_step(const sql_database *database, sqlite3_stmt *statement, bool *has_row, lgp_error *error);

/* Runs a statement that gives no rows. */
lgp_status database_run_for(const sql_database *database, const char *sql, const char *name, lgp_error *error);
