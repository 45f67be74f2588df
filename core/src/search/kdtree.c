/* Building the tree. nearest.c searches it. */
#include "core/src/search/kdtree.h"

#include <stdlib.h>

#include "core/src/base/pages.h"

enum { BOX_VALUES_A_LEAF = 4 }; /* For each input: a tree has under two nodes a leaf, and a box two corners. */

/* With fewer inputs or points, a search finds its limit soon enough. */
#define SAMPLED_INPUTS 4
#define SAMPLED_POINTS 20000

static size_t sample_count(size_t count, size_t dim) {
    return dim >= SAMPLED_INPUTS && count >= SAMPLED_POINTS ? count / LGP_SAMPLED_ONE_IN : 0;
}

static size_t leaves_for(size_t count) { return lgp_steps_in(count, LGP_LEAF); }

size_t lgp_kdtree_bytes(size_t count, size_t dim) {
    const size_t points_and_boxes = (LGP_LEAF + BOX_VALUES_A_LEAF) * dim * sizeof(double);
    const size_t codes_and_rows = LGP_LEAF * (dim + sizeof(uint32_t));
    return leaves_for(count + sample_count(count, dim)) * (points_and_boxes + codes_and_rows);
}

/* The input along which a sample of the entries varies most. */
static size_t widest_input(const lgp_space *space, const lgp_entry *entries, size_t count) {
    const size_t sample = 48;
    size_t widest = 0;
    double widest_spread = -1;
    for (size_t k = 0; k < space->map.dim; k++) {
        const double first = lgp_row_coordinate(space, entries[0].row, k);
        double sum = 0;
        double squares = 0;
        for (size_t i = 1; i < sample; i++) {
            const double offset = lgp_row_coordinate(space, entries[i * count / sample].row, k) - first;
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

/* Codes coordinate k of a leaf's points, which lie `dim` apart from x on. */
static void encode(const double *x, size_t dim, size_t count, double low, double high, uint32_t *words) {
    const double rate = LGP_MAX_CODE / (high - low + LGP_TINY);
    memset(words, 0, LGP_CODE_WORDS * sizeof *words);
    for (size_t i = 0; i < count; i++) {
        const uint32_t code = (uint32_t)((x[i * dim] - low) * rate + 0.5);
        const size_t byte = i / LGP_CODE_WORDS;
        words[i % LGP_CODE_WORDS] |= code << (8 * byte);
    }
}

/* The rows lie all over the design, so they are fetched together. */
static void gather_leaf(const lgp_space *space, lgp_kdtree *tree, const lgp_entry *entries, size_t count,
                        size_t first_slot) {
    for (size_t i = 0; i < count; i++) {
        const double *inputs = lgp_space_inputs(space, entries[i].row);
        __builtin_prefetch(inputs);
        __builtin_prefetch(inputs + tree->dim - 1);
    }
    for (size_t i = 0; i < count; i++) {
        tree->rows[first_slot + i] = entries[i].row;
        lgp_coordinates(&space->map, lgp_space_inputs(space, entries[i].row),
                        tree->points + (first_slot + i) * tree->dim, 1);
    }
}

static void fill_leaf(const lgp_space *space, lgp_kdtree *tree, const lgp_entry *entries, size_t count, size_t leaf,
                      double *box) {
    const size_t dim = tree->dim;
    gather_leaf(space, tree, entries, count, leaf * LGP_LEAF);
    for (size_t k = 0; k < dim; k++) {
        const double *x = tree->points + leaf * LGP_LEAF * dim + k;
        double low = INFINITY;
        double high = -INFINITY;
        for (size_t i = 0; i < count; i++) {
            const double value = x[i * dim];
            low = value < low ? value : low;
            high = value > high ? value : high;
        }
        box[k] = low;
        box[dim + k] = high;
        encode(x, dim, count, low, high, tree->codes + (leaf * dim + k) * LGP_CODE_WORDS);
    }
}

static size_t points_in(const lgp_kdtree *tree, lgp_subtree subtree) {
    return lgp_least((size_t)subtree.leaves * LGP_LEAF, tree->count - (size_t)subtree.first_leaf * LGP_LEAF);
}

static lgp_entry *entries_of(const lgp_tree_builder *builder, lgp_subtree subtree) {
    return builder->entries + (size_t)subtree.first_leaf * LGP_LEAF;
}

void lgp_kdtree_split(const lgp_tree_builder *builder, lgp_subtree subtree) {
    const lgp_space *space = builder->space;
    if (space->order) return;
    const size_t count = points_in(builder->tree, subtree);
    lgp_entry *entries = entries_of(builder, subtree);
    const double *column = space->values + widest_input(space, entries, count);
    for (size_t i = 0; i < count; i++) entries[i].key = column[entries[i].row * space->stride];
    lgp_select(entries, count, (size_t)lgp_left_leaves(subtree.leaves) * LGP_LEAF);
}

void lgp_kdtree_join(const lgp_tree_builder *builder, lgp_subtree subtree) {
    const size_t dim = builder->tree->dim;
    const double *left = lgp_box_of(builder->tree, lgp_child(subtree, false));
    const double *right = lgp_box_of(builder->tree, lgp_child(subtree, true));
    double *box = lgp_box_of(builder->tree, subtree);
    for (size_t k = 0; k < dim; k++) {
        box[k] = fmin(left[k], right[k]);
        box[dim + k] = fmax(left[dim + k], right[dim + k]);
    }
}

void lgp_kdtree_fill(const lgp_tree_builder *builder, lgp_subtree subtree) {
    lgp_kdtree *tree = builder->tree;
    if (subtree.leaves == 1) {
        fill_leaf(builder->space, tree, entries_of(builder, subtree), points_in(tree, subtree), subtree.first_leaf,
                  lgp_box_of(tree, subtree));
        return;
    }
    lgp_kdtree_split(builder, subtree);
    lgp_kdtree_fill(builder, lgp_child(subtree, false));
    lgp_kdtree_fill(builder, lgp_child(subtree, true));
    lgp_kdtree_join(builder, subtree);
}

static uint32_t row_at(const lgp_space *space, size_t i) { return space->rows ? space->rows[i] : (uint32_t)i; }

lgp_status lgp_kdtree_open(const lgp_space *space, lgp_kdtree *tree, lgp_tree_builder *builder, lgp_error *error) {
    const size_t count = space->count - space->loose;
    const size_t dim = space->map.dim;
    const size_t leaves = leaves_for(count);
    const size_t loose_room = lgp_least(LGP_LOOSE_ROOM, count + space->loose);
    *tree = (lgp_kdtree){.count = count,
                         .dim = dim,
                         .leaf_count = leaves,
                         .points = lgp_allocate_pages((count + loose_room) * dim * sizeof(double)),
                         .rows = lgp_allocate_pages((count + loose_room) * sizeof(uint32_t)),
                         .codes = lgp_allocate_pages(leaves * LGP_LEAF * dim),
                         .boxes = lgp_allocate_pages(leaves * BOX_VALUES_A_LEAF * dim * sizeof(double)),
                         .sharing = lgp_sharing_new(space->loose, loose_room)};
    lgp_entry *entries = lgp_allocate_pages(count * sizeof *entries);
    if (!entries || !tree->points || !tree->rows || !tree->codes || !tree->boxes || !tree->sharing) {
        free(entries);
        lgp_kdtree_free(tree);
        return lgp_no_memory(error);
    }
    for (size_t i = 0; i < count; i++)
        entries[i] = (lgp_entry){.row = space->order ? space->order[i] : row_at(space, i)};
    *builder = (lgp_tree_builder){space, tree, entries};
    return LGP_OK;
}

static void place_loose(const lgp_space *space, lgp_kdtree *tree) {
    for (size_t slot = tree->count + tree->loose; slot < space->count; slot++) {
        tree->rows[slot] = row_at(space, slot);
        lgp_coordinates(&space->map, lgp_space_inputs(space, tree->rows[slot]), tree->points + slot * tree->dim, 1);
    }
    tree->loose = space->loose;
}

static lgp_status build_unfinished(const lgp_space *space, lgp_kdtree *tree, lgp_error *error) {
    lgp_tree_builder builder;
    LGP_TRY(lgp_kdtree_open(space, tree, &builder, error));
    lgp_kdtree_fill(&builder, lgp_root(tree));
    free(builder.entries);
    return LGP_OK;
}

/* One point from each run of slots, so that it follows the others more closely than a random sample would. */
static lgp_status build_sample(const lgp_space *space, lgp_kdtree *tree, lgp_error *error) {
    const size_t count = sample_count(tree->count, tree->dim);
    if (count == 0) return LGP_OK;
    uint32_t *rows = malloc(count * sizeof *rows);
    tree->sample = calloc(1, sizeof *tree->sample);
    lgp_status status = rows && tree->sample ? LGP_OK : lgp_no_memory(error);
    if (status != LGP_OK) goto done;
    for (size_t i = 0; i < count; i++)
        rows[i] = tree->rows[i * LGP_SAMPLED_ONE_IN + lgp_mix(i) % LGP_SAMPLED_ONE_IN];
    status = build_unfinished(&(lgp_space){space->values, space->stride, count, rows, space->map, 0, NULL},
                              tree->sample, error);
done:
    free(rows);
    return status;
}

lgp_status lgp_kdtree_finish(const lgp_space *space, lgp_kdtree *tree, lgp_error *error) {
    place_loose(space, tree);
    const lgp_status status = build_sample(space, tree, error);
    if (status != LGP_OK) lgp_kdtree_free(tree);
    return status;
}

lgp_status lgp_kdtree_build(const lgp_space *space, lgp_kdtree *tree, lgp_error *error) {
    LGP_TRY(build_unfinished(space, tree, error));
    return lgp_kdtree_finish(space, tree, error);
}

bool lgp_kdtree_extend(const lgp_kdtree *earlier, const lgp_space *space, lgp_kdtree *tree) {
    const bool has_the_leaves = earlier->count == space->count - space->loose;
    if (!has_the_leaves || !lgp_sharing_join(earlier->sharing, earlier->loose, space->loose)) return false;
    *tree = *earlier;
    place_loose(space, tree);
    return true;
}

void lgp_kdtree_free(lgp_kdtree *tree) {
    if (lgp_sharing_leave(tree->sharing)) {
        if (tree->sample) lgp_kdtree_free(tree->sample);
        free(tree->sample);
        free(tree->points);
        free(tree->codes);
        free(tree->rows);
        free(tree->boxes);
    }
    *tree = (lgp_kdtree){0};
}
