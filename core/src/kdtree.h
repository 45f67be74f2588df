/* Exact nearest neighbours: a balanced k-d tree whose leaves are scanned by vector code.
 *
 * The tree is implicit, so it can be copied to a GPU as it is. A node over `leaves` leaves gives the first
 * lgp_left_leaves() of them to its left child, which is the next node; its right child follows the left subtree.
 * Where the boxes stop pruning, with many inputs, a search becomes a vector scan of the leaves. */
#pragma once
#include "kernels.h"

/* Rows in the user's units, and their map into the space that distances are taken in. */
typedef struct {
    const double *values;
    size_t stride, dim, count;
    const uint32_t *rows; /* The `count` rows to take. NULL for the first `count`. */
    const double *centre, *scales;
} lgp_space;

LGP_SHARED double lgp_coordinate(const lgp_space *space, size_t row, size_t k) {
    return lgp_scaled(space->values[row * space->stride + k], space->centre[k], space->scales[k]);
}

typedef struct {
    size_t count, dim, leaf_count;
    double *leaves; /* See lgp_slot_point. The last leaf is padded with infinities. */
    uint32_t *rows; /* By slot. */
    double *boxes;  /* By node: the least value of each input, then the greatest. */
} lgp_kdtree;

/* A subtree that a search has yet to visit, and the squared distance to its box. */
typedef struct {
    uint32_t node, first_leaf, leaves;
    double distance;
} lgp_subtree;

#define LGP_TREE_DEPTH 32

LGP_SHARED uint32_t lgp_left_leaves(uint32_t leaves) { return (leaves + 1) / 2; }

/* Slightly too small, so that however the sums are rounded no point of the box is nearer. */
LGP_SHARED double lgp_box_distance(const lgp_kdtree *tree, size_t node, const double *q) {
    const double *low = tree->boxes + node * 2 * tree->dim, *high = low + tree->dim;
    double sum = 0;
    for (size_t k = 0; k < tree->dim; k++) {
        const double above = q[k] > low[k] ? q[k] : low[k], gap = (above < high[k] ? above : high[k]) - q[k];
        sum += gap * gap;
    }
    return sum * (1 - 1e-12);
}

/* Replaces the subtree on top of a stack by its two children, the nearer on top. */
LGP_SHARED void lgp_open_subtree(const lgp_kdtree *tree, const double *q, lgp_subtree *top) {
    const uint32_t half = lgp_left_leaves(top->leaves);
    lgp_subtree left = {top->node + 1, top->first_leaf, half, 0};
    lgp_subtree right = {top->node + 2 * half, top->first_leaf + half, top->leaves - half, 0};
    left.distance = lgp_box_distance(tree, left.node, q);
    right.distance = lgp_box_distance(tree, right.node, q);
    const int left_is_nearer = left.distance <= right.distance;
    top[left_is_nearer] = left;
    top[1 - left_is_nearer] = right;
}

size_t lgp_kdtree_bytes(size_t count, size_t dim);
lgp_status lgp_kdtree_build(const lgp_space *space, lgp_kdtree *tree, lgp_error *error);
void lgp_kdtree_free(lgp_kdtree *tree);

/* Entries that a search for k neighbours needs room for. */
static inline size_t lgp_search_room(size_t k) { return 2 * k + 2 * (size_t)LGP_LEAF; }

/* The rows that a search leaves out. */
typedef struct {
    double hole;       /* Those within this squared distance. Negative for none. */
    const bool *apart; /* By input: those that have the query's value of it. May be NULL. */
} lgp_exclusion;

#define LGP_EVERY_ROW ((lgp_exclusion){-1, NULL})

/* Whether a point of a leaf (see lgp_slot_point) has one of the marked inputs in common with q. */
static inline bool lgp_in_line(const double *point, const double *q, size_t dim, const bool *apart) {
    bool shared = false;
    for (size_t k = 0; apart && k < dim; k++) shared |= apart[k] && point[k * LGP_LEAF] == q[k];
    return shared;
}

/* Finds the k rows nearest q, in no order, and returns how many there are. */
size_t lgp_kdtree_nearest(const lgp_kdtree *tree, const lgp_kernels *kernels, const double *q, size_t k,
                          lgp_exclusion without, lgp_entry *found);
