/* Listing the stored designs, and loading one with every check that it is whole. */
#include <stdlib.h>

#include "api/design/adopt.h"
#include "api/design/model_json.h"
#include "api/text/json.h"
#include "core/src/model/design_build.h"
#include "server/base/sql.h"
#include "server/store/groundwork.h"
#include "server/store/schema.h"
#include "server/store/store.h"

#define ENTRY_COLUMNS "name, version, digest, model_digest, upload_digest, appended, uploaded"

/* Those of DESIGN_COLUMNS, and then whether they match their checksum. */
enum {
    NAME,
    VERSION,
    DIGEST,
    MODEL_DIGEST,
    UPLOAD_DIGEST,
    APPENDED,
    UPLOADED,
    ROW_COUNT,
    FITTED_ROWS,
    INPUTS,
    OUTPUTS,
    COLUMNS,
    NOTES,
    SETTINGS,
    MODELS,
    IS_WHOLE
};

static const char *text_at(sqlite3_stmt *row, int column) {
    const char *text = (const char *)sqlite3_column_text(row, column);
    return text ? text : "";
}

static size_t size_at(sqlite3_stmt *row, int column) { return (size_t)sqlite3_column_int64(row, column); }

static store_entry read_entry(sqlite3_stmt *row) {
    store_entry entry = {.version = sqlite3_column_int64(row, VERSION),
                         .appended = size_at(row, APPENDED),
                         .uploaded = size_at(row, UPLOADED)};
    snprintf(entry.model_digest.hex, sizeof entry.model_digest.hex, "%s", text_at(row, MODEL_DIGEST));
    snprintf(entry.name, sizeof entry.name, "%s", text_at(row, NAME));
    snprintf(entry.digest.hex, sizeof entry.digest.hex, "%s", text_at(row, DIGEST));
    snprintf(entry.upload_digest.hex, sizeof entry.upload_digest.hex, "%s", text_at(row, UPLOAD_DIGEST));
    return entry;
}

static lgp_status read_entries(design_store *store, sqlite3_stmt *select, store_entry **entries, size_t *count,
                               lgp_error *error) {
    size_t capacity = 0;
    for (;;) {
        bool has_row;
        LGP_TRY(database_step(&store->database, select, &has_row, error));
        if (!has_row) return LGP_OK;
        if (*count == capacity) {
            capacity = 2 * capacity + 16;
            store_entry *grown = realloc(*entries, capacity * sizeof *grown);
            if (!grown) return lgp_no_memory(error);
            *entries = grown;
        }
        (*entries)[(*count)++] = read_entry(select);
    }
}

/* Begins a transaction, unless one is open, and prepares a statement on the designs. end_select ends both. */
typedef struct {
    sqlite3_stmt *statement;
    bool owns_transaction;
} design_select;

static lgp_status begin_select(design_store *store, const char *columns, const char *name, design_select *select,
                               lgp_error *error) {
    *select = (design_select){.owns_transaction = sqlite3_get_autocommit(store->database.handle)};
    if (select->owns_transaction) LGP_TRY(store_begin_reading(store, error));
    char sql[2048];
    snprintf(sql, sizeof sql, "SELECT %s FROM %s %s", columns, schema_designs(store->format),
             name ? "WHERE name = ?" : "ORDER BY name");
    LGP_TRY(database_prepare(&store->database, sql, name, &select->statement, error));
    if (!name) return LGP_OK;
    bool found;
    LGP_TRY(database_step(&store->database, select->statement, &found, error));
    return found ? LGP_OK : lgp_fail(error, LGP_NOT_FOUND, "there is no design '%.80s' in %s", name, store->path);
}

static lgp_status end_select(design_store *store, design_select *select, lgp_status status, lgp_error *error) {
    sqlite3_finalize(select->statement);
    return select->owns_transaction ? database_end(&store->database, status, error) : status;
}

lgp_status store_list(design_store *store, store_entry **entries, size_t *count, lgp_error *error) {
    *entries = NULL;
    *count = 0;
    design_select select;
    lgp_status status = begin_select(store, ENTRY_COLUMNS, NULL, &select, error);
    if (status == LGP_OK) status = read_entries(store, select.statement, entries, count, error);
    return end_select(store, &select, status, error);
}

lgp_status store_check(design_store *store, lgp_error *error) {
    static const char faults[] =
        "SELECT (SELECT count(*) FROM pragma_integrity_check('designs') WHERE integrity_check != 'ok')"
        " + (SELECT count(*) FROM (SELECT design FROM chunks EXCEPT SELECT name FROM designs))";
    const int64_t count = sql_integer(store->database.handle, faults);
    if (count < 0) return database_failure(&store->database, error);
    if (count == 0) return LGP_OK;
    return lgp_fail(error, LGP_IO, "%s is damaged (its list of designs is not whole): restore it from a backup",
                    store->path);
}

lgp_status store_find(design_store *store, const char *name, store_entry *entry, lgp_error *error) {
    design_select select;
    const lgp_status status = begin_select(store, ENTRY_COLUMNS, name, &select, error);
    if (status == LGP_OK) *entry = read_entry(select.statement);
    return end_select(store, &select, status, error);
}

lgp_status store_find_source(design_store *store, const char *name, char path[PATH_BYTES], lgp_error *error) {
    *path = '\0';
    if (!schema_is_present(store->format)) return LGP_OK;
    sqlite3_stmt *select;
    LGP_TRY(database_prepare(&store->database, "SELECT path FROM sources WHERE design = ?", name, &select, error));
    bool found;
    const lgp_status status = database_step(&store->database, select, &found, error);
    if (status == LGP_OK && found) {
        size_t folder;
        const char *database = store_whole_path(store, &folder);
        snprintf(path, PATH_BYTES, "%.*s%s", *text_at(select, 0) == '/' ? 0 : (int)folder, database,
                 text_at(select, 0));
    }
    sqlite3_finalize(select);
    return status;
}

static lgp_status damaged(const design_store *store, const lgp_emulator *emulator, const char *what,
                          lgp_error *error) {
    return lgp_fail(
        error, LGP_IO,
        "the design '%s' in %s is damaged (%s): restore a backup, or store it again with `localgp add --force`",
        emulator->name, store->path, what);
}

static lgp_status read_chunks(design_store *store, sqlite3_stmt *select, const lgp_emulator *emulator, char *values,
                              size_t bytes, lgp_error *error) {
    size_t filled = 0;
    for (;;) {
        bool has_row;
        LGP_TRY(database_step(&store->database, select, &has_row, error));
        if (!has_row) break;
        const void *data = sqlite3_column_blob(select, 0);
        const size_t size = (size_t)sqlite3_column_bytes(select, 0);
        if (!data && sqlite3_errcode(store->database.handle) == SQLITE_NOMEM) return lgp_no_memory(error);
        if (!data) return damaged(store, emulator, "a chunk is empty", error);
        if (filled + size <= bytes) memcpy(values + filled, data, size);
        filled += size;
    }
    return filled == bytes ? LGP_OK : damaged(store, emulator, "rows are missing", error);
}

static lgp_status load_rows(design_store *store, lgp_emulator *emulator, const lgp_emulator *earlier, size_t rows,
                            const lgp_digest *digest, lgp_error *error) {
    const size_t width = lgp_emulator_width(emulator);
    const size_t known = earlier ? earlier->design->rows : 0;
    if (earlier && (known > rows || !lgp_same_columns(earlier, emulator)))
        return lgp_fail(error, LGP_IO, "'%s' was replaced", emulator->name);
    sqlite3_stmt *select;
    LGP_TRY(database_prepare(&store->database,
                             "SELECT data FROM chunks WHERE design = ? AND first_row >= ? ORDER BY first_row",
                             emulator->name, &select, error));
    sqlite3_bind_int64(select, 2, (int64_t)known);
    lgp_design given = lgp_emulator_shape(emulator, rows);
    lgp_status status = lgp_reserve_rows(&given, earlier ? earlier->design : NULL, error);
    if (status == LGP_OK)
        status = read_chunks(store, select, emulator, (char *)(given.values + known * width),
                             (rows - known) * width * sizeof(double), error);
    sqlite3_finalize(select);
    if (status != LGP_OK) {
        lgp_free_rows(&given);
        return status;
    }

    status = lgp_emulator_adopt_rows(emulator, given, earlier, error);
    if (status == LGP_NO_MEMORY) return status;
    if (status == LGP_OK && lgp_same_digest(&emulator->digest, digest)) return LGP_OK;
    return damaged(store, emulator, "its rows do not match its digest", error);
}

static lgp_status load_json(sqlite3_stmt *row, int column, json_t **value, lgp_error *error) {
    json_decref(*value);
    return lgp_json_load(text_at(row, column), value, error);
}

static bool is_readable(const lgp_emulator *emulator, size_t rows) {
    if (!lgp_json_is_strings(emulator->inputs) || !lgp_json_is_strings(emulator->outputs) ||
        !lgp_json_is_strings(emulator->notes) || !json_is_object(emulator->settings))
        return false;
    if (emulator->appended > rows || lgp_check_name(emulator->name, NULL) != LGP_OK) return false;
    return lgp_design_check_shape(rows, json_array_size(emulator->inputs), json_array_size(emulator->outputs),
                                  NULL) == LGP_OK;
}

static lgp_status load_models(design_store *store, sqlite3_stmt *row, lgp_emulator *emulator, lgp_error *error) {
    json_t *models = NULL;
    LGP_TRY(load_json(row, MODELS, &models, error));
    const lgp_status status = lgp_read_model(emulator, models, text_at(row, MODELS), error);
    json_decref(models);
    return status == LGP_IO ? damaged(store, emulator, "its model is unreadable", error) : status;
}

static lgp_status load_design(design_store *store, sqlite3_stmt *row, const lgp_emulator *earlier,
                              lgp_emulator *emulator, lgp_error *error) {
    if (!size_at(row, IS_WHOLE))
        return damaged(store, emulator, "its model or its description does not match its checksum", error);
    const store_entry entry = read_entry(row);
    const size_t rows = size_at(row, ROW_COUNT);
    emulator->version = entry.version;
    emulator->upload_digest = entry.upload_digest;
    emulator->appended = entry.appended;
    emulator->uploaded = entry.uploaded;
    emulator->model_digest = entry.model_digest;
    emulator->fitted_rows = size_at(row, FITTED_ROWS);
    LGP_TRY(load_json(row, INPUTS, &emulator->inputs, error));
    LGP_TRY(load_json(row, OUTPUTS, &emulator->outputs, error));
    LGP_TRY(load_json(row, NOTES, &emulator->notes, error));
    LGP_TRY(load_json(row, SETTINGS, &emulator->settings, error));
    json_t *columns = NULL;
    LGP_TRY(load_json(row, COLUMNS, &columns, error));
    const lgp_status status = lgp_columns_from_json(emulator, columns);
    json_decref(columns);
    if (status == LGP_NO_MEMORY) return lgp_no_memory(error);
    if (status != LGP_OK || !is_readable(emulator, rows))
        return damaged(store, emulator, "its description is unreadable", error);
    LGP_TRY(load_rows(store, emulator, earlier, rows, &entry.digest, error));
    LGP_TRY(load_models(store, row, emulator, error));
    return earlier && earlier->fitted_rows == emulator->fitted_rows ? LGP_OK
                                                                    : groundwork_load(store, emulator, error);
}

lgp_status store_load(design_store *store, const char *name, const lgp_emulator *earlier, lgp_emulator **loaded,
                      lgp_error *error) {
    *loaded = NULL;
    lgp_emulator *emulator = lgp_emulator_new(name);
    if (!emulator) return lgp_no_memory(error);
    design_select select;
    lgp_status status =
        begin_select(store, DESIGN_COLUMNS ", checksum = hash(" DESIGN_COLUMNS ")", name, &select, error);
    if (status == LGP_OK) status = load_design(store, select.statement, earlier, emulator, error);
    status = end_select(store, &select, status, error);
    if (status == LGP_OK) *loaded = lgp_emulator_retain(emulator);
    lgp_emulator_release(emulator);
    return status;
}
