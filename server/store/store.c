/* Opening a store, and following its file. store_read.c and store_write.c have the rest. */
#include "server/store/store.h"

#include <errno.h>
#include <stdlib.h>

#include "server/store/schema.h"

#define NEVER_READ (-1)

static lgp_status begin(design_store *store, const char *sql, lgp_error *error) {
    LGP_TRY(database_run(&store->database, sql, error));
    LGP_TRY(schema_read(&store->database, &store->format, error));
    if (store->format != SCHEMA_BLANK) return LGP_OK;
    return lgp_fail(error, LGP_IO,
                    "%s is empty, so it is not a localgp database: `localgp restore` puts a backup there",
                    store->path);
}

lgp_status store_begin_reading(design_store *store, lgp_error *error) { return begin(store, "BEGIN", error); }

/* A restore may have put an older format in the file. */
lgp_status store_begin_writing(design_store *store, lgp_error *error) {
    LGP_TRY(begin(store, "BEGIN IMMEDIATE", error));
    if (schema_is_present(store->format)) return LGP_OK;
    LGP_TRY(schema_migrate(&store->database, error));
    return schema_read(&store->database, &store->format, error);
}

static lgp_status migrate(design_store *store, lgp_error *error) {
    const sql_database *database = &store->database;
    LGP_TRY(database_run(database, "BEGIN", error));
    LGP_TRY(database_end(database, schema_read(database, &store->format, error), error));
    if (schema_is_present(store->format)) return LGP_OK;
    LGP_TRY(database_run(database, "BEGIN IMMEDIATE", error));
    return database_end(database, schema_migrate(database, error), error);
}

static lgp_status connect_to_file(design_store *store, database_access access, lgp_error *error) {
    LGP_TRY(database_open(&store->database, access, error));
    if (access == TO_CREATE) LGP_TRY(migrate(store, error));
    LGP_TRY(database_end(&store->database, store_begin_reading(store, error), error));
    store->data_version = NEVER_READ;
    if (store->database.in_memory || stat(store->path, &store->file) == 0) return LGP_OK;
    return lgp_fail(error, LGP_IO, "%s: %s", store->path, strerror(errno));
}

lgp_status store_open(const char *path, database_access access, design_store **opened, lgp_error *error) {
    const bool in_memory = !path;
    if (in_memory) path = "the private database";
    const size_t path_bytes = strlen(path) + 1;
    design_store *store = calloc(1, sizeof *store + path_bytes);
    *opened = store;
    if (!store) return lgp_no_memory(error);
    memcpy(store->path, path, path_bytes);
    store->database.path = store->path;
    store->database.in_memory = in_memory;
    store->access = access;
    return connect_to_file(store, access, error);
}

void store_close(design_store *store) {
    if (store) sqlite3_close(store->database.handle);
    free(store);
}

/* If the new file cannot be used, the store stays with the old. */
static lgp_status reconnect(design_store *store, lgp_error *error) {
    sqlite3 *old_handle = store->database.handle;
    const lgp_status status = connect_to_file(store, store->access == TO_READ ? TO_READ : TO_WRITE, error);
    if (status == LGP_OK) {
        sqlite3_close(old_handle);
    } else {
        sqlite3_close(store->database.handle);
        store->database.handle = old_handle;
    }
    return status;
}

lgp_status store_changed(design_store *store, bool *changed, lgp_error *error) {
    *changed = false;
    struct stat file;
    if (store->database.in_memory) return LGP_OK;
    if (stat(store->path, &file) != 0) return lgp_fail(error, LGP_IO, "%s: %s", store->path, strerror(errno));
    const bool was_replaced = file.st_ino != store->file.st_ino || file.st_dev != store->file.st_dev;
    if (was_replaced) LGP_TRY(reconnect(store, error));
    const int64_t version = sql_integer(store->database.handle, "PRAGMA data_version");
    if (version < 0) return database_failure(&store->database, error);
    *changed = version != store->data_version;
    store->data_version = version;
    return LGP_OK;
}

const char *store_whole_path(const design_store *store, size_t *folder) {
    const char *path = sqlite3_db_filename(store->database.handle, "main");
    const char *slash = strrchr(path, '/');
    *folder = slash ? (size_t)(slash + 1 - path) : 0;
    return path;
}
