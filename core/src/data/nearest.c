/* The search of a tree for the rows nearest a point. */
#include <float.h>

#include "core/src/data/kdtree.h"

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
    const lgp_subtree nearest = f->items[0];
    const lgp_subtree last = f->items[--f->count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < f->count; at = child) {
        child += child + 1 < f->count && f->items[child + 1].distance < f->items[child].distance;
        if (last.distance <= f->items[child].distance) break;
        f->items[at] = f->items[child];
    }
    f->items[at] = last;
    return nearest;
}

/* A subtree of fewer leaves is walked depth first. */
enum { SMALL = 8 };

LGP_SHARED void prefetch(const void *memory, size_t bytes) {
    for (size_t at = 0; at < bytes; at += 64) __builtin_prefetch((const char *)memory + at);
}

/* A search of a large tree mostly waits for memory. So it asks for all of a small subtree's boxes on entering it,
 * and for two leaves' codes before it tests their boxes. */
LGP_SHARED void look_ahead(const lgp_kdtree *tree, lgp_subtree at, bool entering) {
    const size_t box = 2 * tree->dim;
    const size_t words = tree->dim * LGP_CODE_WORDS;
    if (entering && at.leaves < 2 * SMALL)
        prefetch(tree->boxes + at.node * box, (2 * at.leaves - 1) * box * sizeof *tree->boxes);
    if (at.leaves == 2) prefetch(tree->codes + at.first_leaf * words, 2 * words * sizeof *tree->codes);
}

/* The rows that a search has gathered. Those from `count` to `sifted` are yet to be measured. */
typedef struct {
    const lgp_kdtree *tree;
    const double *q;
    size_t k, count, sifted;
    double limit;
    lgp_entry *found;
} neighbour_list;

/* Lists the leaf's points that may be within the limit, and has the memory start to fetch them. */
static void sift_leaf(neighbour_list *list, const lgp_simd *simd, lgp_subtree leaf) {
    const lgp_kdtree *tree = list->tree;
    const size_t dim = tree->dim;
    const size_t first = (size_t)leaf.first_leaf * LGP_LEAF;
    uint64_t within = UINT64_MAX >> (LGP_LEAF - lgp_least(LGP_LEAF, tree->count - first));
    if (list->limit < DBL_MAX)
        within &= simd->sift(tree->codes + leaf.first_leaf * dim * LGP_CODE_WORDS,
                             tree->boxes + leaf.node * dim * 2, dim, list->q, list->limit);
    for (; within; within &= within - 1) {
        const size_t slot = first + (size_t)__builtin_ctzll(within);
        __builtin_prefetch(tree->points + slot * dim);
        __builtin_prefetch(tree->rows + slot);
        list->found[list->sifted++].slot = (uint32_t)slot;
    }
}

/* Measures the listed points. Once more than `most` are within the limit, keeps the nearest k and tightens it. */
static void measure(neighbour_list *list, lgp_exclusion without, size_t most) {
    const lgp_kdtree *tree = list->tree;
    size_t count = list->count;
    for (size_t i = count; i < list->sifted; i++) {
        const uint32_t slot = list->found[i].slot;
        const double distance = lgp_slot_distance(tree, slot, list->q);
        list->found[count] = (lgp_entry){distance, tree->rows[slot], slot};
        count += distance <= list->limit && distance > without.exclusion_distance &&
                 !lgp_in_line(tree->points + slot * tree->dim, 1, list->q, tree->dim, without.gridded);
    }
    if (count > most) {
        lgp_select(list->found, count, list->k - 1);
        count = list->k;
        list->limit = list->found[count - 1].key;
    }
    list->sifted = list->count = count;
}

/* Large subtrees are visited nearest first, which soon makes the limit tight, and small ones depth first, which
 * reads their leaves in one run. */
size_t lgp_kdtree_nearest(const lgp_kdtree *tree, const lgp_simd *simd, const double *q, size_t k,
                          lgp_exclusion without, lgp_entry *found) {
    lgp_subtree stack[LGP_TREE_DEPTH];
    frontier waiting;
    neighbour_list list = {.tree = tree, .q = q, .k = k, .limit = DBL_MAX, .found = found};
    waiting.count = 0;
    postpone(&waiting, (lgp_subtree){.leaves = (uint32_t)tree->leaf_count});
    for (int top = -1; top >= 0 || (waiting.count && waiting.items[0].distance <= list.limit);) {
        if (top < 0) stack[++top] = take_nearest(&waiting);
        if (stack[top].distance > list.limit) {
            top--;
        } else if (stack[top].leaves > 1) {
            look_ahead(tree, stack[top], top == 0);
            lgp_open_subtree(tree, q, &stack[top]);
            if (stack[top].leaves < SMALL || waiting.count == LGP_COUNT(waiting.items)) {
                top++;
                continue;
            }
            if (stack[top].distance <= list.limit) postpone(&waiting, stack[top]);
            stack[top] = stack[top + 1];
        } else {
            sift_leaf(&list, simd, stack[top--]);
            if (list.sifted - list.count >= lgp_least(k, LGP_LEAF)) measure(&list, without, k + k / 2);
        }
    }
    measure(&list, without, k);
    return list.count;
}
