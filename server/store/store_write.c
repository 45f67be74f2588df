/* Saving and deleting a design, each in one transaction. */
#include "api/design/model_json.h"
#include "server/store/groundwork.h"
#include "server/store/schema.h"
#include "server/store/store.h"

#define CHUNK_BYTES ((size_t)4 << 20)

/* Finds the design's present version, which is 0 if there is none, and checks it against what is expected. */
static lgp_status find_version(design_store *store, const char *name, design_condition condition, int64_t *version,
                               lgp_error *error) {
    store_entry entry = {0};
    const lgp_status status = store_find(store, name, &entry, error);
    if (status != LGP_OK && status != LGP_NOT_FOUND) return status;
    *version = entry.version;
    return check_condition(condition, name, status == LGP_OK ? &entry.digest : NULL, &entry.model_digest, error);
}

static lgp_status delete_rows(design_store *store, const char *name, lgp_error *error) {
    LGP_TRY(database_run_for(&store->database, "DELETE FROM sources WHERE design = ?", name, error));
    LGP_TRY(database_run_for(&store->database, "DELETE FROM groundwork WHERE design = ?", name, error));
    return database_run_for(&store->database, "DELETE FROM chunks WHERE design = ?", name, error);
}

/* One within the database's folder is stored without that, so that the two can be copied together. */
static lgp_status save_source(design_store *store, const char *name, const char *path, lgp_error *error) {
    size_t folder;
    const char *database = store_whole_path(store, &folder);
    if (strncmp(path, database, folder) == 0) path += folder;
    sqlite3_stmt *insert;
    LGP_TRY(database_prepare(&store->database, "INSERT INTO sources VALUES (?1, ?2)", name, &insert, error));
    sqlite3_bind_blob64(insert, 2, path, strlen(path), SQLITE_STATIC);
    bool has_row;
    const lgp_status status = database_step(&store->database, insert, &has_row, error);
    sqlite3_finalize(insert);
    return status;
}

static lgp_status save_rows(design_store *store, const lgp_emulator *emulator, size_t kept, lgp_error *error) {
    const lgp_design *design = emulator->design;
    const size_t row_bytes = lgp_design_width(design) * sizeof(double);
    const size_t chunk_rows = CHUNK_BYTES / row_bytes;
    sqlite3_stmt *insert;
    LGP_TRY(database_prepare(&store->database, "INSERT INTO chunks VALUES (?1, ?2, ?3)", emulator->name, &insert,
                             error));
    lgp_status status = LGP_OK;
    for (size_t first = kept; first < design->rows && status == LGP_OK; first += chunk_rows) {
        const size_t rows = lgp_least(chunk_rows, design->rows - first);
        bool has_row;
        sqlite3_bind_int64(insert, 2, (int64_t)first);
        sqlite3_bind_blob64(insert, 3, lgp_design_row(design, first), rows * row_bytes, SQLITE_STATIC);
        status = database_step(&store->database, insert, &has_row, error);
        sqlite3_reset(insert);
    }
    sqlite3_finalize(insert);
    return status;
}

static void bind_integer(sqlite3_stmt *statement, const char *parameter, int64_t value) {
    sqlite3_bind_int64(statement, sqlite3_bind_parameter_index(statement, parameter), value);
}

static void bind_digest(sqlite3_stmt *statement, const char *parameter, const lgp_digest *digest) {
    sqlite3_bind_text(statement, sqlite3_bind_parameter_index(statement, parameter), digest->hex, -1,
                      SQLITE_STATIC);
}

/* The columns that are JSON. */
enum { INPUTS, OUTPUTS, COLUMNS, NOTES, SETTINGS, MODELS, TEXTS };

static lgp_status insert_description(design_store *store, const lgp_emulator *emulator, const lgp_text *texts,
                                     lgp_error *error) {
#define VALUES                                                                                                     \
    ":name, :version, :digest, :model_digest, :upload_digest, :appended, :uploaded, :row_count, :fitted_rows, "    \
    ":inputs,"                                                                                                     \
    " :outputs, :columns, :notes, :settings, :models"
    static const char sql[] =
        "INSERT OR REPLACE INTO designs (" DESIGN_COLUMNS ", checksum) VALUES (" VALUES ", hash(" VALUES "))";
    sqlite3_stmt *insert;
    LGP_TRY(database_prepare(&store->database, sql, emulator->name, &insert, error));
    bind_integer(insert, ":version", emulator->version);
    bind_digest(insert, ":digest", &emulator->digest);
    bind_digest(insert, ":model_digest", &emulator->model_digest);
    bind_digest(insert, ":upload_digest", &emulator->upload_digest);
    bind_integer(insert, ":appended", (int64_t)emulator->appended);
    bind_integer(insert, ":uploaded", emulator->uploaded);
    bind_integer(insert, ":row_count", (int64_t)emulator->design->rows);
    bind_integer(insert, ":fitted_rows", (int64_t)emulator->fitted_rows);
    const int first_text = sqlite3_bind_parameter_index(insert, ":inputs");
    for (int i = 0; i < TEXTS; i++)
        sqlite3_bind_text64(insert, first_text + i, texts[i].data, texts[i].size, SQLITE_STATIC, SQLITE_UTF8);
    bool has_row;
    const lgp_status status = database_step(&store->database, insert, &has_row, error);
    sqlite3_finalize(insert);
    return status;
}

static lgp_status save_description(design_store *store, lgp_emulator *emulator, lgp_error *error) {
    LGP_TRY(lgp_take_model_digest(emulator, error));
    json_t *columns = lgp_columns_to_json(emulator);
    const json_t *values[TEXTS] = {emulator->inputs, emulator->outputs, columns, emulator->notes,
                                   emulator->settings};
    lgp_text texts[TEXTS] = {{0}};
    lgp_status status = LGP_OK;
    for (size_t i = 0; i < TEXTS && status == LGP_OK; i++) {
        if (i == MODELS) {
            lgp_put_model_text(&texts[i], emulator);
        } else {
            lgp_put_json(&texts[i], values[i]);
        }
        status = lgp_text_status(&texts[i], error);
    }
    if (status != LGP_OK) goto done;
    status = insert_description(store, emulator, texts, error);
done:
    for (size_t i = 0; i < TEXTS; i++) lgp_text_free(&texts[i]);
    json_decref(columns);
    return status;
}

static lgp_status save(design_store *store, lgp_emulator *emulator, size_t kept, const char *source,
                       design_condition condition, lgp_error *error) {
    int64_t version;
    LGP_TRY(find_version(store, emulator->name, condition, &version, error));
    emulator->version = version + 1;
    if (kept == 0) LGP_TRY(delete_rows(store, emulator->name, error));
    if (kept == 0 && source) LGP_TRY(save_source(store, emulator->name, source, error));
    LGP_TRY(save_rows(store, emulator, kept, error));
    LGP_TRY(save_description(store, emulator, error));
    return *store_whole_path(store, &(size_t){0}) ? groundwork_save(store, emulator, error) : LGP_OK;
}

lgp_status store_save(design_store *store, lgp_emulator *emulator, size_t kept, const char *source,
                      design_condition condition, lgp_error *error) {
    lgp_status status = store_begin_writing(store, error);
    if (status == LGP_OK) status = save(store, emulator, kept, source, condition, error);
    return database_end(&store->database, status, error);
}

static lgp_status delete_design(design_store *store, const char *name, design_condition condition,
                                lgp_error *error) {
    int64_t version;
    LGP_TRY(find_version(store, name, condition, &version, error));
    if (version == 0) return lgp_fail(error, LGP_NOT_FOUND, "there is no design '%s'", name);
    LGP_TRY(delete_rows(store, name, error));
    return database_run_for(&store->database, "DELETE FROM designs WHERE name = ?", name, error);
}

lgp_status store_delete(design_store *store, const char *name, design_condition condition, lgp_error *error) {
    lgp_status status = store_begin_writing(store, error);
    if (status == LGP_OK) status = delete_design(store, name, condition, error);
    return database_end(&store->database, status, error);
}
