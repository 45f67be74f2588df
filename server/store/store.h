/* The database of designs; docs/storage.md has its format. One thread at a time may use a store. */
#pragma once
#include "api/design/emulator.h"

typedef struct design_store design_store;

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

/* Appends a store_entry for each design, in order of name. */
lgp_status store_list(design_store *store, lgp_text *entries, lgp_error *error);

/* LGP_NOT_FOUND if there is none of that name. */
lgp_status store_find(design_store *store, const char *name, store_entry *entry, lgp_error *error);
lgp_status store_load(design_store *store, const char *name, lgp_emulator **emulator, lgp_error *error);

/* Each write is one durable transaction. `expected`, unless NULL, is the digest that the stored design must have
 * ("*" for any, "" for no design at all): otherwise the result is LGP_CHANGED.
 * Saving keeps the first `kept` stored rows, and sets named->version. */
lgp_status store_save(design_store *store, lgp_emulator *emulator, size_t kept, const char *expected,
                      lgp_error *error);
lgp_status store_delete(design_store *store, const char *name, const char *expected, lgp_error *error);

/* The same test on a digest in hand, which is NULL for no design. */
lgp_status check_expected(const char *name, const lgp_digest *digest, const char *expected, lgp_error *error);
