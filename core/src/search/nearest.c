/* The search of a tree for the rows nearest a point.
 *
 * Large subtrees are visited nearest first, which soon makes the limit tight. A search of a large tree mostly waits
 * for memory, so each subtree first spends a few turns in a queue, while what it needs is fetched. */
#include <float.h>

#include "core/src/base/arena.h"
#include "core/src/search/kdtree.h"
#include "core/src/search/shortlist.h"

enum {
    SMALL = 8,        /* A subtree of fewer leaves goes straight to the queue. */
    IN_FLIGHT = 8,    /* The queue is filled up to this many. */
    QUEUE_ROOM = 512, /* Enough for all the leaves of those, if they are small. */
    MOST_IN_HEAP = 2048,
    MOST_WAITING = MOST_IN_HEAP + 2 * IN_FLIGHT * LGP_TREE_DEPTH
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
    size_t taken, queued; /* Counts that only grow. */
    lgp_subtree queue[QUEUE_ROOM];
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

LGP_SHARED void enqueue(tree_search *search, lgp_subtree subtree) {
    const lgp_kdtree *tree = search->tree;
    const size_t box_bytes = 2 * tree->dim * sizeof *tree->boxes;
    const size_t words = tree->dim * LGP_CODE_WORDS;
    if (subtree.leaves == 1) {
        prefetch(tree->codes + subtree.first_leaf * words, words * sizeof *tree->codes);
    } else {
        prefetch(lgp_box_of(tree, lgp_child(subtree, false)), box_bytes);
        prefetch(lgp_box_of(tree, lgp_child(subtree, true)), box_bytes);
    }
    search->queue[search->queued++ % QUEUE_ROOM] = subtree;
}

LGP_SHARED void consider(tree_search *search, lgp_subtree subtree) {
    if (subtree.distance > search->list.limit) return;
    if (subtree.leaves < SMALL && search->list.limit < DBL_MAX) {
        enqueue(search, subtree);
    } else {
        postpone(&search->waiting, subtree);
    }
}

LGP_SHARED void visit(tree_search *search, lgp_subtree subtree) {
    if (subtree.distance > search->list.limit) return;
    if (subtree.leaves == 1) {
        sift_leaf(search, subtree);
        if (search->sifted >= lgp_least(search->list.k, LGP_LEAF)) admit(search);
        return;
    }

    const lgp_kdtree *tree = search->tree;
    lgp_subtree left = lgp_child(subtree, false);
    lgp_subtree right = lgp_child(subtree, true);
    const lgp_distance_pair distances =
        search->simd->box_distances(lgp_box_of(tree, left), lgp_box_of(tree, right), tree->dim, search->q);
    left.distance = distances.one;
    right.distance = distances.other;
    consider(search, left);
    consider(search, right);
}

/* Until there is a limit, nothing but the very nearest is worth fetching. */
LGP_SHARED void refill(tree_search *search) {
    subtree_heap *waiting = &search->waiting;
    const size_t wanted = search->list.limit < DBL_MAX ? IN_FLIGHT : 1;
    while (search->queued - search->taken < wanted && waiting->count > 0) {
        if (waiting->count <= MOST_IN_HEAP && waiting->items[0].distance > search->list.limit) return;
        enqueue(search, take_nearest(waiting));
    }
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
    search.taken = 0;
    search.queued = 0;
    enqueue(&search, lgp_root(tree));
    while (search.taken < search.queued) {
        visit(&search, search.queue[search.taken++ % QUEUE_ROOM]);
        refill(&search);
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
