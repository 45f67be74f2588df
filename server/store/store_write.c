/* Saving and deleting a design, each in one transaction. */
#include "api/design/model_json.h"
#include "server/store/store.h"

#define CHUNK_BYTES ((size_t)4 << 20)

lgp_status check_expected(const char *name, const lgp_digest *digest, const char *expected, lgp_error *error) {
    if (!expected) return LGP_OK;
    if (!digest) {
        if (strcmp(expected, EXPECT_NO_DESIGN) == 0) return LGP_OK;
        return lgp_fail(error, LGP_CHANGED, "If-Match was given, but there is no design '%s'", name);
    }
    if (strcmp(expected, EXPECT_ANY_DESIGN) == 0 || strstr(expected, digest->hex)) return LGP_OK;
    return lgp_fail(error, LGP_CHANGED, "'%s' has changed: its digest is now %s", name, digest->hex);
}

/* Finds the design's present version, which is 0 if there is none, and checks it against what is expected. */
static lgp_status find_version(design_store *store, const char *name, const char *expected, int64_t *version,
                               lgp_error *error) {
    store_entry entry = {0};
    const lgp_status status = store_find(store, name, &entry, error);
    if (status != LGP_OK && status != LGP_NOT_FOUND) return status;
    *version = entry.version;
    return check_expected(name, status == LGP_OK ? &entry.digest : NULL, expected, error);
}

static lgp_status delete_rows(design_store *store, const char *name, lgp_error *error) {
    return database_run_for(&store->database, "DELETE FROM chunks WHERE design = ?", name, error);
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

static lgp_status bind_json(sqlite3_stmt *statement, const char *parameter, const json_t *value, lgp_error *error) {
    lgp_text text = {0};
    lgp_put_json(&text, value);
    const int index = sqlite3_bind_parameter_index(statement, parameter);
    const bool bound =
        !text.failed && sqlite3_bind_text(statement, index, text.data, -1, SQLITE_TRANSIENT) == SQLITE_OK;
    lgp_text_free(&text);
    return bound ? LGP_OK : lgp_no_memory(error);
}

static lgp_status insert_description(design_store *store, sqlite3_stmt *insert, const lgp_emulator *emulator,
                                     const json_t *models, lgp_error *error) {
    bind_integer(insert, ":version", emulator->version);
    bind_digest(insert, ":digest", &emulator->digest);
    bind_digest(insert, ":upload_digest", &emulator->upload_digest);
    bind_integer(insert, ":appended", (int64_t)emulator->appended);
    bind_integer(insert, ":row_count", (int64_t)emulator->design->rows);
    bind_integer(insert, ":fitted_rows", (int64_t)emulator->fitted_rows);
    LGP_TRY(bind_json(insert, ":inputs", emulator->inputs, error));
    LGP_TRY(bind_json(insert, ":outputs", emulator->outputs, error));
    LGP_TRY(bind_json(insert, ":notes", emulator->notes, error));
    LGP_TRY(bind_json(insert, ":models", models, error));
    LGP_TRY(bind_json(insert, ":settings", emulator->settings, error));
    bool has_row;
    return database_step(&store->database, insert, &has_row, error);
}

static lgp_status save_description(design_store *store, const lgp_emulator *emulator, lgp_error *error) {
    static const char sql[] =
        "INSERT OR REPLACE INTO designs VALUES (:name, :version, :digest, :upload_digest,"
        " :appended, :row_count, :fitted_rows, :inputs, :outputs, :notes, :models, :settings)";
    sqlite3_stmt *insert;
    LGP_TRY(database_prepare(&store->database, sql, emulator->name, &insert, error));
    json_t *models = lgp_models_to_json(emulator->design);
    const lgp_status status = insert_description(store, insert, emulator, models, error);
    json_decref(models);
    sqlite3_finalize(insert);
    return status;
}

static lgp_status save(design_store *store, lgp_emulator *emulator, size_t kept, const char *expected,
                       lgp_error *error) {
    int64_t version;
    LGP_TRY(find_version(store, emulator->name, expected, &version, error));
    emulator->version = version + 1;
    if (kept == 0) LGP_TRY(delete_rows(store, emulator->name, error));
    LGP_TRY(save_rows(store, emulator, kept, error));
    return save_description(store, emulator, error);
}

lgp_status store_save(design_store *store, lgp_emulator *emulator, size_t kept, const char *expected,
                      lgp_error *error) {
    LGP_TRY(database_run(&store->database, "BEGIN IMMEDIATE", error));
    return database_end(&store->database, save(store, emulator, kept, expected, error), error);
}

static lgp_status delete_design(design_store *store, const char *name, const char *expected, lgp_error *error) {
    int64_t version;
    LGP_TRY(find_version(store, name, expected, &version, error));
    if (version == 0) return lgp_fail(error, LGP_NOT_FOUND, "there is no design '%s'", name);
    LGP_TRY(delete_rows(store, name, error));
    return database_run_for(&store->database, "DELETE FROM designs WHERE name = ?", name, error);
}

lgp_status store_delete(design_store *store, const char *name, const char *expected, lgp_error *error) {
    LGP_TRY(database_run(&store->database, "BEGIN IMMEDIATE", error));
    return database_end(&store->database, delete_design(store, name, expected, error), error);
}
