/* The candidates of a query: the search of kdtree.c, with a block scanning several leaves at a time.
 * Their order depends on the threads' timing. Nothing that follows does: ties go by row. */
#pragma once
#include <float.h>

#include "block.cuh"

/* An entry's place in the order of neighbours is a number of 12 bytes: its key's bits, then its row. */
DEVICE uint32_t digit_of(uint64_t key, uint32_t row, int place) {
    return (place < 8 ? (uint32_t)(key >> (56 - 8 * place)) : row >> (88 - 8 * place)) & 255;
}

DEVICE bool within_bound(const block_state &s, const lgp_entry &e) {
    const uint64_t key = lgp_to_bits(e.key);
    return key < s.bound_key || (key == s.bound_key && e.row <= s.bound_row);
}

/* Thread 0's part of a pass: lowers one digit of the bound to that of the wanted entry. */
DEVICE void settle_digit(block_state &s, int place) {
    uint32_t digit = 0, below = 0;
    while (below + s.histogram[digit] < s.wanted) below += s.histogram[digit++];
    if (place < 8) {
        s.bound_key -= (uint64_t)(255 - digit) << (56 - 8 * place);
    } else {
        s.bound_row -= (255 - digit) << (88 - 8 * place);
    }
    s.wanted -= below;
    s.more = s.histogram[digit] != s.wanted;
}

/* Radix selection: sets the bound that exactly `wanted` of the entries are within. Ends with s.count at 0. */
DEVICE void find_bound(const block &b, const lgp_entry *entries, uint32_t count, uint32_t wanted) {
    block_state &s = b.state();
    __syncthreads();
    if (threadIdx.x == 0) s.bound_key = ~0ULL, s.bound_row = ~0U, s.wanted = wanted, s.count = 0;
    for (int place = 0; place == 0 || s.more; place++) {
        FOR_EACH(digit, 256) s.histogram[digit] = 0;
        __syncthreads();
        FOR_EACH(i, count) {
            const uint64_t key = lgp_to_bits(entries[i].key);
            bool matches = true;
            for (int earlier = 0; earlier < place && matches; earlier++)
                matches = digit_of(key, entries[i].row, earlier) == digit_of(s.bound_key, s.bound_row, earlier);
            if (matches) atomicAdd(&s.histogram[digit_of(key, entries[i].row, place)], 1U);
        }
        __syncthreads();
        if (threadIdx.x == 0) settle_digit(s, place);
        __syncthreads();
    }
}

/* Copies the nearest k entries to `kept`, and returns a distance that none of them exceeds. */
DEVICE double keep_nearest(const block &b, const lgp_entry *entries, uint32_t count, uint32_t k, lgp_entry *kept) {
    block_state &s = b.state();
    find_bound(b, entries, count, k);
    const double limit = fmin(lgp_from_bits(s.bound_key), DBL_MAX);
    FOR_EACH(i, count) if (within_bound(s, entries[i])) kept[atomicAdd(&s.count, 1U)] = entries[i];
    __syncthreads();
    return limit;
}

/* Thread 0 walks the tree until it has a round of leaves that may hold something within the limit. */
DEVICE void next_leaves(const block &b, int &top, double limit) {
    block_state &s = b.state();
    for (s.leaf_count = 0; top >= 0 && s.leaf_count < LEAVES_A_ROUND;) {
        if (s.stack[top].distance > limit) {
            top--;
        } else if (s.stack[top].leaves > 1) {
            lgp_open_subtree(&b.job.tree, b.shared<double>(b.at.q), &s.stack[top++]);
        } else {
            s.leaves[s.leaf_count++] = s.stack[top--].first_leaf;
        }
    }
}

DEVICE void scan_leaves(const block &b, uint32_t leaves, double hole, double limit, lgp_entry *found) {
    block_state &s = b.state();
    const double *q = b.shared<double>(b.at.q);
    FOR_EACH(i, leaves * LGP_LEAF) {
        const uint32_t slot = s.leaves[i / LGP_LEAF] * LGP_LEAF + i % LGP_LEAF;
        const double *x = lgp_slot_point(b.job.tree.leaves, b.dim, slot);
        double distance = 0;
        for (size_t k = 0; k < b.dim; k++) distance += (x[k * LGP_LEAF] - q[k]) * (x[k * LGP_LEAF] - q[k]);
        if (distance <= limit && distance > hole)
            found[atomicAdd(&s.count, 1U)] = lgp_entry{distance, b.job.tree.rows[slot], slot};
    }
}

/* Returns the candidates, which are in one of the slab's two buffers, and sets their count. */
DEVICE const lgp_entry *find_candidates(const block &b, double hole, uint32_t &count) {
    block_state &s = b.state();
    const uint32_t k = (uint32_t)b.job.recipe.candidates;
    lgp_entry *found = b.global<lgp_entry>(b.at.entries), *spare = found + b.at.room;
    double limit = DBL_MAX;
    int top = 0;
    if (threadIdx.x == 0) s.stack[0] = lgp_subtree{0, 0, (uint32_t)b.job.tree.leaf_count, 0}, s.count = 0;
    for (uint32_t leaves = 1; leaves > 0;) {
        if (threadIdx.x == 0) next_leaves(b, top, limit);
        __syncthreads();
        leaves = s.leaf_count;
        scan_leaves(b, leaves, hole, limit, found);
        __syncthreads();
        count = s.count;
        if (count <= (leaves ? k + k / 2 : k)) continue;
        limit = fmin(limit, keep_nearest(b, found, count, k, spare));
        lgp_entry *const kept = spare;
        spare = found, found = kept, count = k;
    }
    return found;
}

/* Lists the positions of the nearest `start` candidates, in order. */
DEVICE void rank_nearest(const block &b, const lgp_entry *candidates, uint32_t count, uint32_t start) {
    block_state &s = b.state();
    uint32_t *unsorted = b.shared<uint32_t>(b.at.rows), *nearest = b.shared<uint32_t>(b.at.nearest);
    if (count == 0) return;
    find_bound(b, candidates, count, start);
    FOR_EACH(c, count) if (within_bound(s, candidates[c])) unsorted[atomicAdd(&s.count, 1U)] = c;
    __syncthreads();
    FOR_EACH(i, start) {
        const lgp_entry own = candidates[unsorted[i]];
        uint32_t rank = 0;
        for (uint32_t j = 0; j < start; j++)
            rank += lgp_nearer(candidates[unsorted[j]].key, candidates[unsorted[j]].row, own.key, own.row);
        nearest[rank] = unsorted[i];
    }
    __syncthreads();
}
