/* Small helpers over SQLite. */
#pragma once
#include <sqlite3.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "server/base/host.h"

#define SQL_TEXT_(value) #value
#define SQL_TEXT(value) SQL_TEXT_(value)

/* A connection for one thread at a time. The path always names a file, even ":memory:" or "file:...". A NULL VFS is
 * SQLite's default. */
static inline bool sql_open(const char *path, int flags, const char *vfs, int patience_ms, sqlite3 **db) {
    char plain[PATH_BYTES];
    snprintf(plain, sizeof plain, "%s%s", *path == '/' ? "" : "./", path);
    return sqlite3_open_v2(plain, db, flags | SQLITE_OPEN_NOMUTEX, vfs) == SQLITE_OK &&
           sqlite3_busy_timeout(*db, patience_ms) == SQLITE_OK;
}

static inline bool sql_run(sqlite3 *db, const char *sql) {
    return sqlite3_exec(db, sql, NULL, NULL, NULL) == SQLITE_OK;
}

/* The first value of a query's result, or -1 if it fails. */
static inline int64_t sql_integer(sqlite3 *db, const char *sql) {
    sqlite3_stmt *statement = NULL;
    const bool found =
        sqlite3_prepare_v2(db, sql, -1, &statement, NULL) == SQLITE_OK && sqlite3_step(statement) == SQLITE_ROW;
    const int64_t value = found ? sqlite3_column_int64(statement, 0) : -1;
    if (statement) sqlite3_finalize(statement);
    return value;
}
