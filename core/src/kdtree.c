#include "kdtree.h"

#include <float.h>
#include <stdlib.h>

#include "pages.h"

static size_t leaves_for(size_t count) { return (count + LGP_LEAF - 1) / LGP_LEAF; }

size_t lgp_kdtree_bytes(size_t count, size_t dim) {
    return leaves_for(count) * ((LGP_LEAF + 4) * dim * sizeof(double) + LGP_LEAF * sizeof(uint32_t));
}

/* The input along which a sample of the entries varies most. */
static size_t widest_input(const lgp_space *space, const lgp_entry *entries, size_t count) {
    const size_t sample = 48;
    size_t widest = 0;
    double widest_spread = -1;
    for (size_t k = 0; k < space->dim; k++) {
        const double first = lgp_coordinate(space, entries[0].row, k);
        double sum = 0, squares = 0;
        for (size_t i = 1; i < sample; i++) {
            const double offset = lgp_coordinate(space, entries[i * count / sample].row, k) - first;
            sum += offset, squares += offset * offset;
        }
        const double spread = squares - sum * sum / (double)sample;
        if (spread > widest_spread) widest = k, widest_spread = spread;
    }
    return widest;
}

static void fill_leaf(const lgp_space *space, lgp_kdtree *tree, const lgp_entry *entries, size_t count, size_t leaf,
                      double *box) {
    for (size_t i = 0; i < LGP_LEAF; i++) tree->rows[leaf * LGP_LEAF + i] = i < count ? entries[i].row : LGP_NO_ROW;
    for (size_t k = 0; k < tree->dim; k++) {
        double *x = tree->leaves + (leaf * tree->dim + k) * LGP_LEAF, low = INFINITY, high = -INFINITY;
        for (size_t i = 0; i < count; i++) {
            x[i] = lgp_coordinate(space, entries[i].row, k);
            low = x[i] < low ? x[i] : low, high = x[i] > high ? x[i] : high;
        }
        for (size_t i = count; i < LGP_LEAF; i++) x[i] = INFINITY;
        box[k] = low, box[tree->dim + k] = high;
    }
}

static void build(const lgp_space *space, lgp_kdtree *tree, lgp_entry *entries, size_t count, size_t node,
                  size_t first_leaf) {
    const size_t dim = tree->dim;
    double *box = tree->boxes + node * 2 * dim;
    if (count <= LGP_LEAF) {
        fill_leaf(space, tree, entries, count, first_leaf, box);
        return;
    }
    const size_t half = lgp_left_leaves((uint32_t)leaves_for(count)), split = half * LGP_LEAF;
    const double *column = space->values + widest_input(space, entries, count);
    for (size_t i = 0; i < count; i++) entries[i].key = column[entries[i].row * space->stride];
    lgp_select(entries, count, split);
    build(space, tree, entries, split, node + 1, first_leaf);
    build(space, tree, entries + split, count - split, node + 2 * half, first_leaf + half);
    const double *left = box + 2 * dim, *right = box + 2 * half * 2 * dim;
    for (size_t k = 0; k < dim; k++) {
        box[k] = fmin(left[k], right[k]);
        box[dim + k] = fmax(left[dim + k], right[dim + k]);
    }
}

lgp_status lgp_kdtree_build(const lgp_space *space, lgp_kdtree *tree, lgp_error *error) {
    const size_t leaves = leaves_for(space->count);
    *tree = (lgp_kdtree){.count = space->count,
                         .dim = space->dim,
                         .leaf_count = leaves,
                         .leaves = lgp_allocate_pages(leaves * LGP_LEAF * space->dim * sizeof(double)),
                         .rows = malloc(leaves * LGP_LEAF * sizeof(uint32_t)),
                         .boxes = lgp_allocate_pages(leaves * 4 * space->dim * sizeof(double))};
    lgp_entry *entries = calloc(space->count, sizeof *entries);
    const bool allocated = entries && tree->leaves && tree->rows && tree->boxes;
    if (allocated) {
        for (size_t i = 0; i < space->count; i++) entries[i].row = space->rows ? space->rows[i] : (uint32_t)i;
        build(space, tree, entries, space->count, 0, 0);
    } else {
        lgp_kdtree_free(tree);
    }
    free(entries);
    return allocated ? LGP_OK : lgp_no_memory(error);
}

void lgp_kdtree_free(lgp_kdtree *tree) {
    free(tree->leaves);
    free(tree->rows);
    free(tree->boxes);
    *tree = (lgp_kdtree){0};
}

/* Subtrees that wait for their turn, as a binary heap with the nearest first. */
typedef struct {
    size_t count;
    lgp_subtree items[2048];
} frontier;

static void postpone(frontier *f, lgp_subtree subtree) {
    size_t at = f->count++;
    for (; at > 0 && subtree.distance < f->items[(at - 1) / 2].distance; at = (at - 1) / 2)
        f->items[at] = f->items[(at - 1) / 2];
    f->items[at] = subtree;
}

static lgp_subtree take_nearest(frontier *f) {
    const lgp_subtree nearest = f->items[0], last = f->items[--f->count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < f->count; at = child) {
        child += child + 1 < f->count && f->items[child + 1].distance < f->items[child].distance;
        if (last.distance <= f->items[child].distance) break;
        f->items[at] = f->items[child];
    }
    f->items[at] = last;
    return nearest;
}

/* Large subtrees are visited nearest first, which soon makes the limit tight, and small ones depth first, which
 * reads their leaves in one run. Rows within the limit are collected as they come. When enough have gathered, one
 * partition keeps the nearest k and tightens the limit. */
size_t lgp_kdtree_nearest(const lgp_kdtree *tree, const lgp_kernels *kernels, const double *q, size_t k,
                          lgp_exclusion without, lgp_entry *found) {
    _Alignas(64) double distance[LGP_LEAF];
    lgp_subtree stack[LGP_TREE_DEPTH];
    frontier waiting;
    double limit = DBL_MAX;
    size_t count = waiting.count = 0;
    postpone(&waiting, (lgp_subtree){.leaves = (uint32_t)tree->leaf_count});
    for (int top = -1; top >= 0 || (waiting.count && waiting.items[0].distance <= limit);) {
        if (top < 0) stack[++top] = take_nearest(&waiting);
        if (stack[top].distance > limit) {
            top--;
        } else if (stack[top].leaves > 1) {
            lgp_open_subtree(tree, q, &stack[top]);
            if (stack[top].leaves < 4 || waiting.count == LGP_COUNT(waiting.items)) {
                top++;
                continue;
            }
            if (stack[top].distance <= limit) postpone(&waiting, stack[top]);
            stack[top] = stack[top + 1];
        } else {
            const uint32_t first = stack[top--].first_leaf * LGP_LEAF;
            uint64_t within = kernels->scan_leaf(tree->leaves + first * tree->dim, tree->dim, q, limit, distance);
            for (; within; within &= within - 1) {
                const uint32_t i = (uint32_t)__builtin_ctzll(within);
                found[count] = (lgp_entry){distance[i], tree->rows[first + i], first + i};
                count += distance[i] > without.hole &&
                         !lgp_in_line(tree->leaves + first * tree->dim + i, q, tree->dim, without.apart);
            }
            if (count >= k + k / 2 + 1) {
                lgp_select(found, count, k - 1);
                count = k, limit = found[k - 1].key;
            }
        }
    }
    if (count <= k) return count;
    lgp_select(found, count, k - 1);
    return k;
}
