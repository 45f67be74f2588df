/* What the catalog's files share: catalog.c holds the list, catalog_reload.c follows the database, and
 * catalog_write.c changes both. */
#pragma once
#include <sys/queue.h>

#include "server/store/catalog.h"

/* References to designs, in order of name. */
typedef struct {
    lgp_emulator **items;
    size_t count, capacity;
} design_list;

/* A thread's exclusive right to change one design. It is held through a fit, during which others can be written. */
typedef struct write_claim {
    LIST_ENTRY(write_claim) links;
    const char *name;
} write_claim;

struct design_catalog {
    lgp_index_cache *indexes;

    pthread_mutex_t store_lock; /* Held from a change in the database until the same change in memory. */
    design_store *store;
    bool following;  /* It has been refreshed, so memory is meant to hold every design. */
    bool must_retry; /* The last reload failed for a reason that may pass. */

    pthread_mutex_t lock; /* Guards the rest, and is never held for long. */
    design_list served;
    LIST_HEAD(, write_claim) claims;
    pthread_cond_t claim_released;
};

/* A reference, or NULL. */
lgp_emulator *catalog_find(design_catalog *catalog, const char *name);

/* Copies the list, with references of its own. Release the copy even if this fails. */
lgp_status catalog_snapshot(design_catalog *catalog, design_list *copy, lgp_error *error);
void design_list_release(design_list *list);

/* These three need the store's lock. After catalog_make_room, the next catalog_publish cannot fail. */
lgp_status catalog_make_room(design_catalog *catalog, lgp_error *error);
void catalog_publish(design_catalog *catalog, lgp_emulator *emulator);
void catalog_withdraw(design_catalog *catalog, const char *name);
