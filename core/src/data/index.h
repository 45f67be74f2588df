/* An index is a design's tree under one set of input scales. Indexes are built on first need, and shared between
 * threads. A cache holds them, and drops the least recently used to keep all within its budget. */
#pragma once
#include <pthread.h>

#include "core/src/data/design.h"
#include "core/src/data/kdtree.h"

/* Something that a back end keeps for as long as the index lives, such as its copy on a GPU. */
typedef struct lgp_attachment {
    struct lgp_attachment *next;
    int device;
    const char *problem; /* Why the device cannot hold the index, or NULL. */
    void (*release)(struct lgp_attachment *);
} lgp_attachment;

typedef struct lgp_index {
    const lgp_design *design;
    lgp_row_set row_set;
    lgp_space space;

    pthread_mutex_t lock; /* Guards the making of these three, each on first need. */
    lgp_kdtree tree;
    lgp_parameter paper_lengthscale;
    double outside_distance;

    /* Guarded by the cache's lock. */
    struct lgp_index *next;
    size_t users;
    lgp_attachment *attachments;

    double map_values[]; /* The centre, then the scales. */
} lgp_index;

/* With one reference. Refusals call the budget by `budget_name`, which is borrowed. NULL if memory is short. */
lgp_index_cache *lgp_index_cache_new(size_t budget, const char *budget_name);
void lgp_index_cache_retain(lgp_index_cache *cache);
void lgp_index_cache_release(lgp_index_cache *cache); /* Accepts NULL. */

/* NULL scales are all 1. */
lgp_status lgp_index_acquire(const lgp_design *design, const double *scales, lgp_row_set row_set, lgp_index **index,
                             lgp_error *error);
void lgp_index_release(lgp_index *index); /* Accepts NULL. */

lgp_attachment *lgp_index_attachment(const lgp_index *index, int device);
void lgp_index_attach(lgp_index *index, lgp_attachment *attachment);

/* These three concern all the indexes of one design. */
size_t lgp_indexes_bytes(const lgp_design *design);
void lgp_indexes_drop(const lgp_design *design);
bool lgp_indexes_problem(const lgp_design *design, lgp_error *problem); /* False if no device has one. */
