/* The candidates of a query: the search of nearest.c, with a block testing many leaves at a time.
 * Their order depends on the threads' timing. Nothing that follows does: ties go by row. */
#pragma once
#include <float.h>

#include "cuda/block.cuh"

/* An entry's place in the order of neighbours is a number of 12 bytes: its key's bits, then its row. */
enum { KEY_DIGITS = 8, DIGITS = 12, MAX_DIGIT = RADIX - 1, DIGITS_A_LANE = RADIX / WARP };

DEVICE int shift_of(int place) { return 8 * (place < KEY_DIGITS ? KEY_DIGITS - 1 - place : DIGITS - 1 - place); }

DEVICE uint32_t digit_of(uint64_t key, uint32_t row, int place) {
    return (place < KEY_DIGITS ? (uint32_t)(key >> shift_of(place)) : row >> shift_of(place)) & MAX_DIGIT;
}

DEVICE bool within_bound(const block_state &state, const lgp_entry &entry) {
    const uint64_t key = lgp_to_bits(entry.key);
    return key < state.bound_key || (key == state.bound_key && entry.row <= state.bound_row);
}

/* The first warp's part of a pass: lowers one digit of the bound to that of the wanted entry. Each lane counts a
 * run of digits, and the lane whose run holds that entry finds it. */
DEVICE void settle_digit(block_state &state, uint32_t wanted, int place) {
    uint32_t digit = threadIdx.x * DIGITS_A_LANE;
    uint32_t own = 0;
    uint32_t below = 0;
    for (uint32_t i = 0; i < DIGITS_A_LANE; i++) own += state.histogram[digit + i];
    for (uint32_t distance = 1, total = own; distance < WARP; distance *= 2) {
        const uint32_t other = __shfl_xor_sync(~0U, total, (int)distance);
        total += other;
        below += threadIdx.x & distance ? other : 0;
    }
    if (wanted <= below || wanted > below + own) return;
    while (below + state.histogram[digit] < wanted) below += state.histogram[digit++];
    if (place < KEY_DIGITS) {
        state.bound_key -= (uint64_t)(MAX_DIGIT - digit) << shift_of(place);
    } else {
        state.bound_row -= (MAX_DIGIT - digit) << shift_of(place);
    }
    state.wanted = wanted - below;
    state.more = state.histogram[digit] != state.wanted;
}

/* Radix selection: sets the bound that exactly `wanted` of the entries are within. Ends with s.count at 0. */
DEVICE void find_bound(const query_block &block, const lgp_entry *entries, uint32_t count, uint32_t wanted) {
    block_state &state = block.state();
    __syncthreads();
    if (threadIdx.x == 0) {
        state.bound_key = ~0ULL;
        state.bound_row = ~0U;
        state.wanted = wanted;
        state.count = 0;
    }
    for (int place = 0; place == 0 || state.more; place++) {
        FOR_EACH (digit, RADIX) state.histogram[digit] = 0;
        __syncthreads();
        FOR_EACH (i, count) {
            const uint64_t key = lgp_to_bits(entries[i].key);
            bool matches = true;
            for (int earlier = 0; earlier < place && matches; earlier++)
                matches =
                    digit_of(key, entries[i].row, earlier) == digit_of(state.bound_key, state.bound_row, earlier);
            if (matches) atomicAdd(&state.histogram[digit_of(key, entries[i].row, place)], 1U);
        }
        wanted = state.wanted;
        __syncthreads();
        if (threadIdx.x < WARP) settle_digit(state, wanted, place);
        __syncthreads();
    }
}

/* Copies the nearest k entries to `kept`, and returns a distance that none of them exceeds. */
DEVICE double keep_nearest(const query_block &block, const lgp_entry *entries, uint32_t count, uint32_t k,
                           lgp_entry *kept) {
    block_state &state = block.state();
    find_bound(block, entries, count, k);
    const double limit = fmin(lgp_from_bits(state.bound_key), DBL_MAX);
    FOR_EACH (i, count) {
        if (within_bound(state, entries[i])) kept[atomicAdd(&state.count, 1U)] = entries[i];
    }
    __syncthreads();
    return limit;
}

/* Thread 0 walks the tree to the next branch: a subtree within the limit that has a thread for each leaf. */
DEVICE void next_branch(const query_block &block, int &top, double limit) {
    block_state &state = block.state();
    state.branch.leaves = 0;
    state.leaf_count = 0;
    while (top >= 0 && state.branch.leaves == 0) {
        if (state.stack[top].distance > limit) {
            top--;
        } else if (state.stack[top].leaves > THREADS) {
            lgp_open_subtree(&block.launch.tree, block.shared<double>(block.layout.q), &state.stack[top++]);
        } else {
            state.branch = state.stack[top--];
        }
    }
}

/* Fills the leaf list from a branch, and returns its length. */
DEVICE uint32_t list_leaves(const query_block &block, lgp_subtree at, double limit) {
    leaf_list &list = *block.shared<leaf_list>(block.layout.hot);
    if (threadIdx.x < at.leaves) {
        for (const uint32_t leaf = at.first_leaf + threadIdx.x; at.leaves > 1;)
            at = lgp_child(at, leaf >= at.first_leaf + lgp_left_leaves(at.leaves));
        at.distance = lgp_box_distance(&block.launch.tree, at.node, block.shared<double>(block.layout.q));
        if (at.distance <= limit) list.leaves[atomicAdd(&block.state().leaf_count, 1U)] = at;
    }
    __syncthreads();
    const uint32_t length = block.state().leaf_count;
    FOR_EACH (i, length) {
        uint32_t rank = 0;
        for (uint32_t j = 0; j < length; j++)
            rank += lgp_nearer(list.leaves[j].distance, j, list.leaves[i].distance, i);
        list.nearest_first[rank] = i;
    }
    __syncthreads();
    return length;
}

DEVICE void collect(const query_block &block, uint32_t slot, double exclusion_distance, double limit,
                    lgp_entry *found) {
    const lgp_kdtree &tree = block.launch.tree;
    const lgp_entry entry = {lgp_slot_distance(&tree, slot, block.shared<double>(block.layout.q)), tree.rows[slot],
                             slot};
    if (entry.key <= limit && entry.key > exclusion_distance) found[atomicAdd(&block.state().count, 1U)] = entry;
}

/* Sifts the four points whose codes share a word, and collects those that are within the limit. */
DEVICE void sift(const query_block &block, lgp_subtree leaf, uint32_t word, double exclusion_distance, double limit,
                 lgp_entry *found) {
    const lgp_kdtree &tree = block.launch.tree;
    const double *q = block.shared<double>(block.layout.q);
    const double *box = tree.boxes + leaf.node * tree.dim * 2;
    double diagonal = 0;
    for (size_t k = 0; k < block.dim; k++) diagonal += lgp_square(lgp_code_step(box, block.dim, k));
    const double unit = 1 / lgp_code_reach(diagonal, limit);
    float sum[LGP_CODES_A_WORD] = {0, 0, 0, 0};
    for (size_t k = 0; k < block.dim; k++) {
        const float step = (float)(lgp_code_step(box, block.dim, k) * unit);
        const float offset = (float)((q[k] - box[k]) * unit);
        const uint32_t codes = tree.codes[(leaf.first_leaf * tree.dim + k) * LGP_CODE_WORDS + word];
        for (int byte = 0; byte < LGP_CODES_A_WORD; byte++) {
            const float delta = (float)((codes >> (8 * byte)) & LGP_MAX_CODE) * step - offset;
            sum[byte] += delta * delta;
        }
    }
    uint32_t near = 0; /* As bits, since the next loop is not unrolled and would put the sums in memory. */
    for (int byte = 0; byte < LGP_CODES_A_WORD; byte++) near |= (uint32_t)(sum[byte] <= 1) << byte;
    for (uint32_t byte = 0; byte < LGP_CODES_A_WORD; byte++) {
        const uint32_t slot = leaf.first_leaf * LGP_LEAF + byte * LGP_CODE_WORDS + word;
        if (near >> byte & 1 && slot < tree.count) collect(block, slot, exclusion_distance, limit, found);
    }
}

/* What a search has gathered, in one of the slab's two buffers. */
struct neighbour_list {
    lgp_entry *found, *spare;
    uint32_t count;
    double limit;
};

/* Once there are more than `most` entries, keeps the nearest and tightens the limit. */
DEVICE void trim(const query_block &block, neighbour_list &list, uint32_t most) {
    if (list.count <= most) return;
    const uint32_t k = (uint32_t)block.launch.recipe.candidates;
    const double limit = keep_nearest(block, list.found, list.count, k, list.spare);
    list = neighbour_list{list.spare, list.found, k, fmin(list.limit, limit)};
}

DEVICE void search_branch(const query_block &block, neighbour_list &gathered, double exclusion_distance) {
    const leaf_list &list = *block.shared<leaf_list>(block.layout.hot);
    const uint32_t k = (uint32_t)block.launch.recipe.candidates;
    const uint32_t length = list_leaves(block, block.state().branch, gathered.limit);
    for (uint32_t done = 0; done < length && list.leaves[list.nearest_first[done]].distance <= gathered.limit;
         done += LEAVES_A_ROUND) {
        FOR_EACH (i, min(length - done, (uint32_t)LEAVES_A_ROUND) * LGP_CODE_WORDS) {
            const lgp_subtree leaf = list.leaves[list.nearest_first[done + i / LGP_CODE_WORDS]];
            if (leaf.distance <= gathered.limit)
                sift(block, leaf, i % LGP_CODE_WORDS, exclusion_distance, gathered.limit, gathered.found);
        }
        __syncthreads();
        gathered.count = block.state().count;
        __syncthreads();
        trim(block, gathered, k + k / 2);
    }
}

/* Returns the candidates, and sets their count. */
DEVICE const lgp_entry *find_candidates(const query_block &block, double exclusion_distance, uint32_t &count) {
    block_state &state = block.state();
    lgp_entry *entries = block.global<lgp_entry>(block.layout.entries);
    neighbour_list list = {entries, entries + block.layout.room, 0, DBL_MAX};
    if (threadIdx.x == 0) {
        state.stack[0] = lgp_subtree{0, 0, (uint32_t)block.launch.tree.leaf_count, 0};
        state.count = 0;
    }
    for (int top = 0;;) {
        if (threadIdx.x == 0) next_branch(block, top, list.limit);
        __syncthreads();
        if (state.branch.leaves == 0) break;
        search_branch(block, list, exclusion_distance);
    }
    static_assert(LGP_LOOSE_ROOM <= LEAVES_A_ROUND * LGP_LEAF, "the list has room for one round more");
    FOR_EACH (i, block.launch.tree.loose)
        collect(block, (uint32_t)block.launch.tree.count + i, exclusion_distance, list.limit, list.found);
    __syncthreads();
    list.count = state.count;
    trim(block, list, (uint32_t)block.launch.recipe.candidates);
    count = list.count;
    return list.found;
}

/* Lists the positions of the nearest `start` candidates, in order. */
DEVICE void rank_nearest(const query_block &block, const lgp_entry *candidates, uint32_t count, uint32_t start) {
    block_state &state = block.state();
    uint32_t *unsorted = block.shared<uint32_t>(block.layout.rows);
    uint32_t *nearest = block.shared<uint32_t>(block.layout.nearest);
    if (count == 0) return;
    find_bound(block, candidates, count, start);
    FOR_EACH (c, count) {
        if (within_bound(state, candidates[c])) unsorted[atomicAdd(&state.count, 1U)] = c;
    }
    __syncthreads();
    FOR_EACH (i, start) {
        const lgp_entry own = candidates[unsorted[i]];
        uint32_t rank = 0;
        for (uint32_t j = 0; j < start; j++)
            rank += lgp_nearer(candidates[unsorted[j]].key, candidates[unsorted[j]].row, own.key, own.row);
        nearest[rank] = unsorted[i];
    }
    __syncthreads();
}
