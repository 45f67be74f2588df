#include "server/store/store.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "api/design/describe.h"
#include "api/text/json.h"
#include "server/base/sql.h"

#define APPLICATION_ID 1279741764 /* "LGOD" */
#define FORMAT 1
#define CHUNK_BYTES ((size_t)4 << 20)

struct design_store {
    sqlite3 *db;
    bool read_only;
    int64_t data_version;
    struct stat file;
    char path[];
};

static const char schema[] =
    "CREATE TABLE IF NOT EXISTS designs (name TEXT PRIMARY KEY, version INTEGER NOT NULL, digest TEXT NOT NULL,"
    " upload_digest TEXT NOT NULL, appended INTEGER NOT NULL, row_count INTEGER NOT NULL, fitted_rows INTEGER NOT "
    "NULL,"
    " inputs TEXT NOT NULL, outputs TEXT NOT NULL, notes TEXT NOT NULL, models TEXT NOT NULL);"
    "CREATE TABLE IF NOT EXISTS chunks (design TEXT NOT NULL, first_row INTEGER NOT NULL, data BLOB NOT NULL,"
    " PRIMARY KEY (design, first_row));"
    "PRAGMA application_id = " SQL_TEXT(APPLICATION_ID) "; PRAGMA user_version = " SQL_TEXT(FORMAT);

/* Describes SQLite's last error. */
static lgp_status failure(const design_store *store, lgp_error *error) {
    const int code = sqlite3_errcode(store->db) & 0xff;
    int cause = store->db ? sqlite3_system_errno(store->db) : 0;
    if (code == SQLITE_IOERR && cause == 0) sqlite3_file_control(store->db, NULL, SQLITE_FCNTL_LAST_ERRNO, &cause);
    if (code == SQLITE_NOMEM) return lgp_no_memory(error);
    if (code == SQLITE_FULL || (code == SQLITE_IOERR && (cause == ENOSPC || cause == EDQUOT || cause == EFBIG)))
        return lgp_fail(error, LGP_DISK_FULL, "the disk that holds %s is full; nothing was changed", store->path);
    if (code == SQLITE_BUSY)
        return lgp_fail(error, LGP_UNAVAILABLE, "another process holds %s locked", store->path);
    if (code == SQLITE_NOTADB)
        return lgp_fail(error, LGP_IO, "%s is not a localgp database, and was left alone", store->path);
    if (code == SQLITE_CORRUPT)
        return lgp_fail(error, LGP_IO, "%s is damaged: restore it from a backup", store->path);
    if (code == SQLITE_READONLY)
        return lgp_fail(error, LGP_IO, "%s or its folder cannot be written; --read-only serves it as it is",
                        store->path);
    if (code == SQLITE_CANTOPEN)
        return lgp_fail(error, LGP_IO, "cannot open %s, or make its journal beside it: %s", store->path,
                        strerror(cause));
    return lgp_fail(error, LGP_IO, "%s: %s", store->path, sqlite3_errmsg(store->db));
}

static lgp_status run(design_store *store, const char *sql, lgp_error *error) {
    return sql_run(store->db, sql) ? LGP_OK : failure(store, error);
}

/* Ends the transaction: with a commit only if all went well. */
static lgp_status end(design_store *store, lgp_status status, lgp_error *error) {
    if (status == LGP_OK) status = run(store, "COMMIT", error);
    if (status != LGP_OK) sql_run(store->db, "ROLLBACK");
    return status;
}

/* The first parameter of every statement is the design's name. */
static lgp_status prepare(design_store *store, const char *sql, const char *name, sqlite3_stmt **statement,
                          lgp_error *error) {
    if (sqlite3_prepare_v2(store->db, sql, -1, statement, NULL) != SQLITE_OK) return failure(store, error);
    sqlite3_bind_text(*statement, 1, name, -1, SQLITE_STATIC);
    return LGP_OK;
}

static lgp_status step(design_store *store, sqlite3_stmt *statement, bool *row, lgp_error *error) {
    const int result = sqlite3_step(statement);
    *row = result == SQLITE_ROW;
    return *row || result == SQLITE_DONE ? LGP_OK : failure(store, error);
}

static lgp_status connect_to(design_store *store, lgp_error *error) {
    if (!sql_open(store->path, store->read_only ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE,
                  20000, &store->db))
        return failure(store, error);
    /* A rollback journal, unlike WAL, works on network file systems and for readers that cannot write.
     * Its removal is the commit, and EXTRA makes that durable too. */
    LGP_TRY(run(store,
                "PRAGMA synchronous = EXTRA; PRAGMA secure_delete = OFF; BEGIN; SELECT count(*) FROM sqlite_schema",
                error));
    const int64_t id = sql_integer(store->db, "PRAGMA application_id");
    const int64_t format = sql_integer(store->db, "PRAGMA user_version");
    const bool blank = id == 0 && sql_integer(store->db, "SELECT count(*) FROM sqlite_schema") == 0;
    LGP_TRY(end(store, LGP_OK, error));
    if (blank && !store->read_only) {
        LGP_TRY(run(store, "BEGIN IMMEDIATE", error));
        LGP_TRY(end(store, run(store, schema, error), error));
    } else if (id != APPLICATION_ID) {
        return lgp_fail(error, LGP_IO, "%s is not a localgp database, and was left alone", store->path);
    } else if (format != FORMAT) {
        return lgp_fail(error, LGP_IO, "%s has format %lld, from a newer localgp; this one reads format %d",
                        store->path, (long long)format, FORMAT);
    }
    store->data_version = -1;
    return stat(store->path, &store->file) == 0 ? LGP_OK
                                                : lgp_fail(error, LGP_IO, "%s: %s", store->path, strerror(errno));
}

lgp_status store_open(const char *path, bool read_only, design_store **opened, lgp_error *error) {
    design_store *store = *opened = calloc(1, sizeof *store + strlen(path) + 1);
    if (!store) return lgp_no_memory(error);
    memcpy(store->path, path, strlen(path) + 1);
    store->read_only = read_only;
    return connect_to(store, error);
}

void store_close(design_store *store) {
    if (store) sqlite3_close(store->db);
    free(store);
}

lgp_status store_changed(design_store *store, bool *changed, lgp_error *error) {
    struct stat file;
    *changed = false;
    if (stat(store->path, &file) == 0 && (file.st_ino != store->file.st_ino || file.st_dev != store->file.st_dev)) {
        sqlite3 *old = store->db;
        const lgp_status status = connect_to(store, error);
        sqlite3_close(status == LGP_OK ? old : store->db);
        if (status != LGP_OK) store->db = old;
        LGP_TRY(status);
    }
    const int64_t version = sql_integer(store->db, "PRAGMA data_version");
    if (version < 0) return failure(store, error);
    *changed = version != store->data_version;
    store->data_version = version;
    return LGP_OK;
}

static const char *text_at(sqlite3_stmt *statement, int column) {
    const char *text = (const char *)sqlite3_column_text(statement, column);
    return text ? text : "";
}

#define ENTRY_COLUMNS "name, version, digest, upload_digest, appended"

static store_entry read_entry(sqlite3_stmt *row) {
    store_entry entry = {.version = sqlite3_column_int64(row, 1), .appended = (size_t)sqlite3_column_int64(row, 4)};
    snprintf(entry.name, sizeof entry.name, "%s", text_at(row, 0));
    snprintf(entry.digest.hex, sizeof entry.digest.hex, "%s", text_at(row, 2));
    snprintf(entry.upload_digest.hex, sizeof entry.upload_digest.hex, "%s", text_at(row, 3));
    return entry;
}

static lgp_status list(design_store *store, const char *name, lgp_text *entries, lgp_error *error) {
    sqlite3_stmt *select;
    LGP_TRY(prepare(store, "SELECT " ENTRY_COLUMNS " FROM designs WHERE ?1 IS NULL OR name = ?1 ORDER BY name",
                    name, &select, error));
    lgp_status status;
    for (bool row; (status = step(store, select, &row, error)) == LGP_OK && row;) {
        const store_entry entry = read_entry(select);
        lgp_put_bytes(entries, &entry, sizeof entry);
    }
    sqlite3_finalize(select);
    return status == LGP_OK ? lgp_text_status(entries, error) : status;
}

lgp_status store_list(design_store *store, lgp_text *entries, lgp_error *error) {
    return list(store, NULL, entries, error);
}

static lgp_status not_found(const design_store *store, const char *name, lgp_error *error) {
    return lgp_fail(error, LGP_NOT_FOUND, "there is no design '%.80s' in %s", name, store->path);
}

lgp_status store_find(design_store *store, const char *name, store_entry *entry, lgp_error *error) {
    lgp_text entries = {0};
    lgp_status status = list(store, name, &entries, error);
    if (status == LGP_OK && entries.size == 0) status = not_found(store, name, error);
    if (status == LGP_OK) memcpy(entry, entries.data, sizeof *entry);
    lgp_text_free(&entries);
    return status;
}

static lgp_status damaged(const design_store *store, const char *name, const char *what, lgp_error *error) {
    return lgp_fail(
        error, LGP_IO,
        "the design '%s' in %s is damaged (%s): restore a backup, or store it again with `localgp add --force`",
        name, store->path, what);
}

static lgp_status load_rows(design_store *store, lgp_emulator *emulator, size_t rows, lgp_error *error) {
    const size_t row_bytes =
        (json_array_size(emulator->inputs) + json_array_size(emulator->outputs)) * sizeof(double);
    sqlite3_stmt *select;
    LGP_TRY(prepare(store, "SELECT data FROM chunks WHERE design = ? ORDER BY first_row", emulator->name, &select,
                    error));
    char *values = malloc(rows * row_bytes);
    lgp_status status = values ? LGP_OK : lgp_no_memory(error);
    size_t filled = 0;
    for (bool row; status == LGP_OK && (status = step(store, select, &row, error)) == LGP_OK && row;) {
        const void *data = sqlite3_column_blob(select, 0);
        const size_t size = (size_t)sqlite3_column_bytes(select, 0);
        if (data && filled + size <= rows * row_bytes) memcpy(values + filled, data, size);
        if (!data)
            status = sqlite3_errcode(store->db) == SQLITE_NOMEM
                         ? lgp_no_memory(error)
                         : damaged(store, emulator->name, "a chunk is empty", error);
        filled += size;
    }
    sqlite3_finalize(select);
    if (status == LGP_OK && filled != rows * row_bytes)
        status = damaged(store, emulator->name, "rows are missing", error);
    if (status == LGP_OK) return lgp_emulator_adopt(emulator, (double *)values, rows, error);
    free(values);
    return status;
}

/* LGP_IO, with no message, if the text is not a list of strings. */
static lgp_status load_names(json_t **names, const char *text, lgp_error *error) {
    json_decref(*names);
    LGP_TRY(lgp_json_load(text, names, error));
    bool good = json_is_array(*names);
    for (size_t i = 0; i < json_array_size(*names); i++) good &= json_is_string(json_array_get(*names, i));
    return good ? LGP_OK : LGP_IO;
}

static lgp_status load_design(design_store *store, sqlite3_stmt *row, lgp_emulator *emulator, lgp_error *error) {
    const store_entry entry = read_entry(row);
    const size_t rows = (size_t)sqlite3_column_int64(row, 5);
    emulator->version = entry.version;
    emulator->upload_digest = entry.upload_digest;

    emulator->appended = entry.appended;
    emulator->fitted_rows = (size_t)sqlite3_column_int64(row, 6);
    lgp_status status = load_names(&emulator->inputs, text_at(row, 7), error);
    if (status == LGP_OK) status = load_names(&emulator->outputs, text_at(row, 8), error);
    if (status == LGP_OK) status = load_names(&emulator->notes, text_at(row, 9), error);
    if (status == LGP_NO_MEMORY) return status;
    if (status != LGP_OK || entry.appended > rows || lgp_check_name(emulator->name, NULL) != LGP_OK ||
        lgp_design_check_shape(rows, json_array_size(emulator->inputs), json_array_size(emulator->outputs), NULL) !=
            LGP_OK)
        return damaged(store, emulator->name, "its description is unreadable", error);
    status = load_rows(store, emulator, rows, error);
    if (status == LGP_INVALID || (status == LGP_OK && strcmp(emulator->digest.hex, entry.digest.hex) != 0))
        return damaged(store, emulator->name, "its rows do not match its digest", error);
    LGP_TRY(status);
    json_t *models;
    LGP_TRY(lgp_json_load(text_at(row, 10), &models, error));
    status = lgp_models_from_json(models, emulator->design, error);
    json_decref(models);
    return status == LGP_IO ? damaged(store, emulator->name, "its model is unreadable", error) : status;
}

lgp_status store_load(design_store *store, const char *name, lgp_emulator **emulator, lgp_error *error) {
    sqlite3_stmt *select;
    bool found;
    *emulator = NULL;
    /* While this statement is open the file stays locked for reading, so the rows are of the same version. */
    LGP_TRY(prepare(store,
                    "SELECT " ENTRY_COLUMNS
                    ", row_count, fitted_rows, inputs, outputs, notes, models FROM designs WHERE name = ?",
                    name, &select, error));
    lgp_status status = step(store, select, &found, error);
    if (status == LGP_OK && !found) status = not_found(store, name, error);
    if (status == LGP_OK)
        status = (*emulator = lgp_emulator_new(name)) ? load_design(store, select, *emulator, error)
                                                      : lgp_no_memory(error);
    sqlite3_finalize(select);
    if (status != LGP_OK) {
        lgp_emulator_release(*emulator);
        *emulator = NULL;
    }
    return status;
}

lgp_status check_expected(const char *name, const lgp_digest *digest, const char *expected, lgp_error *error) {
    if (!expected || (digest ? strcmp(expected, "*") == 0 || strstr(expected, digest->hex) : !*expected))
        return LGP_OK;
    if (!digest) return lgp_fail(error, LGP_CHANGED, "If-Match was given, but there is no design '%s'", name);
    return lgp_fail(error, LGP_CHANGED, "'%s' has changed: its digest is now %s", name, digest->hex);
}

/* Begins a write, and finds the design's present version, which is 0 if there is none. */
static lgp_status begin_write(design_store *store, const char *name, const char *expected, int64_t *version,
                              lgp_error *error) {
    store_entry entry = {0};
    LGP_TRY(run(store, "BEGIN IMMEDIATE", error));
    const lgp_status status = store_find(store, name, &entry, error);
    *version = entry.version;
    if (status != LGP_NOT_FOUND) LGP_TRY(status);
    return check_expected(name, status == LGP_OK ? &entry.digest : NULL, expected, error);
}

static lgp_status run_for(design_store *store, const char *sql, const char *name, lgp_error *error) {
    sqlite3_stmt *statement;
    bool row;
    LGP_TRY(prepare(store, sql, name, &statement, error));
    const lgp_status status = step(store, statement, &row, error);
    sqlite3_finalize(statement);
    return status;
}

static lgp_status save_rows(design_store *store, const lgp_emulator *emulator, size_t kept, lgp_error *error) {
    const lgp_design *design = emulator->design;
    const size_t row_bytes = lgp_design_width(design) * sizeof(double);
    const size_t chunk = CHUNK_BYTES / row_bytes;
    sqlite3_stmt *insert;
    if (kept == 0) LGP_TRY(run_for(store, "DELETE FROM chunks WHERE design = ?", emulator->name, error));
    LGP_TRY(prepare(store, "INSERT INTO chunks VALUES (?, ?, ?)", emulator->name, &insert, error));
    lgp_status status = LGP_OK;
    for (size_t first = kept; first < design->rows && status == LGP_OK; first += chunk) {
        bool row;
        sqlite3_bind_int64(insert, 2, (int64_t)first);
        sqlite3_bind_blob64(insert, 3, lgp_design_row(design, first),
                            lgp_least(chunk, design->rows - first) * row_bytes, SQLITE_STATIC);
        status = step(store, insert, &row, error);
        sqlite3_reset(insert);
    }
    sqlite3_finalize(insert);
    return status;
}

static lgp_status save_description(design_store *store, const lgp_emulator *emulator, lgp_error *error) {
    sqlite3_stmt *insert;
    bool row;
    LGP_TRY(prepare(store, "INSERT OR REPLACE INTO designs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                    emulator->name, &insert, error));
    sqlite3_bind_int64(insert, 2, emulator->version);
    sqlite3_bind_text(insert, 3, emulator->digest.hex, -1, SQLITE_STATIC);
    sqlite3_bind_text(insert, 4, emulator->upload_digest.hex, -1, SQLITE_STATIC);
    sqlite3_bind_int64(insert, 5, (int64_t)emulator->appended);
    sqlite3_bind_int64(insert, 6, (int64_t)emulator->design->rows);
    sqlite3_bind_int64(insert, 7, (int64_t)emulator->fitted_rows);
    json_t *models = lgp_models_to_json(emulator->design);
    const json_t *documents[] = {emulator->inputs, emulator->outputs, emulator->notes, models};
    lgp_status status = LGP_OK;
    for (int i = 0; i < (int)LGP_COUNT(documents); i++) {
        lgp_text text = {0};
        lgp_put_json(&text, documents[i]);
        if (text.failed || sqlite3_bind_text(insert, 8 + i, text.data, -1, SQLITE_TRANSIENT) != SQLITE_OK)
            status = lgp_no_memory(error);
        lgp_text_free(&text);
    }
    if (status == LGP_OK) status = step(store, insert, &row, error);
    json_decref(models);
    sqlite3_finalize(insert);
    return status;
}

lgp_status store_save(design_store *store, lgp_emulator *emulator, size_t kept, const char *expected,
                      lgp_error *error) {
    lgp_status status = begin_write(store, emulator->name, expected, &emulator->version, error);
    emulator->version++;
    if (status == LGP_OK) status = save_rows(store, emulator, kept, error);
    if (status == LGP_OK) status = save_description(store, emulator, error);
    return end(store, status, error);
}

lgp_status store_delete(design_store *store, const char *name, const char *expected, lgp_error *error) {
    int64_t version = 0;
    lgp_status status = begin_write(store, name, expected, &version, error);
    if (status == LGP_OK && version == 0) status = lgp_fail(error, LGP_NOT_FOUND, "there is no design '%s'", name);
    if (status == LGP_OK) status = run_for(store, "DELETE FROM chunks WHERE design = ?", name, error);
    if (status == LGP_OK) status = run_for(store, "DELETE FROM designs WHERE name = ?", name, error);
    return end(store, status, error);
}
