/* What the catalog's files share: catalog_reload.c follows the database, and catalog_write.c changes it. */
#pragma once
#include <sys/queue.h>

#include "server/store/served.h"
#include "server/store/store.h"

/* A thread's exclusive right to change one design. It is held through a fit, during which others can be written. */
typedef struct write_claim {
    LIST_ENTRY(write_claim) links;
    const char *name;
} write_claim;

struct design_catalog {
    lgp_index_cache *indexes;

    pthread_mutex_t store_lock; /* Held from a change in the database until the same change in `served`. */
    design_store *store;
    bool following;  /* It has been refreshed, so memory is meant to hold every design. */
    bool must_retry; /* The last reload failed for a reason that may pass. */
    served_designs served;

    pthread_mutex_t claims_lock;
    LIST_HEAD(, write_claim) claims;
    pthread_cond_t claim_released;
};
