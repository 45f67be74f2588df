/* The candidates of a query: the search of nearest.c, with a block testing many leaves at a time.
 * Their order depends on the threads' timing. Nothing that follows does: ties go by row. */
#pragma once
#include <float.h>

#include "cuda/block.cuh"

/* An entry's place in the order of neighbours is a number of 12 bytes: its key's bits, then its row. */
DEVICE uint32_t digit_of(uint64_t key, uint32_t row, int place) {
    return (place < 8 ? (uint32_t)(key >> (56 - 8 * place)) : row >> (88 - 8 * place)) & 255;
}

DEVICE bool within_bound(const block_state &s, const lgp_entry &e) {
    const uint64_t key = lgp_to_bits(e.key);
    return key < s.bound_key || (key == s.bound_key && e.row <= s.bound_row);
}

/* The first warp's part of a pass: lowers one digit of the bound to that of the wanted entry. Each lane counts a
 * run of digits, and the lane whose run holds that entry finds it. */
DEVICE void settle_digit(block_state &s, uint32_t wanted, int place) {
    uint32_t digit = threadIdx.x * (256 / WARP), own = 0, below = 0;
    for (uint32_t i = 0; i < 256 / WARP; i++) own += s.histogram[digit + i];
    for (uint32_t distance = 1, total = own; distance < WARP; distance *= 2) {
        const uint32_t other = __shfl_xor_sync(~0U, total, (int)distance);
        total += other, below += threadIdx.x & distance ? other : 0;
    }
    if (wanted <= below || wanted > below + own) return;
    while (below + s.histogram[digit] < wanted) below += s.histogram[digit++];
    if (place < 8) {
        s.bound_key -= (uint64_t)(255 - digit) << (56 - 8 * place);
    } else {
        s.bound_row -= (255 - digit) << (88 - 8 * place);
    }
    s.wanted = wanted - below;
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
        wanted = s.wanted;
        __syncthreads();
        if (threadIdx.x < WARP) settle_digit(s, wanted, place);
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

/* Thread 0 walks the tree to the next grove: a subtree within the limit that has a thread for each leaf. */
DEVICE void next_grove(const block &b, int &top, double limit) {
    block_state &s = b.state();
    for (s.grove.leaves = s.leaf_count = 0; top >= 0 && s.grove.leaves == 0;) {
        if (s.stack[top].distance > limit) {
            top--;
        } else if (s.stack[top].leaves > THREADS) {
            lgp_open_subtree(&b.job.tree, b.shared<double>(b.at.q), &s.stack[top++]);
        } else {
            s.grove = s.stack[top--];
        }
    }
}

/* Fills the leaf list from a grove, and returns its length. */
DEVICE uint32_t list_leaves(const block &b, lgp_subtree at, double limit) {
    leaf_list &list = *b.shared<leaf_list>(b.at.hot);
    if (threadIdx.x < at.leaves) {
        for (const uint32_t leaf = at.first_leaf + threadIdx.x; at.leaves > 1;)
            at = lgp_child(at, leaf >= at.first_leaf + lgp_left_leaves(at.leaves));
        at.distance = lgp_box_distance(&b.job.tree, at.node, b.shared<double>(b.at.q));
        if (at.distance <= limit) list.leaves[atomicAdd(&b.state().leaf_count, 1U)] = at;
    }
    __syncthreads();
    const uint32_t length = b.state().leaf_count;
    FOR_EACH(i, length) {
        uint32_t rank = 0;
        for (uint32_t j = 0; j < length; j++)
            rank += lgp_nearer(list.leaves[j].distance, j, list.leaves[i].distance, i);
        list.nearest_first[rank] = i;
    }
    __syncthreads();
    return length;
}

/* Sifts the four points whose codes share a word, and collects those that are within the limit. */
DEVICE void sift(const block &b, lgp_subtree leaf, uint32_t word, double hole, double limit, lgp_entry *found) {
    const lgp_kdtree &tree = b.job.tree;
    const double *q = b.shared<double>(b.at.q), *box = tree.boxes + leaf.node * tree.dim * 2;
    const double unit = 1 / lgp_code_reach(box, b.dim, limit);
    float sum[4] = {0, 0, 0, 0};
    for (size_t k = 0; k < b.dim; k++) {
        const float step = (float)(lgp_code_step(box, b.dim, k) * unit), offset = (float)((q[k] - box[k]) * unit);
        const uint32_t codes = tree.codes[(leaf.first_leaf * tree.dim + k) * LGP_CODE_WORDS + word];
        for (int byte = 0; byte < 4; byte++) {
            const float delta = (float)(codes >> 8 * byte & 255) * step - offset;
            sum[byte] += delta * delta;
        }
    }
    uint32_t near = 0; /* As bits, since the next loop is not unrolled and would put the sums in memory. */
    for (int byte = 0; byte < 4; byte++) near |= (uint32_t)(sum[byte] <= 1) << byte;
    for (uint32_t byte = 0; byte < 4; byte++) {
        const uint32_t slot = leaf.first_leaf * LGP_LEAF + byte * LGP_CODE_WORDS + word;
        if (!(near >> byte & 1) || slot >= tree.count) continue;
        const lgp_entry entry = {lgp_slot_distance(&tree, slot, q), tree.rows[slot], slot};
        if (entry.key <= limit && entry.key > hole) found[atomicAdd(&b.state().count, 1U)] = entry;
    }
}

/* What a search has gathered, in one of the slab's two buffers. */
struct haul {
    lgp_entry *found, *spare;
    uint32_t count;
    double limit;
};

/* Once there are more than `most` entries, keeps the nearest and tightens the limit. */
DEVICE void trim(const block &b, haul &h, uint32_t most) {
    if (h.count <= most) return;
    const uint32_t k = (uint32_t)b.job.recipe.candidates;
    h = haul{h.spare, h.found, k, fmin(h.limit, keep_nearest(b, h.found, h.count, k, h.spare))};
}

DEVICE void search_grove(const block &b, haul &h, double hole) {
    const leaf_list &list = *b.shared<leaf_list>(b.at.hot);
    const uint32_t k = (uint32_t)b.job.recipe.candidates, length = list_leaves(b, b.state().grove, h.limit);
    for (uint32_t done = 0; done < length && list.leaves[list.nearest_first[done]].distance <= h.limit;
         done += LEAVES_A_ROUND) {
        FOR_EACH(i, min(length - done, (uint32_t)LEAVES_A_ROUND) * LGP_CODE_WORDS) {
            const lgp_subtree leaf = list.leaves[list.nearest_first[done + i / LGP_CODE_WORDS]];
            if (leaf.distance <= h.limit) sift(b, leaf, i % LGP_CODE_WORDS, hole, h.limit, h.found);
        }
        __syncthreads();
        h.count = b.state().count;
        __syncthreads();
        trim(b, h, k + k / 2);
    }
}

/* Returns the candidates, and sets their count. */
DEVICE const lgp_entry *find_candidates(const block &b, double hole, uint32_t &count) {
    block_state &s = b.state();
    lgp_entry *entries = b.global<lgp_entry>(b.at.entries);
    haul h = {entries, entries + b.at.room, 0, DBL_MAX};
    if (threadIdx.x == 0) s.stack[0] = lgp_subtree{0, 0, (uint32_t)b.job.tree.leaf_count, 0}, s.count = 0;
    for (int top = 0;;) {
        if (threadIdx.x == 0) next_grove(b, top, h.limit);
        __syncthreads();
        if (s.grove.leaves == 0) break;
        search_grove(b, h, hole);
    }
    trim(b, h, (uint32_t)b.job.recipe.candidates);
    count = h.count;
    return h.found;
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
