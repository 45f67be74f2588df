/* An index is a design's tree under one set of input scales. Indexes are built on first need, shared between
 * threads, and dropped, least recently used first, to keep all of them within one budget. */
#pragma once
#include <pthread.h>

#include "core/src/data/design.h"
#include "core/src/data/kdtree.h"

/* Something that a back end keeps for as long as the index lives, such as its copy on a GPU. */
typedef struct lgp_attachment {
    struct lgp_attachment *next;
    int device;
    const char *problem; /* Why the device cannot hold the index, or NULL. Guarded like the list. */
    void (*release)(struct lgp_attachment *);
} lgp_attachment;

typedef struct lgp_index {
    const lgp_design *design;
    bool merged; /* Centred, and over sites rather than rows. */
    lgp_space space;
    lgp_kdtree tree;

    pthread_mutex_t lock; /* Guards what is made on first need: the tree, and these. */
    lgp_parameter paper_lengthscale;
    double reach;

    /* Guarded by the lock of all indexes. */
    struct lgp_index *next;
    size_t users;
    lgp_attachment *attachments;
    double map[]; /* The centre, then the scales. */
} lgp_index;

/* The default is a quarter of the machine's memory. */
void lgp_indexes_set_budget(size_t bytes);
size_t lgp_indexes_bytes(const lgp_design *design);
void lgp_indexes_drop(const lgp_design *design);

/* Copies out the first problem that a device has with this design. False if there is none. */
bool lgp_indexes_problem(const lgp_design *design, lgp_error *problem);

lgp_status lgp_index_acquire(const lgp_design *design, const double *scales, bool merged, lgp_index **index,
                             lgp_error *error);
void lgp_index_release(lgp_index *index);

lgp_attachment *lgp_index_attachment(const lgp_index *index, int device);
void lgp_index_attach(lgp_index *index, lgp_attachment *attachment);

/* Whether a point, in the user's units, is beyond the design's ranges, or much farther from its rows than they are
 * from each other. */
bool lgp_index_outside(lgp_index *index, const lgp_simd *simd, const double *point);
