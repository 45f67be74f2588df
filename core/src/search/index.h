/* An index is a design's tree under one set of input scales. Indexes are built on first need (see
 * predict/indexing.h), and shared between threads. A cache holds them, and drops the least recently used to keep
 * all within its budget. */
#pragma once
#include <pthread.h>
#include <sys/queue.h>

#include "core/src/base/once.h"
#include "core/src/data/design.h"
#include "core/src/search/kdtree.h"

/* Something that a back end keeps for as long as the index lives, such as its copy on a GPU. */
typedef struct lgp_attachment {
    struct lgp_attachment *next;
    int device;
    const char *problem; /* Why the device does not hold the index now, or NULL. Read and set it atomically. */
    void (*release)(struct lgp_attachment *);
} lgp_attachment;

typedef struct lgp_index {
    const lgp_design *design;
    lgp_row_set row_set;
    lgp_space space;

    lgp_once built;
    lgp_kdtree tree; /* Its builder's alone, until it is built. */

    pthread_mutex_t lock; /* Guards these, which are each made on first need. */
    lgp_parameter paper_lengthscale;
    double outside_distance;

    /* Guarded by the cache's lock. */
    struct lgp_index *next; /* Of the same design. */
    TAILQ_ENTRY(lgp_index) by_age;
    size_t users;
    bool ad_hoc;
    lgp_attachment *attachments;

    double map_values[]; /* The centre, then the scales. */
} lgp_index;

/* With one reference. Refusals call the budget by `budget_name`, which is borrowed. NULL if memory is short. */
lgp_index_cache *lgp_index_cache_new(size_t budget, const char *budget_name);
void lgp_index_cache_retain(lgp_index_cache *cache);
void lgp_index_cache_release(lgp_index_cache *cache); /* Accepts NULL. */

typedef struct {
    const lgp_design *design;
    const double *scales; /* NULL for all 1. */
    lgp_row_set row_set;
    bool ad_hoc; /* The scales are one request's own. Such an index is the first to make way. */
} lgp_index_key;

/* The index may not be built yet. */
lgp_status lgp_index_acquire(lgp_index_key key, lgp_index **index, lgp_error *error);
void lgp_index_release(lgp_index *index); /* Accepts NULL. */

bool lgp_index_is_built(lgp_index_key key);

lgp_attachment *lgp_index_attachment(const lgp_index *index, int device);
void lgp_index_attach(lgp_index *index, lgp_attachment *attachment);

/* Gives a design that is not yet in use each index that it can share with `earlier`, which has the first of its
 * rows. */
void lgp_indexes_extend(const lgp_design *design, const lgp_design *earlier);

/* These three concern all the indexes of one design. */
size_t lgp_indexes_bytes(const lgp_design *design);
void lgp_indexes_drop(const lgp_design *design);
bool lgp_indexes_problem(const lgp_design *design, lgp_error *problem); /* False if no device has one. */
