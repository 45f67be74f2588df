/* The designs in the database; docs/format.md has its format. One thread at a time may use a store. */
#pragma once
#include <sys/stat.h>

#include "api/design/emulator.h"
#include "server/base/host.h"
#include "server/store/condition.h"
#include "server/store/database.h"

typedef struct {
    sql_database database;
    database_access access;
    int format;           /* As the last transaction found it. */
    struct stat file;     /* To notice another in its place. */
    int64_t data_version; /* SQLite's, to notice what others write. */
    char path[];
} design_store;

/* TO_CREATE also migrates the file. A NULL path keeps the designs in memory. Close the store even if this fails. */
lgp_status store_open(const char *path, database_access access, design_store **opened, lgp_error *error);
void store_close(design_store *store);

/* Whether another process has written to the file, or put another in its place, since the last call. */
lgp_status store_changed(design_store *store, bool *changed, lgp_error *error);

typedef struct {
    char name[LGP_NAME_SIZE];
    int64_t version;
    lgp_digest digest, model_digest, upload_digest;
    size_t appended;
    bool uploaded;
} store_entry;

/* An entry for each design, in order of name. The caller frees them, even if this fails. */
lgp_status store_list(design_store *store, store_entry **entries, size_t *count, lgp_error *error);

/* LGP_NOT_FOUND if there is none of that name. */
lgp_status store_find(design_store *store, const char *name, store_entry *entry, lgp_error *error);
/* With its links resolved, and empty if it is in memory. *folder is the length of that up to its last slash. */
const char *store_whole_path(const design_store *store, size_t *folder);

/* The file that a design's first rows came from. It is empty if there was none, or if that is not known. */
lgp_status store_find_source(design_store *store, const char *name, char path[PATH_BYTES], lgp_error *error);

/* The design is checked, but not yet prepared. With `earlier`, only the rows after its own are read, and the result
 * is LGP_IO unless the design does begin with those. */
lgp_status store_load(design_store *store, const char *name, const lgp_emulator *earlier, lgp_emulator **emulator,
                      lgp_error *error);

/* Looks for what loading each design would not show: damage that hides one from the list. */
lgp_status store_check(design_store *store, lgp_error *error);

/* Each write is one durable transaction. Saving keeps the first `kept` stored rows, and sets the emulator's version
 * and model digest. If it keeps none, `source` is the file that the rows came from, or NULL. */
lgp_status store_save(design_store *store, lgp_emulator *emulator, size_t kept, const char *source,
                      design_condition condition, lgp_error *error);
lgp_status store_delete(design_store *store, const char *name, design_condition condition, lgp_error *error);

/* For the store's own files: these begin a transaction, which database_end ends even if they fail. */
lgp_status store_begin_reading(design_store *store, lgp_error *error);
lgp_status store_begin_writing(design_store *store, lgp_error *error);
