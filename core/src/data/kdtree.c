/* Building the tree. nearest.c searches it. */
#include "core/src/data/kdtree.h"

#include <stdlib.h>

#include "core/src/base/pages.h"

static size_t leaves_for(size_t count) { return (count + LGP_LEAF - 1) / LGP_LEAF; }

size_t lgp_kdtree_bytes(size_t count, size_t dim) {
    return leaves_for(count) * ((LGP_LEAF + 4) * dim * sizeof(double) + LGP_LEAF * (dim + sizeof(uint32_t)));
}

/* The input along which a sample of the entries varies most. */
static size_t widest_input(const lgp_space *space, const lgp_entry *entries, size_t count) {
    const size_t sample = 48;
    size_t widest = 0;
    double widest_spread = -1;
    for (size_t k = 0; k < space->dim; k++) {
        const double first = lgp_coordinate(space, entries[0].row, k);
        double sum = 0;
        double squares = 0;
        for (size_t i = 1; i < sample; i++) {
            const double offset = lgp_coordinate(space, entries[i * count / sample].row, k) - first;
            sum += offset;
            squares += offset * offset;
        }
        const double spread = squares - sum * sum / (double)sample;
        if (spread > widest_spread) {
            widest = k;
            widest_spread = spread;
        }
    }
    return widest;
}

static void fill_leaf(const lgp_space *space, lgp_kdtree *tree, const lgp_entry *entries, size_t count, size_t leaf,
                      double *box) {
    const size_t dim = tree->dim;
    for (size_t i = 0; i < count; i++) tree->rows[leaf * LGP_LEAF + i] = entries[i].row;
    for (size_t k = 0; k < dim; k++) {
        double *x = tree->points + leaf * LGP_LEAF * dim + k;
        double low = INFINITY;
        double high = -INFINITY;
        for (size_t i = 0; i < count; i++) {
            const double value = x[i * dim] = lgp_coordinate(space, entries[i].row, k);
            low = value < low ? value : low;
            high = value > high ? value : high;
        }
        box[k] = low;
        box[dim + k] = high;
        uint32_t *words = memset(tree->codes + (leaf * dim + k) * LGP_CODE_WORDS, 0, LGP_LEAF);
        const double rate = 255 / (high - low + 1e-300);
        for (uint32_t i = 0; i < count; i++)
            words[i % LGP_CODE_WORDS] |= (uint32_t)((x[i * dim] - low) * rate + 0.5) << i / LGP_CODE_WORDS * 8;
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
    const size_t half = lgp_left_leaves((uint32_t)leaves_for(count));
    const size_t split = half * LGP_LEAF;
    const double *column = space->values + widest_input(space, entries, count);
    for (size_t i = 0; i < count; i++) entries[i].key = column[entries[i].row * space->stride];
    lgp_select(entries, count, split);
    build(space, tree, entries, split, node + 1, first_leaf);
    build(space, tree, entries + split, count - split, node + 2 * half, first_leaf + half);
    const double *left = box + 2 * dim;
    const double *right = box + 2 * half * 2 * dim;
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
                         .points = lgp_allocate_pages(space->count * space->dim * sizeof(double)),
                         .rows = lgp_allocate_pages(space->count * sizeof(uint32_t)),
                         .codes = lgp_allocate_pages(leaves * LGP_LEAF * space->dim),
                         .boxes = lgp_allocate_pages(leaves * 4 * space->dim * sizeof(double))};
    lgp_entry *entries = calloc(space->count, sizeof *entries);
    const bool allocated = entries && tree->points && tree->rows && tree->codes && tree->boxes;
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
    free(tree->points);
    free(tree->codes);
    free(tree->rows);
    free(tree->boxes);
    *tree = (lgp_kdtree){0};
}
