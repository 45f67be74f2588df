/* Opening a store, and following its file. store_read.c and store_write.c have the rest. */
#include "server/store/store.h"

#include <errno.h>
#include <stdlib.h>

#include "server/store/schema.h"

#define NEVER_READ (-1)

static lgp_status connect_to_file(design_store *store, lgp_error *error) {
    LGP_TRY(database_open(&store->database, store->read_only, error));
    LGP_TRY(schema_prepare(&store->database, store->read_only, &store->format, error));
    store->data_version = NEVER_READ;
    if (stat(store->path, &store->file) == 0) return LGP_OK;
    return lgp_fail(error, LGP_IO, "%s: %s", store->path, strerror(errno));
}

lgp_status store_open(const char *path, bool read_only, design_store **opened, lgp_error *error) {
    const size_t path_bytes = strlen(path) + 1;
    design_store *store = calloc(1, sizeof *store + path_bytes);
    *opened = store;
    if (!store) return lgp_no_memory(error);
    memcpy(store->path, path, path_bytes);
    store->database.path = store->path;
    store->read_only = read_only;
    return connect_to_file(store, error);
}

void store_close(design_store *store) {
    if (store) sqlite3_close(store->database.handle);
    free(store);
}

static bool file_was_replaced(const design_store *store) {
    struct stat file;
    return stat(store->path, &file) == 0 &&
           (file.st_ino != store->file.st_ino || file.st_dev != store->file.st_dev);
}

/* If the new file cannot be used, the store stays with the old. */
static lgp_status reconnect(design_store *store, lgp_error *error) {
    sqlite3 *old_handle = store->database.handle;
    const int old_format = store->format;
    const lgp_status status = connect_to_file(store, error);
    if (status == LGP_OK) {
        sqlite3_close(old_handle);
    } else {
        sqlite3_close(store->database.handle);
        store->database.handle = old_handle;
        store->format = old_format;
    }
    return status;
}

lgp_status store_changed(design_store *store, bool *changed, lgp_error *error) {
    *changed = false;
    if (file_was_replaced(store)) LGP_TRY(reconnect(store, error));
    const int64_t version = sql_integer(store->database.handle, "PRAGMA data_version");
    if (version < 0) return database_failure(&store->database, error);
    *changed = version != store->data_version;
    store->data_version = version;
    return LGP_OK;
}
