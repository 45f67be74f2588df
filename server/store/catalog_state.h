/* What the catalog's files share: catalog_reload.c follows the database, and catalog_write.c changes it. */
#pragma once
#include "server/base/host.h"
#include "server/store/catalog.h"
#include "server/store/served.h"
#include "server/store/store.h"

struct design_catalog {
    lgp_index_cache *indexes;

    pthread_mutex_t store_lock; /* Held from a change in the database until the same change in `served`. */
    design_store *store;
    bool following;                   /* It has been refreshed, so memory is meant to hold every design. */
    bool must_retry;                  /* The last reload failed for a reason that may pass. */
    void (*make_room)(void *context); /* On the disk. May be NULL. */
    void *make_room_context;
    served_designs served;

    write_queue writers;
    char whole_path[PATH_BYTES];
};

/* Waits for the write's turn, then catches up with other processes. */
lgp_status begin_change(design_catalog *catalog, const write_terms *terms, lgp_error *error);

/* Fails if a design of these bytes, in place of any of its name, would pass the terms' limit. */
lgp_status check_memory(design_catalog *catalog, const char *name, size_t bytes, const write_terms *terms,
                        lgp_error *error);

/* These make a change durable, and then serve it. The stored design must meet the condition. */
lgp_status commit_version(design_catalog *catalog, lgp_emulator *emulator, size_t kept, design_condition condition,
                          const write_terms *terms, lgp_error *error);
lgp_status commit_deletion(design_catalog *catalog, const char *name, const write_terms *terms, lgp_error *error);
