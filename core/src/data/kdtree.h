/* Exact nearest neighbours: a balanced k-d tree whose leaves are scanned by vector code.
 *
 * The tree is implicit, so it can be copied to a GPU as it is. A node over `leaves` leaves gives the first
 * lgp_left_leaves() of them to its left child, which is the next node; its right child follows the left subtree.
 *
 * A leaf also holds its points as codes: each coordinate as one byte, on a grid over the leaf's box. A search sifts
 * those, and reads in full only the points that may be near enough. Where the boxes stop pruning, with many inputs,
 * it becomes a vector scan of an eighth of the design's bytes. */
#pragma once
#include "core/src/simd/simd.h"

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
    double *points;  /* By slot, then input. Leaf i has the LGP_LEAF slots from i * LGP_LEAF on. */
    uint32_t *rows;  /* By slot. */
    uint32_t *codes; /* By leaf, then input: LGP_CODE_WORDS words. */
    double *boxes;   /* By node: the least value of each input, then the greatest. */
} lgp_kdtree;

/* Byte b of word w is the code of the leaf's point b * LGP_CODE_WORDS + w, which suits vectors of words. */
#define LGP_CODE_WORDS (LGP_LEAF / 4)

/* A code stands for the box's least value plus that many steps. */
LGP_SHARED double lgp_code_step(const double *box, size_t dim, size_t k) {
    return (box[dim + k] - box[k]) * (1.0 / 255);
}

/* A point within the squared distance `limit` has a code within this distance, even if that is summed in floats. */
LGP_SHARED double lgp_code_reach(const double *box, size_t dim, double limit) {
    double diagonal = 0;
    for (size_t k = 0; k < dim; k++) diagonal += lgp_code_step(box, dim, k) * lgp_code_step(box, dim, k);
    return (sqrt(limit) + 0.5 * sqrt(diagonal)) * 1.001 + 1e-150;
}

LGP_SHARED double lgp_slot_distance(const lgp_kdtree *tree, size_t slot, const double *q) {
    const double *x = tree->points + slot * tree->dim;
    double sum = 0;
    for (size_t k = 0; k < tree->dim; k++) sum += (x[k] - q[k]) * (x[k] - q[k]);
    return sum;
}

/* A subtree that a search has yet to visit, and the squared distance to its box. */
typedef struct {
    uint32_t node, first_leaf, leaves;
    double distance;
} lgp_subtree;

#define LGP_TREE_DEPTH 32

LGP_SHARED uint32_t lgp_left_leaves(uint32_t leaves) { return (leaves + 1) / 2; }

/* Its distance is left as it was. */
LGP_SHARED lgp_subtree lgp_child(lgp_subtree at, bool right) {
    const uint32_t half = lgp_left_leaves(at.leaves);
    at.node += right ? 2 * half : 1;
    at.first_leaf += right ? half : 0;
    at.leaves = right ? at.leaves - half : half;
    return at;
}

/* Slightly too small, so that however the sums are rounded no point of the box is nearer. */
LGP_SHARED double lgp_box_distance(const lgp_kdtree *tree, size_t node, const double *q) {
    const double *low = tree->boxes + node * 2 * tree->dim;
    const double *high = low + tree->dim;
    double sum = 0;
    for (size_t k = 0; k < tree->dim; k++) {
        const double above = q[k] > low[k] ? q[k] : low[k];
        const double gap = (above < high[k] ? above : high[k]) - q[k];
        sum += gap * gap;
    }
    return sum * (1 - 1e-12);
}

/* Replaces the subtree on top of a stack by its two children, the nearer on top. */
LGP_SHARED void lgp_open_subtree(const lgp_kdtree *tree, const double *q, lgp_subtree *top) {
    lgp_subtree left = lgp_child(*top, false);
    lgp_subtree right = lgp_child(*top, true);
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
#define LGP_SEARCH_ROOM(k) (2 * ((size_t)(k) + LGP_LEAF))

/* The rows that a search leaves out. */
typedef struct {
    double exclusion_distance; /* Those within this squared distance. Negative for none. */
    const bool *gridded;       /* By input: those that have the query's value of it. May be NULL. */
} lgp_exclusion;

#define LGP_EVERY_ROW ((lgp_exclusion){-1, NULL})

/* Whether a point, whose inputs lie `stride` apart, has one of the marked inputs in common with q. */
static inline bool lgp_in_line(const double *point, size_t stride, const double *q, size_t dim,
                               const bool *gridded) {
    bool shared = false;
    for (size_t k = 0; gridded && k < dim; k++) shared |= gridded[k] && point[k * stride] == q[k];
    return shared;
}

/* Finds the k rows nearest q, in no order, and returns how many there are. */
size_t lgp_kdtree_nearest(const lgp_kdtree *tree, const lgp_simd *simd, const double *q, size_t k,
                          lgp_exclusion without, lgp_entry *found);
