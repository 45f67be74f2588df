/* Exact nearest neighbours: a balanced k-d tree whose leaves are scanned by vector code.
 *
 * The tree is implicit, so it can be copied to a GPU as it is. A node over `leaves` leaves gives the first
 * lgp_left_leaves() of them to its left child, which is the next node; its right child follows the left subtree.
 *
 * A leaf also holds its points as codes (see codes.h). Where the boxes stop pruning, with many inputs, a search
 * becomes a vector scan of those: an eighth of the design's bytes.
 *
 * The last few rows that were appended to a design are loose: they have slots after the leaves', and every search
 * measures them all. So the next version's tree can have the same arrays, with more of those. */
#pragma once
#include "core/src/base/sharing.h"
#include "core/src/simd/simd.h"

/* Some rows of a design, and the map from their inputs to coordinates. */
typedef struct {
    const double *values;
    size_t stride, count;
    const uint32_t *rows; /* The `count` rows to take. NULL for the first `count`. */
    lgp_input_map map;
    size_t loose;          /* Of the count. Fewer than LGP_LOOSE_ROOM. */
    const uint32_t *order; /* The `rows` of a tree of this very space, which saves sorting them. May be NULL. */
} lgp_space;

#define LGP_LOOSE_ROOM 1024
#define LGP_SAMPLED_ONE_IN 32

static inline const double *lgp_space_inputs(const lgp_space *space, size_t row) {
    return space->values + row * space->stride;
}

static inline double lgp_row_coordinate(const lgp_space *space, size_t row, size_t k) {
    return lgp_coordinate(&space->map, lgp_space_inputs(space, row), k);
}

typedef struct lgp_kdtree {
    size_t count; /* Of the points in leaves. */
    size_t dim, leaf_count;
    double *points;  /* By slot, then input. Leaf i has the LGP_LEAF slots from i * LGP_LEAF on. */
    uint32_t *rows;  /* By slot. */
    uint32_t *codes; /* By leaf, then input: LGP_CODE_WORDS words. */
    double *boxes;   /* By node: the least value of each input, then the greatest. */
    size_t loose;
    struct lgp_kdtree *sample; /* Of a large tree's points, from which a search guesses its limit. May be NULL. */
    lgp_sharing *sharing;      /* Counts the loose points. */
} lgp_kdtree;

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
LGP_SHARED lgp_subtree lgp_child(lgp_subtree parent, bool right) {
    const uint32_t half = lgp_left_leaves(parent.leaves);
    lgp_subtree child = parent;
    if (right) {
        child.node += 2 * half;
        child.first_leaf += half;
        child.leaves -= half;
    } else {
        child.node += 1;
        child.leaves = half;
    }
    return child;
}

LGP_SHARED double *lgp_box_of(const lgp_kdtree *tree, lgp_subtree subtree) {
    return tree->boxes + (size_t)subtree.node * 2 * tree->dim;
}

LGP_SHARED double lgp_box_distance(const lgp_kdtree *tree, size_t node, const double *q) {
    const double *low = tree->boxes + node * 2 * tree->dim;
    const double *high = low + tree->dim;
    double sum = 0;
    for (size_t k = 0; k < tree->dim; k++) {
        const double raised = q[k] > low[k] ? q[k] : low[k];
        const double nearest = raised < high[k] ? raised : high[k];
        const double gap = nearest - q[k];
        sum += gap * gap;
    }
    return sum * LGP_BOX_MARGIN;
}

/* Replaces the subtree on top of a stack by its two children, the nearer on top. */
LGP_SHARED void lgp_open_subtree(const lgp_kdtree *tree, const double *q, lgp_subtree *top) {
    lgp_subtree left = lgp_child(*top, false);
    lgp_subtree right = lgp_child(*top, true);
    left.distance = lgp_box_distance(tree, left.node, q);
    right.distance = lgp_box_distance(tree, right.node, q);
    /* Indexed by the comparison, since a branch on it could not be predicted. */
    const int left_is_nearer = left.distance <= right.distance;
    top[left_is_nearer] = left;
    top[1 - left_is_nearer] = right;
}

size_t lgp_kdtree_bytes(size_t count, size_t dim);
/* A tree is built in steps, which may be spread over threads: open it; split each large subtree, parents first;
 * fill each of the others; join the boxes of those that were split, children first; finish it. */
typedef struct {
    const lgp_space *space;
    lgp_kdtree *tree;
    lgp_entry *entries; /* By slot. The caller frees them. */
} lgp_tree_builder;

/* On failure the tree is empty. */
lgp_status lgp_kdtree_open(const lgp_space *space, lgp_kdtree *tree, lgp_tree_builder *builder, lgp_error *error);
void lgp_kdtree_split(const lgp_tree_builder *builder, lgp_subtree subtree);
void lgp_kdtree_fill(const lgp_tree_builder *builder, lgp_subtree subtree);
void lgp_kdtree_join(const lgp_tree_builder *builder, lgp_subtree subtree);
lgp_status lgp_kdtree_finish(const lgp_space *space, lgp_kdtree *tree, lgp_error *error);

static inline lgp_subtree lgp_root(const lgp_kdtree *tree) {
    lgp_subtree root = {0, 0, (uint32_t)tree->leaf_count, 0};
    return root;
}

/* All of that, on the caller's thread. */
lgp_status lgp_kdtree_build(const lgp_space *space, lgp_kdtree *tree, lgp_error *error);
void lgp_kdtree_free(lgp_kdtree *tree);

/* Makes the tree of a space that is an earlier one's with more loose rows. False if it must be built instead. */
bool lgp_kdtree_extend(const lgp_kdtree *earlier, const lgp_space *space, lgp_kdtree *tree);

/* Entries that a search for k neighbours needs room for. */
#define LGP_SEARCH_ROOM(k) (2 * ((size_t)(k) + LGP_LEAF))

/* The rows that a search leaves out. */
typedef struct {
    double distance;        /* Those within this squared distance. Negative for none. */
    const bool *gridded;    /* By input: those that have the query's value of it. May be NULL. */
    const uint32_t *groups; /* By row: those that are in this group. May be NULL. */
    uint32_t group;
} lgp_exclusion;

#define LGP_NO_EXCLUSION (-1.0)
#define LGP_EVERY_ROW ((lgp_exclusion){LGP_NO_EXCLUSION, NULL, NULL, 0})

/* Whether a point, whose coordinates lie `stride` apart, has one of the gridded ones in common with q. */
static inline bool lgp_in_line(const double *point, size_t stride, const double *q, size_t dim,
                               const bool *gridded) {
    if (!gridded) return false;
    for (size_t k = 0; k < dim; k++) {
        if (gridded[k] && point[k * stride] == q[k]) return true;
    }
    return false;
}

/* Finds the k rows nearest q, in no order, and returns how many there are. */
size_t lgp_kdtree_nearest(const lgp_kdtree *tree, const lgp_simd *simd, const double *q, size_t k,
                          lgp_exclusion without, lgp_entry *found);
