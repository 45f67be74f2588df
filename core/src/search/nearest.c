/* The search of a tree for the rows nearest a point.
 *
 * Subtrees are taken nearest first, a few leaves to begin with, which soon makes the limit tight, and then ever
 * more at once. Those are swept a level at a time: no branch then depends on a distance, and the waits for memory
 * overlap. */
#include <float.h>

#include "core/src/base/arena.h"
#include "core/src/search/kdtree.h"
#include "core/src/search/shortlist.h"

enum {
    GROWTH = 16,      /* Each sweep takes this many times the leaves of the last, */
    MOST_SWEPT = 512, /* up to about so many. */
    AHEAD = 10,       /* Subtrees whose memory is on its way. */
    MOST_IN_HEAP = 2048,
    MOST_WAITING = MOST_IN_HEAP + 2 * LGP_TREE_DEPTH
};

/* A guess needs the sample to hold this many of the rows that are wanted. It takes a few deviations more, as if
 * their number were Poisson, so that about one guess in fifty is too tight. */
#define FEWEST_SAMPLED 8
#define GUESS_DEVIATIONS 1.6

/* Subtrees that wait for their turn, as a binary heap with the nearest first. Those that overflow it follow as a
 * stack, which is emptied first. */
typedef struct {
    size_t count;
    lgp_subtree items[MOST_WAITING];
} subtree_heap;

static void postpone(subtree_heap *heap, lgp_subtree subtree) {
    size_t at = heap->count++;
    while (at > 0 && at < MOST_IN_HEAP) {
        const size_t parent = (at - 1) / 2;
        if (!(subtree.distance < heap->items[parent].distance)) break;
        heap->items[at] = heap->items[parent];
        at = parent;
    }
    heap->items[at] = subtree;
}

static lgp_subtree take_nearest(subtree_heap *heap) {
    if (heap->count > MOST_IN_HEAP) return heap->items[--heap->count];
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

/* A search under way. The `sifted` entries after those of its shortlist have only their slots, and wait to be
 * measured. */
typedef struct {
    const lgp_kdtree *tree;
    const lgp_simd *simd;
    const double *q;
    lgp_exclusion without;
    size_t sifted;
    lgp_shortlist list;
    subtree_heap waiting;
} tree_search;

/* Lists the leaf's points that may be within the limit, and has the memory start to fetch them. */
static void sift_leaf(tree_search *search, lgp_subtree leaf) {
    const lgp_kdtree *tree = search->tree;
    const size_t dim = tree->dim;
    const size_t first = (size_t)leaf.first_leaf * LGP_LEAF;
    const size_t points = lgp_least(LGP_LEAF, tree->count - first);

    uint64_t within = UINT64_MAX >> (LGP_LEAF - points); /* A bit for each point. */
    if (search->list.limit < DBL_MAX) {
        const uint32_t *codes = tree->codes + leaf.first_leaf * dim * LGP_CODE_WORDS;
        within &= search->simd->sift(codes, lgp_box_of(tree, leaf), dim, search->q, search->list.limit);
    }
    lgp_entry *sifted = search->list.entries + search->list.count;
    size_t count = search->sifted;
    for (; within; within &= within - 1) {
        const size_t slot = first + (size_t)__builtin_ctzll(within);
        __builtin_prefetch(tree->points + slot * dim);
        __builtin_prefetch(tree->rows + slot);
        sifted[count++].slot = (uint32_t)slot;
    }

    search->sifted = count;
}

/* Gives entries their distances, as lgp_slot_distance does, several at a time so that their sums overlap. */
static void measure(const lgp_kdtree *tree, const double *q, lgp_entry *entries, size_t count) {
    enum { TOGETHER = 4 };
    size_t i = 0;
    for (; i + TOGETHER <= count; i += TOGETHER) {
        const double *x[TOGETHER];
        double sum[TOGETHER] = {0};
        for (int u = 0; u < TOGETHER; u++) x[u] = tree->points + entries[i + u].slot * tree->dim;
        for (size_t k = 0; k < tree->dim; k++) {
            for (int u = 0; u < TOGETHER; u++) sum[u] += lgp_square(x[u][k] - q[k]);
        }
        for (int u = 0; u < TOGETHER; u++) entries[i + u].key = sum[u];
    }
    for (; i < count; i++) entries[i].key = lgp_slot_distance(tree, entries[i].slot, q);
}

static bool is_held_out(const tree_search *search, uint32_t slot) {
    const lgp_kdtree *tree = search->tree;
    const lgp_exclusion *without = &search->without;
    if (without->groups && without->groups[tree->rows[slot]] == without->group) return true;
    return lgp_in_line(tree->points + slot * tree->dim, 1, search->q, tree->dim, without->gridded);
}

/* Measures the sifted points, and adds those that are within the limit to the shortlist. */
static void admit(tree_search *search) {
    lgp_entry *entries = search->list.entries + search->list.count;
    const size_t count = search->sifted;
    measure(search->tree, search->q, entries, count);
    for (size_t i = 0; (search->without.groups || search->without.gridded) && i < count; i++) {
        if (is_held_out(search, entries[i].slot)) entries[i].key = INFINITY;
    }
    const double least = search->without.distance;
    const double limit = search->list.limit;
    const uint32_t *rows = search->tree->rows;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const double key = entries[i].key;
        const uint32_t slot = entries[i].slot;
        entries[kept] = (lgp_entry){key, rows[slot], slot};
        kept += (key > least) & (key <= limit); /* One that is not kept is written over. */
    }
    lgp_shortlist_add(&search->list, kept);
    search->sifted = 0;
}

/* Writes a subtree's two children, with their distances. */
LGP_SHARED void open_subtree(const tree_search *search, lgp_subtree subtree, lgp_subtree *left,
                             lgp_subtree *right) {
    const lgp_kdtree *tree = search->tree;
    *left = lgp_child(subtree, false);
    *right = lgp_child(subtree, true);
    const lgp_distance_pair distances =
        search->simd->box_distances(lgp_box_of(tree, *left), lgp_box_of(tree, *right), tree->dim, search->q);
    left->distance = distances.one;
    right->distance = distances.other;
}

/* What it takes to open a subtree, or to sift a leaf. */
LGP_SHARED void prefetch_subtree(const lgp_kdtree *tree, lgp_subtree subtree) {
    const size_t box_bytes = 2 * tree->dim * sizeof *tree->boxes;
    const size_t words = tree->dim * LGP_CODE_WORDS;
    if (subtree.leaves == 1) {
        prefetch(tree->codes + subtree.first_leaf * words, words * sizeof *tree->codes);
    } else {
        prefetch(lgp_box_of(tree, lgp_child(subtree, false)), box_bytes);
        prefetch(lgp_box_of(tree, lgp_child(subtree, true)), box_bytes);
    }
}

/* Replaces some subtrees by their children that are within the limit, and returns how many there are. A leaf
 * stays. */
LGP_SHARED size_t open_level(const tree_search *search, const lgp_subtree *level, size_t count, lgp_subtree *next) {
    size_t kept = 0;
    size_t fetched = 0;
    for (size_t i = 0; i < count; i++) {
        while (fetched < lgp_least(i + AHEAD, count)) prefetch_subtree(search->tree, level[fetched++]);
        if (level[i].leaves == 1) {
            next[kept++] = level[i];
            continue;
        }
        lgp_subtree children[2];
        open_subtree(search, level[i], &children[0], &children[1]);
        for (int side = 0; side < 2; side++) {
            next[kept] = children[side];
            kept += children[side].distance <= search->list.limit;
        }
    }
    return kept;
}

/* Takes the nearest waiting subtree, and goes on to its nearer child until one has at most so many leaves. False if
 * none that is within the limit is left. */
static bool take_small(tree_search *search, uint32_t most_leaves, lgp_subtree *small) {
    subtree_heap *waiting = &search->waiting;
    while (waiting->count > 0) {
        if (waiting->count <= MOST_IN_HEAP && waiting->items[0].distance > search->list.limit) return false;
        *small = take_nearest(waiting);
        while (small->leaves > most_leaves && small->distance <= search->list.limit) {
            lgp_subtree children[2];
            open_subtree(search, *small, &children[0], &children[1]);
            const int nearer = children[1].distance < children[0].distance;
            postpone(waiting, children[1 - nearer]);
            *small = children[nearer];
        }
        if (small->distance <= search->list.limit) return true;
    }
    return false;
}

/* Searches the nearest subtrees, with about so many leaves in all. False if there were none. */
static bool sweep(tree_search *search, uint32_t share) {
    lgp_subtree levels[2][2 * MOST_SWEPT];
    size_t count = 0;
    uint32_t widest = 0;
    for (uint32_t taken = 0; taken < share && take_small(search, share, &levels[0][count]); count++) {
        taken += levels[0][count].leaves;
        widest = (uint32_t)lgp_most(widest, levels[0][count].leaves);
    }
    if (count == 0) return false;
    int side = 0;
    for (; widest > 1; widest = lgp_left_leaves(widest), side = 1 - side)
        count = open_level(search, levels[side], count, levels[1 - side]);

    const lgp_subtree *leaves = levels[side];
    size_t fetched = 0;
    for (size_t i = 0; i < count; i++) {
        while (fetched < lgp_least(i + AHEAD, count)) prefetch_subtree(search->tree, leaves[fetched++]);
        if (leaves[i].distance > search->list.limit) continue;
        sift_leaf(search, leaves[i]);
        if (search->sifted >= lgp_least(search->list.k, LGP_LEAF)) admit(search);
    }
    return true;
}

static void admit_loose(tree_search *search) {
    const lgp_kdtree *tree = search->tree;
    for (size_t slot = tree->count; slot < tree->count + tree->loose; slot++) {
        search->list.entries[search->list.count + search->sifted++].slot = (uint32_t)slot;
        if (search->sifted == LGP_LEAF) admit(search);
    }
    admit(search);
}

static size_t nearest_within(const lgp_kdtree *tree, const lgp_simd *simd, const double *q, size_t k, double limit,
                             lgp_exclusion without, lgp_entry *found) {
    tree_search search; /* Too large to be worth zeroing. */
    search.tree = tree;
    search.simd = simd;
    search.q = q;
    search.without = without;
    search.sifted = 0;
    search.waiting.count = 0;
    lgp_shortlist_begin(&search.list, found, k, limit);
    postpone(&search.waiting, lgp_root(tree));
    uint32_t share = limit < DBL_MAX ? MOST_SWEPT : 1;
    while (sweep(&search, share)) {
        if (search.list.limit < DBL_MAX) share = (uint32_t)lgp_least((size_t)GROWTH * share, MOST_SWEPT);
    }
    admit(&search);
    admit_loose(&search);
    return lgp_shortlist_end(&search.list);
}

/* With many inputs, the first leaves that a search visits hold few of its rows, so it measures several times as
 * many as it keeps. A guess at the limit saves that. One that proves too tight only costs a second search. */
size_t lgp_kdtree_nearest(const lgp_kdtree *tree, const lgp_simd *simd, const double *q, size_t k,
                          lgp_exclusion without, lgp_entry *found) {
    const double expected = (double)k / LGP_SAMPLED_ONE_IN; /* Of the sample, among the nearest k. */
    if (tree->sample && expected >= FEWEST_SAMPLED && !without.groups && !without.gridded) {
        const size_t wanted = (size_t)(expected + GUESS_DEVIATIONS * sqrt(expected));
        const size_t sampled = nearest_within(tree->sample, simd, q, wanted, DBL_MAX, LGP_EVERY_ROW, found);
        const double guess = lgp_greatest_key(found, sampled);
        if (sampled == wanted && nearest_within(tree, simd, q, k, guess, without, found) == k) return k;
    }
    return nearest_within(tree, simd, q, k, DBL_MAX, without, found);
}
