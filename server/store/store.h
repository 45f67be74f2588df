/* The designs in the database; docs/storage.md has its format. One thread at a time may use a store. */
#pragma once
#include <sys/stat.h>

#include "api/design/emulator.h"
#include "server/store/database.h"

typedef struct {
    sql_database database;
    bool read_only;
    int format;
    struct stat file;     /* To notice another in its place. */
    int64_t data_version; /* SQLite's, to notice what others write. */
    char path[];
} design_store;

/* Makes the file if it is absent, unless read_only. Close the store even if this fails. */
lgp_status store_open(const char *path, bool read_only, design_store **opened, lgp_error *error);
void store_close(design_store *store);

/* Whether another process has written to the file, or put another in its place, since the last call. */
lgp_status store_changed(design_store *store, bool *changed, lgp_error *error);

typedef struct {
    char name[LGP_NAME_SIZE];
    int64_t version;
    lgp_digest digest, upload_digest;
    size_t appended;
} store_entry;

/* An entry for each design, in order of name. The caller frees them, even if this fails. */
lgp_status store_list(design_store *store, store_entry **entries, size_t *count, lgp_error *error);

/* LGP_NOT_FOUND if there is none of that name. */
lgp_status store_find(design_store *store, const char *name, store_entry *entry, lgp_error *error);
lgp_status store_load(design_store *store, const char *name, lgp_emulator **emulator, lgp_error *error);

/* What a write expects the stored design to be: NULL for anything, a text that holds its digest, or one of these.
 * Otherwise the write fails with LGP_CHANGED. */
#define EXPECT_ANY_DESIGN "*"
#define EXPECT_NO_DESIGN ""

/* Each write is one durable transaction. Saving keeps the first `kept` stored rows, and sets emulator->version. */
lgp_status store_save(design_store *store, lgp_emulator *emulator, size_t kept, const char *expected,
                      lgp_error *error);
lgp_status store_delete(design_store *store, const char *name, const char *expected, lgp_error *error);

/* The same test on a digest in hand, which is NULL for no design. */
lgp_status check_expected(const char *name, const lgp_digest *digest, const char *expected, lgp_error *error);
