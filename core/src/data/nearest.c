/* The search of a tree for the rows nearest a point.
 *
 * Large subtrees are visited nearest first, which soon makes the limit tight, and small ones depth first, which
 * reads their leaves in one run. */
#include <float.h>

#include "core/src/base/arena.h"
#include "core/src/data/kdtree.h"

enum {
    SMALL = 8,          /* A subtree of fewer leaves is walked depth first. */
    MOST_WAITING = 2048 /* So is any, while this many wait. */
};

/* Subtrees that wait for their turn, as a binary heap with the nearest first. */
typedef struct {
    size_t count;
    lgp_subtree items[MOST_WAITING];
} subtree_heap;

static void postpone(subtree_heap *heap, lgp_subtree subtree) {
    size_t at = heap->count++;
    while (at > 0) {
        const size_t parent = (at - 1) / 2;
        if (!(subtree.distance < heap->items[parent].distance)) break;
        heap->items[at] = heap->items[parent];
        at = parent;
    }
    heap->items[at] = subtree;
}

static lgp_subtree take_nearest(subtree_heap *heap) {
    const lgp_subtree nearest = heap->items[0];
    const lgp_subtree last = heap->items[--heap->count];
    size_t at = 0;
    while (2 * at + 1 < heap->count) {
        size_t child = 2 * at + 1;
        const bool right_is_nearer =
            child + 1 < heap->count && heap->items[child + 1].distance < heap->items[child].distance;
        child += right_is_nearer; /* A branch on it could not be predicted. */
        if (last.distance <= heap->items[child].distance) break;
        heap->items[at] = heap->items[child];
        at = child;
    }
    heap->items[at] = last;
    return nearest;
}

LGP_SHARED void prefetch(const void *memory, size_t bytes) {
    for (size_t at = 0; at < bytes; at += LGP_ALIGNMENT) __builtin_prefetch((const char *)memory + at);
}

/* A search of a large tree mostly waits for memory. So it asks for all of a small subtree's boxes on entering it,
 * and for two leaves' codes before it tests their boxes. */
LGP_SHARED void look_ahead(const lgp_kdtree *tree, lgp_subtree subtree, bool entering) {
    const size_t box = 2 * tree->dim;
    const size_t words = tree->dim * LGP_CODE_WORDS;
    if (entering && subtree.leaves < 2 * SMALL)
        prefetch(tree->boxes + subtree.node * box, (2 * subtree.leaves - 1) * box * sizeof *tree->boxes);
    if (subtree.leaves == 2) prefetch(tree->codes + subtree.first_leaf * words, 2 * words * sizeof *tree->codes);
}

/* The rows that a search has gathered. Those from `count` to `sifted` are yet to be measured. */
typedef struct {
    const lgp_kdtree *tree;
    const double *q;
    size_t k, count, sifted;
    double limit; /* No row beyond this squared distance can be among the nearest k. */
    lgp_entry *found;
} neighbour_list;

/* Lists the leaf's points that may be within the limit, and has the memory start to fetch them. */
static void sift_leaf(neighbour_list *list, const lgp_simd *simd, lgp_subtree leaf) {
    const lgp_kdtree *tree = list->tree;
    const size_t dim = tree->dim;
    const size_t first = (size_t)leaf.first_leaf * LGP_LEAF;
    const size_t points = lgp_least(LGP_LEAF, tree->count - first);

    uint64_t within = UINT64_MAX >> (LGP_LEAF - points); /* A bit for each point. */
    if (list->limit < DBL_MAX) {
        const uint32_t *codes = tree->codes + leaf.first_leaf * dim * LGP_CODE_WORDS;
        within &= simd->sift(codes, tree->boxes + leaf.node * dim * 2, dim, list->q, list->limit);
    }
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
        const bool kept = distance <= list->limit && distance > without.distance &&
                          !lgp_in_line(tree->points + slot * tree->dim, 1, list->q, tree->dim, without.gridded) &&
                          !(without.groups && without.groups[tree->rows[slot]] == without.group);
        list->found[count] = (lgp_entry){distance, tree->rows[slot], slot};
        count += kept; /* One that is not kept is written over. */
    }
    if (count > most) {
        lgp_select(list->found, count, list->k - 1);
        count = list->k;
        list->limit = list->found[count - 1].key;
    }
    list->count = count;
    list->sifted = count;
}

/* Walks down from a subtree. Its large far branches are left to wait, and the rest are searched now. */
static void descend(neighbour_list *list, const lgp_simd *simd, lgp_exclusion without, lgp_subtree root,
                    subtree_heap *waiting) {
    lgp_subtree stack[LGP_TREE_DEPTH];
    stack[0] = root;
    int top = 0;
    while (top >= 0) {
        if (stack[top].distance > list->limit) {
            top--;
        } else if (stack[top].leaves == 1) {
            sift_leaf(list, simd, stack[top--]);
            const bool enough_listed = list->sifted - list->count >= lgp_least(list->k, LGP_LEAF);
            if (enough_listed) measure(list, without, list->k + list->k / 2);
        } else {
            look_ahead(list->tree, stack[top], top == 0);
            lgp_open_subtree(list->tree, list->q, &stack[top]);
            const lgp_subtree *farther = &stack[top];
            if (farther->leaves < SMALL || waiting->count == MOST_WAITING) {
                top++;
            } else {
                if (farther->distance <= list->limit) postpone(waiting, *farther);
                stack[top] = stack[top + 1];
            }
        }
    }
}

size_t lgp_kdtree_nearest(const lgp_kdtree *tree, const lgp_simd *simd, const double *q, size_t k,
                          lgp_exclusion without, lgp_entry *found) {
    neighbour_list list = {.tree = tree, .q = q, .k = k, .limit = DBL_MAX, .found = found};
    subtree_heap waiting;
    waiting.count = 0;
    postpone(&waiting, (lgp_subtree){.leaves = (uint32_t)tree->leaf_count});
    while (waiting.count > 0 && waiting.items[0].distance <= list.limit)
        descend(&list, simd, without, take_nearest(&waiting), &waiting);
    measure(&list, without, k);
    return list.count;
}
