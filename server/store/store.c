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

struct store {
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
static lgp_status failure(const store *s, lgp_error *error) {
    const int code = sqlite3_errcode(s->db) & 0xff;
    int cause = s->db ? sqlite3_system_errno(s->db) : 0;
    if (code == SQLITE_IOERR && cause == 0) sqlite3_file_control(s->db, NULL, SQLITE_FCNTL_LAST_ERRNO, &cause);
    if (code == SQLITE_NOMEM) return lgp_no_memory(error);
    if (code == SQLITE_FULL || (code == SQLITE_IOERR && (cause == ENOSPC || cause == EDQUOT || cause == EFBIG)))
        return lgp_fail(error, LGP_DISK_FULL, "the disk that holds %s is full; nothing was changed", s->path);
    if (code == SQLITE_BUSY) return lgp_fail(error, LGP_UNAVAILABLE, "another process holds %s locked", s->path);
    if (code == SQLITE_NOTADB)
        return lgp_fail(error, LGP_IO, "%s is not a localgp database, and was left alone", s->path);
    if (code == SQLITE_CORRUPT) return lgp_fail(error, LGP_IO, "%s is damaged: restore it from a backup", s->path);
    if (code == SQLITE_READONLY)
        return lgp_fail(error, LGP_IO, "%s or its folder cannot be written; --read-only serves it as it is",
                        s->path);
    if (code == SQLITE_CANTOPEN)
        return lgp_fail(error, LGP_IO, "cannot open %s, or make its journal beside it: %s", s->path,
                        strerror(cause));
    return lgp_fail(error, LGP_IO, "%s: %s", s->path, sqlite3_errmsg(s->db));
}

static lgp_status run(store *s, const char *sql, lgp_error *error) {
    return sql_run(s->db, sql) ? LGP_OK : failure(s, error);
}

/* Ends the transaction: with a commit only if all went well. */
static lgp_status end(store *s, lgp_status status, lgp_error *error) {
    if (status == LGP_OK) status = run(s, "COMMIT", error);
    if (status != LGP_OK) sql_run(s->db, "ROLLBACK");
    return status;
}

/* The first parameter of every statement is the design's name. */
static lgp_status prepare(store *s, const char *sql, const char *name, sqlite3_stmt **statement, lgp_error *error) {
    if (sqlite3_prepare_v2(s->db, sql, -1, statement, NULL) != SQLITE_OK) return failure(s, error);
    sqlite3_bind_text(*statement, 1, name, -1, SQLITE_STATIC);
    return LGP_OK;
}

static lgp_status step(store *s, sqlite3_stmt *statement, bool *row, lgp_error *error) {
    const int result = sqlite3_step(statement);
    *row = result == SQLITE_ROW;
    return *row || result == SQLITE_DONE ? LGP_OK : failure(s, error);
}

static lgp_status connect_to(store *s, lgp_error *error) {
    if (!sql_open(s->path, s->read_only ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, 20000,
                  &s->db))
        return failure(s, error);
    /* A rollback journal, unlike WAL, works on network file systems and for readers that cannot write.
     * Its removal is the commit, and EXTRA makes that durable too. */
    LGP_TRY(run(s,
                "PRAGMA synchronous = EXTRA; PRAGMA secure_delete = OFF; BEGIN; SELECT count(*) FROM sqlite_schema",
                error));
    const int64_t id = sql_integer(s->db, "PRAGMA application_id"),
                  format = sql_integer(s->db, "PRAGMA user_version");
    const bool blank = id == 0 && sql_integer(s->db, "SELECT count(*) FROM sqlite_schema") == 0;
    LGP_TRY(end(s, LGP_OK, error));
    if (blank && !s->read_only) {
        LGP_TRY(run(s, "BEGIN IMMEDIATE", error));
        LGP_TRY(end(s, run(s, schema, error), error));
    } else if (id != APPLICATION_ID) {
        return lgp_fail(error, LGP_IO, "%s is not a localgp database, and was left alone", s->path);
    } else if (format != FORMAT) {
        return lgp_fail(error, LGP_IO, "%s has format %lld, from a newer localgp; this one reads format %d",
                        s->path, (long long)format, FORMAT);
    }
    s->data_version = -1;
    return stat(s->path, &s->file) == 0 ? LGP_OK : lgp_fail(error, LGP_IO, "%s: %s", s->path, strerror(errno));
}

lgp_status store_open(const char *path, bool read_only, store **opened, lgp_error *error) {
    store *s = *opened = calloc(1, sizeof *s + strlen(path) + 1);
    if (!s) return lgp_no_memory(error);
    memcpy(s->path, path, strlen(path) + 1);
    s->read_only = read_only;
    return connect_to(s, error);
}

void store_close(store *s) {
    if (s) sqlite3_close(s->db);
    free(s);
}

lgp_status store_changed(store *s, bool *changed, lgp_error *error) {
    struct stat file;
    *changed = false;
    if (stat(s->path, &file) == 0 && (file.st_ino != s->file.st_ino || file.st_dev != s->file.st_dev)) {
        sqlite3 *old = s->db;
        const lgp_status status = connect_to(s, error);
        sqlite3_close(status == LGP_OK ? old : s->db);
        if (status != LGP_OK) s->db = old;
        LGP_TRY(status);
    }
    const int64_t version = sql_integer(s->db, "PRAGMA data_version");
    if (version < 0) return failure(s, error);
    *changed = version != s->data_version;
    s->data_version = version;
    return LGP_OK;
}

static const char *text_at(sqlite3_stmt *statement, int column) {
    const char *text = (const char *)sqlite3_column_text(statement, column);
    return text ? text : "";
}

#define ENTRY_COLUMNS "name, version, digest, upload_digest, appended"

static store_entry read_entry(sqlite3_stmt *row) {
    store_entry e = {.version = sqlite3_column_int64(row, 1), .appended = (size_t)sqlite3_column_int64(row, 4)};
    snprintf(e.name, sizeof e.name, "%s", text_at(row, 0));
    snprintf(e.digest.hex, sizeof e.digest.hex, "%s", text_at(row, 2));
    snprintf(e.upload_digest.hex, sizeof e.upload_digest.hex, "%s", text_at(row, 3));
    return e;
}

static lgp_status list(store *s, const char *name, lgp_text *entries, lgp_error *error) {
    sqlite3_stmt *select;
    LGP_TRY(prepare(s, "SELECT " ENTRY_COLUMNS " FROM designs WHERE ?1 IS NULL OR name = ?1 ORDER BY name", name,
                    &select, error));
    lgp_status status;
    for (bool row; (status = step(s, select, &row, error)) == LGP_OK && row;) {
        const store_entry entry = read_entry(select);
        lgp_put_bytes(entries, &entry, sizeof entry);
    }
    sqlite3_finalize(select);
    return status == LGP_OK ? lgp_text_status(entries, error) : status;
}

lgp_status store_list(store *s, lgp_text *entries, lgp_error *error) { return list(s, NULL, entries, error); }

static lgp_status not_found(const store *s, const char *name, lgp_error *error) {
    return lgp_fail(error, LGP_NOT_FOUND, "there is no design '%.80s' in %s", name, s->path);
}

lgp_status store_find(store *s, const char *name, store_entry *entry, lgp_error *error) {
    lgp_text entries = {0};
    lgp_status status = list(s, name, &entries, error);
    if (status == LGP_OK && entries.size == 0) status = not_found(s, name, error);
    if (status == LGP_OK) memcpy(entry, entries.data, sizeof *entry);
    lgp_text_free(&entries);
    return status;
}

static lgp_status damaged(const store *s, const char *name, const char *what, lgp_error *error) {
    return lgp_fail(
        error, LGP_IO,
        "the design '%s' in %s is damaged (%s): restore a backup, or store it again with `localgp add --force`",
        name, s->path, what);
}

static lgp_status load_rows(store *s, lgp_named *named, size_t rows, lgp_error *error) {
    const size_t row_bytes = (json_array_size(named->inputs) + json_array_size(named->outputs)) * sizeof(double);
    sqlite3_stmt *select;
    LGP_TRY(prepare(s, "SELECT data FROM chunks WHERE design = ? ORDER BY first_row", named->name, &select, error));
    char *values = malloc(rows * row_bytes);
    lgp_status status = values ? LGP_OK : lgp_no_memory(error);
    size_t filled = 0;
    for (bool row; status == LGP_OK && (status = step(s, select, &row, error)) == LGP_OK && row;) {
        const void *data = sqlite3_column_blob(select, 0);
        const size_t size = (size_t)sqlite3_column_bytes(select, 0);
        if (data && filled + size <= rows * row_bytes) memcpy(values + filled, data, size);
        if (!data)
            status = sqlite3_errcode(s->db) == SQLITE_NOMEM ? lgp_no_memory(error)
                                                            : damaged(s, named->name, "a chunk is empty", error);
        filled += size;
    }
    sqlite3_finalize(select);
    if (status == LGP_OK && filled != rows * row_bytes) status = damaged(s, named->name, "rows are missing", error);
    if (status == LGP_OK) return lgp_named_adopt(named, (double *)values, rows, error);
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

static lgp_status load_design(store *s, sqlite3_stmt *row, lgp_named *named, lgp_error *error) {
    const store_entry entry = read_entry(row);
    const size_t rows = (size_t)sqlite3_column_int64(row, 5);
    named->version = entry.version, named->upload_digest = entry.upload_digest, named->appended = entry.appended;
    named->fitted_rows = (size_t)sqlite3_column_int64(row, 6);
    lgp_status status = load_names(&named->inputs, text_at(row, 7), error);
    if (status == LGP_OK) status = load_names(&named->outputs, text_at(row, 8), error);
    if (status == LGP_OK) status = load_names(&named->notes, text_at(row, 9), error);
    if (status == LGP_NO_MEMORY) return status;
    if (status != LGP_OK || entry.appended > rows || lgp_check_name(named->name, NULL) != LGP_OK ||
        lgp_design_check_shape(rows, json_array_size(named->inputs), json_array_size(named->outputs), NULL) !=
            LGP_OK)
        return damaged(s, named->name, "its description is unreadable", error);
    status = load_rows(s, named, rows, error);
    if (status == LGP_INVALID || (status == LGP_OK && strcmp(named->digest.hex, entry.digest.hex) != 0))
        return damaged(s, named->name, "its rows do not match its digest", error);
    LGP_TRY(status);
    json_t *models;
    LGP_TRY(lgp_json_load(text_at(row, 10), &models, error));
    status = lgp_models_from_json(models, named->design, error);
    json_decref(models);
    return status == LGP_IO ? damaged(s, named->name, "its model is unreadable", error) : status;
}

lgp_status store_load(store *s, const char *name, lgp_named **named, lgp_error *error) {
    sqlite3_stmt *select;
    bool found;
    *named = NULL;
    /* While this statement is open the file stays locked for reading, so the rows are of the same version. */
    LGP_TRY(prepare(s,
                    "SELECT " ENTRY_COLUMNS
                    ", row_count, fitted_rows, inputs, outputs, notes, models FROM designs WHERE name = ?",
                    name, &select, error));
    lgp_status status = step(s, select, &found, error);
    if (status == LGP_OK && !found) status = not_found(s, name, error);
    if (status == LGP_OK)
        status = (*named = lgp_named_new(name)) ? load_design(s, select, *named, error) : lgp_no_memory(error);
    sqlite3_finalize(select);
    if (status != LGP_OK) lgp_named_release(*named), *named = NULL;
    return status;
}

lgp_status check_expected(const char *name, const lgp_digest *digest, const char *expected, lgp_error *error) {
    if (!expected || (digest ? strcmp(expected, "*") == 0 || strstr(expected, digest->hex) : !*expected))
        return LGP_OK;
    if (!digest) return lgp_fail(error, LGP_CHANGED, "If-Match was given, but there is no design '%s'", name);
    return lgp_fail(error, LGP_CHANGED, "'%s' has changed: its digest is now %s", name, digest->hex);
}

/* Begins a write, and finds the design's present version, which is 0 if there is none. */
static lgp_status begin_write(store *s, const char *name, const char *expected, int64_t *version,
                              lgp_error *error) {
    store_entry entry = {0};
    LGP_TRY(run(s, "BEGIN IMMEDIATE", error));
    const lgp_status status = store_find(s, name, &entry, error);
    *version = entry.version;
    if (status != LGP_NOT_FOUND) LGP_TRY(status);
    return check_expected(name, status == LGP_OK ? &entry.digest : NULL, expected, error);
}

static lgp_status run_for(store *s, const char *sql, const char *name, lgp_error *error) {
    sqlite3_stmt *statement;
    bool row;
    LGP_TRY(prepare(s, sql, name, &statement, error));
    const lgp_status status = step(s, statement, &row, error);
    sqlite3_finalize(statement);
    return status;
}

static lgp_status save_rows(store *s, const lgp_named *named, size_t kept, lgp_error *error) {
    const lgp_design *d = named->design;
    const size_t row_bytes = lgp_design_width(d) * sizeof(double), chunk = CHUNK_BYTES / row_bytes;
    sqlite3_stmt *insert;
    if (kept == 0) LGP_TRY(run_for(s, "DELETE FROM chunks WHERE design = ?", named->name, error));
    LGP_TRY(prepare(s, "INSERT INTO chunks VALUES (?, ?, ?)", named->name, &insert, error));
    lgp_status status = LGP_OK;
    for (size_t first = kept; first < d->rows && status == LGP_OK; first += chunk) {
        bool row;
        sqlite3_bind_int64(insert, 2, (int64_t)first);
        sqlite3_bind_blob64(insert, 3, lgp_design_row(d, first), lgp_least(chunk, d->rows - first) * row_bytes,
                            SQLITE_STATIC);
        status = step(s, insert, &row, error);
        sqlite3_reset(insert);
    }
    sqlite3_finalize(insert);
    return status;
}

static lgp_status save_description(store *s, const lgp_named *named, lgp_error *error) {
    sqlite3_stmt *insert;
    bool row;
    LGP_TRY(prepare(s, "INSERT OR REPLACE INTO designs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", named->name,
                    &insert, error));
    sqlite3_bind_int64(insert, 2, named->version);
    sqlite3_bind_text(insert, 3, named->digest.hex, -1, SQLITE_STATIC);
    sqlite3_bind_text(insert, 4, named->upload_digest.hex, -1, SQLITE_STATIC);
    sqlite3_bind_int64(insert, 5, (int64_t)named->appended);
    sqlite3_bind_int64(insert, 6, (int64_t)named->design->rows);
    sqlite3_bind_int64(insert, 7, (int64_t)named->fitted_rows);
    json_t *models = lgp_models_to_json(named->design);
    const json_t *documents[] = {named->inputs, named->outputs, named->notes, models};
    lgp_status status = LGP_OK;
    for (int i = 0; i < (int)LGP_COUNT(documents); i++) {
        lgp_text text = {0};
        lgp_put_json(&text, documents[i]);
        if (text.failed || sqlite3_bind_text(insert, 8 + i, text.data, -1, SQLITE_TRANSIENT) != SQLITE_OK)
            status = lgp_no_memory(error);
        lgp_text_free(&text);
    }
    if (status == LGP_OK) status = step(s, insert, &row, error);
    json_decref(models);
    sqlite3_finalize(insert);
    return status;
}

lgp_status store_save(store *s, lgp_named *named, size_t kept, const char *expected, lgp_error *error) {
    lgp_status status = begin_write(s, named->name, expected, &named->version, error);
    named->version++;
    if (status == LGP_OK) status = save_rows(s, named, kept, error);
    if (status == LGP_OK) status = save_description(s, named, error);
    return end(s, status, error);
}

lgp_status store_delete(store *s, const char *name, const char *expected, lgp_error *error) {
    int64_t version = 0;
    lgp_status status = begin_write(s, name, expected, &version, error);
    if (status == LGP_OK && version == 0) status = lgp_fail(error, LGP_NOT_FOUND, "there is no design '%s'", name);
    if (status == LGP_OK) status = run_for(s, "DELETE FROM chunks WHERE design = ?", name, error);
    if (status == LGP_OK) status = run_for(s, "DELETE FROM designs WHERE name = ?", name, error);
    return end(s, status, error);
}
