/* What the host tells the device, and how a block's memory is laid out. */
#pragma once
#include <cuda_runtime.h>

#include "cuda/gpu.h"

extern "C" {
#include "core/src/base/climb.h"
#include "core/src/base/covariance.h"
}

#define DEVICE static __device__ __forceinline__

enum {
    THREADS = 256,
    BLOCKS_A_PROCESSOR = 2, /* More would spill registers. */
    WARP = 32,
    WARPS = THREADS / WARP,
    LEAVES_A_ROUND = 16,
    RADIX = 256,          /* Of a selection, which settles one byte in each pass. */
    SLAB_ALIGNMENT = 256, /* So that a warp's loads coalesce. */
    SCREEN_VECTORS = 6,
    SERIES_TERMS = 21,
    MAX_DEVICE_SIZE = 256,
    MAX_DEVICE_CANDIDATES = 65536,
};

struct leader {
    unsigned long long key;
    uint32_t candidate;
};

/* The leaves of a branch that may hold neighbours. */
struct leaf_list {
    lgp_subtree leaves[THREADS];
    uint32_t nearest_first[THREADS];
};

/* The start of a block's shared memory. */
struct block_state {
    lgp_recipe recipe;
    lgp_climb climb;
    lgp_sums sums;
    double lengthscale, nugget;
    bool more;

    lgp_subtree stack[LGP_TREE_DEPTH];
    lgp_subtree branch; /* The subtree that is being searched. It has no leaves once the walk is over. */
    uint32_t leaf_count;
    uint32_t count;
    uint32_t histogram[RADIX], wanted;
    uint64_t bound_key; /* With bound_row: the last entry that a selection keeps. */
    uint32_t bound_row;

    leader leaders[WARPS];
    double screen_sums[2];
};

/* Byte offsets in shared memory and in the block's slab of global memory. */
struct block_layout {
    uint32_t stride, room; /* Candidates, padded for coalescing; entries that a search holds. */
    uint32_t q, pivot, nearest, rows, screen_vectors, series;
    size_t hot, shared_bytes;
    size_t entries, x, columns, inverse, local_x, local_y, local_nugget_factor, distance, cold, slab_bytes;
    /* `hot`, in shared memory, first holds the leaf list. Then it holds ALC's v and r or the screen's floats, and
     * later the fit's factor, if they fit there; else they use `cold` in the slab. */
    uint32_t search_is_hot, factor_is_hot;
};

/* See lgp_surface. */
struct device_surface {
    lgp_covariance covariance;
    uint32_t count, stride;
    double level;
    const double *features, *weights;
    const double *strips; /* Null for means alone. */
};

/* Every pointer is to device memory. A global stage uses only the surface, the work, the slabs and their sizes. */
struct launch_arguments {
    device_surface surface;
    lgp_recipe recipe;
    lgp_kdtree tree;
    lgp_input_map map;
    const uint32_t *slots;           /* By row: its place in the tree. */
    const double *y, *nugget_factor; /* By row. The factors may be null. */
    lgp_work work;
    block_layout layout;
    char *slabs;        /* One for each block. */
    uint32_t *screened; /* Counts the searches that the screen sees through. */
};

/* Column j of the local design's matrices holds rows j to n + 1: the query is row n, and the response row n + 1. */
LGP_SHARED uint32_t packed(uint32_t n, uint32_t i, uint32_t j) { return j * (n + 2) - j * (j + 1) / 2 + i; }

static inline size_t claim(size_t *used, size_t bytes, size_t alignment) {
    const size_t at = *used;
    *used += lgp_round_up(bytes, alignment);
    return at;
}

static inline block_layout lay_out(const lgp_recipe *recipe, size_t dim, size_t shared_limit, bool screens) {
    const size_t size = (size_t)recipe->size;
    const size_t cell = sizeof(double);
    block_layout layout = {};
    layout.stride = (uint32_t)lgp_round_up((size_t)recipe->candidates, WARP);
    layout.room = 2 * layout.stride + LEAVES_A_ROUND * LGP_LEAF;
    const size_t search = 2 * cell * layout.stride;
    const size_t factor = cell * packed((uint32_t)size, (uint32_t)size, (uint32_t)size);

    size_t used = sizeof(block_state);
    layout.q = (uint32_t)claim(&used, cell * dim, cell);
    layout.pivot = (uint32_t)claim(&used, cell * (dim + size), cell);
    layout.nearest = (uint32_t)claim(&used, sizeof(uint32_t) * size, cell);
    layout.rows = (uint32_t)claim(&used, sizeof(uint32_t) * size, cell);
    layout.screen_vectors = (uint32_t)claim(&used, screens ? cell * SCREEN_VECTORS * size : 0, cell);
    layout.series = (uint32_t)claim(&used, screens ? sizeof(float) * SERIES_TERMS : 0, cell);
    layout.search_is_hot = used + search <= shared_limit;
    layout.factor_is_hot = used + factor <= shared_limit;
    size_t hot = sizeof(leaf_list);
    if (layout.search_is_hot && search > hot) hot = search;
    if (layout.factor_is_hot && factor > hot) hot = factor;
    layout.hot = claim(&used, hot, cell);
    layout.shared_bytes = used;

    used = 0;
    layout.entries = claim(&used, 2 * sizeof(lgp_entry) * layout.room, SLAB_ALIGNMENT);
    layout.x = claim(&used, cell * dim * layout.stride, SLAB_ALIGNMENT);
    layout.columns = claim(&used, recipe->start < recipe->size ? cell * size * layout.stride : 0, SLAB_ALIGNMENT);
    layout.inverse = claim(&used, screens ? cell * size * size : 0, SLAB_ALIGNMENT);
    layout.local_x = claim(&used, cell * dim * (size + 1), SLAB_ALIGNMENT);
    layout.local_y = claim(&used, cell * size, SLAB_ALIGNMENT);
    layout.local_nugget_factor = claim(&used, cell * size, SLAB_ALIGNMENT);
    layout.distance = claim(&used, factor, SLAB_ALIGNMENT);
    layout.cold = claim(&used, search > factor ? search : factor, SLAB_ALIGNMENT);
    layout.slab_bytes = used;
    return layout;
}

/* A block keeps a sum for each thread, and its point's correlations with the centres. */
static inline block_layout lay_out_global(size_t stride) {
    block_layout layout = {};
    layout.shared_bytes = THREADS * sizeof(double);
    layout.slab_bytes = lgp_round_up(stride * sizeof(double), SLAB_ALIGNMENT);
    return layout;
}

/* The device's entry points, for cudaLaunchKernel and the occupancy calculator. Each takes one launch_arguments. */
typedef void (*entry_function)(launch_arguments);
entry_function local_entry(bool screens);
entry_function global_entry();
