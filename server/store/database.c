#include "server/store/database.h"

#include <errno.h>
#include <string.h>

#include "api/design/emulator.h"

#define PATIENCE_MS 20000 /* With another process's lock. */

lgp_status database_is_foreign(const sql_database *database, lgp_error *error) {
    return lgp_fail(error, LGP_IO, "%s is not a localgp database, and was left alone", database->path);
}

static int system_error(sqlite3 *handle, int code) {
    int cause = handle ? sqlite3_system_errno(handle) : 0;
    if (code == SQLITE_IOERR && cause == 0) sqlite3_file_control(handle, NULL, SQLITE_FCNTL_LAST_ERRNO, &cause);
    return cause;
}

static lgp_status cannot_write(const sql_database *database, lgp_error *error) {
    const char *path = database->path;
    switch (sqlite3_extended_errcode(database->handle)) {
    case SQLITE_READONLY_ROLLBACK:
        return lgp_fail(
            error, LGP_UNAVAILABLE,
            "a writer died in a commit and left %s-journal, which only a process that may write can undo: "
            "start a server without --read-only once, or run `localgp backup`. Never delete the journal",
            path);
    case SQLITE_READONLY_DBMOVED:
        return lgp_fail(error, LGP_IO,
                        "%s was removed, or replaced by a file that cannot be used, so nothing can be "
                        "stored: put it back, or run `localgp restore`",
                        path);
    default:
        return lgp_fail(error, LGP_IO, "%s or its folder cannot be written; --read-only serves it as it is", path);
    }
}

lgp_status database_failure(const sql_database *database, lgp_error *error) {
    const char *path = database->path;
    const int code = sqlite3_errcode(database->handle) & 0xff; /* Without its extended part. */
    const int cause = system_error(database->handle, code);
    const bool no_space = cause == ENOSPC || cause == EDQUOT || cause == EFBIG;
    if (code == SQLITE_FULL || (code == SQLITE_IOERR && no_space))
        return lgp_fail(error, LGP_DISK_FULL, "the disk that holds %s is full; nothing was changed", path);
    switch (code) {
    case SQLITE_NOMEM: return lgp_no_memory(error);
    case SQLITE_BUSY: return lgp_fail(error, LGP_UNAVAILABLE, "another process holds %s locked", path);
    case SQLITE_NOTADB: return database_is_foreign(database, error);
    case SQLITE_CORRUPT: return lgp_fail(error, LGP_IO, "%s is damaged: restore it from a backup", path);
    case SQLITE_READONLY: return cannot_write(database, error);
    case SQLITE_CANTOPEN:
        return lgp_fail(error, LGP_IO, "cannot open %s, or make its journal beside it: %s", path, strerror(cause));
    default: return lgp_fail(error, LGP_IO, "%s: %s", path, sqlite3_errmsg(database->handle));
    }
}

static void hash(sqlite3_context *context, int count, sqlite3_value **values) {
    enum { MOST_VALUES = 32 };
    const char *texts[MOST_VALUES];
    size_t sizes[MOST_VALUES];
    const size_t used = lgp_least((size_t)count, MOST_VALUES);
    for (size_t i = 0; i < used; i++) {
        const char *text = (const char *)sqlite3_value_text(values[i]);
        texts[i] = text ? text : "";
        sizes[i] = text ? (size_t)sqlite3_value_bytes(values[i]) : 0;
    }
    const lgp_digest digest = lgp_digest_of_texts(texts, sizes, used);
    sqlite3_result_text(context, digest.hex, -1, SQLITE_TRANSIENT); // NOLINT(performance-no-int-to-ptr)
}

lgp_status database_open(sql_database *database, database_access access, lgp_error *error) {
    static const int modes[] = {[TO_READ] = SQLITE_OPEN_READONLY,
                                [TO_WRITE] = SQLITE_OPEN_READWRITE,
                                [TO_CREATE] = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE};
    const int mode = modes[access] | (database->in_memory ? SQLITE_OPEN_MEMORY : 0);
    if (!sql_open(database->path, mode, NULL, PATIENCE_MS, &database->handle) ||
        sqlite3_create_function(database->handle, "hash", -1, SQLITE_UTF8 | SQLITE_DETERMINISTIC, NULL, hash, NULL,
                                NULL) != SQLITE_OK)
        return database_failure(database, error);

    /* A rollback journal, unlike WAL, works on network file systems and for readers that cannot write.
     * Its removal is the commit, and EXTRA makes that durable too. */
    return database_run(database, "PRAGMA synchronous = EXTRA; PRAGMA secure_delete = OFF", error);
}

lgp_status database_run(const sql_database *database, const char *sql, lgp_error *error) {
    return sql_run(database->handle, sql) ? LGP_OK : database_failure(database, error);
}

lgp_status database_end(const sql_database *database, lgp_status status, lgp_error *error) {
    const lgp_status outcome = status == LGP_OK ? database_run(database, "COMMIT", error) : status;
    if (outcome != LGP_OK) sql_run(database->handle, "ROLLBACK");
    return outcome;
}

lgp_status database_prepare(const sql_database *database, const char *sql, const char *name,
                            sqlite3_stmt **statement, lgp_error *error) {
    if (sqlite3_prepare_v2(database->handle, sql, -1, statement, NULL) != SQLITE_OK)
        return database_failure(database, error);
    sqlite3_bind_text(*statement, 1, name, -1, SQLITE_STATIC);
    return LGP_OK;
}

lgp_status database_step(const sql_database *database, sqlite3_stmt *statement, bool *has_row, lgp_error *error) {
    const int result = sqlite3_step(statement);
    *has_row = result == SQLITE_ROW;
    return *has_row || result == SQLITE_DONE ? LGP_OK : database_failure(database, error);
}

lgp_status database_run_for(const sql_database *database, const char *sql, const char *name, lgp_error *error) {
    sqlite3_stmt *statement;
    LGP_TRY(database_prepare(database, sql, name, &statement, error));
    bool has_row;
    const lgp_status status = database_step(database, statement, &has_row, error);
    sqlite3_finalize(statement);
    return status;
}
