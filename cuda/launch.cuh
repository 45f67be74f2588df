/* What the host tells the device. A chunk of points goes through a few launches in turn, and each point has a
 * *record* in global memory that carries it from one to the next. A block may also have a *slab* of global memory,
 * for what its shared memory cannot hold. */
#pragma once
#include <cuda_runtime.h>

#include "cuda/gpu.h"

extern "C" {
#include "core/src/base/climb.h"
#include "core/src/base/covariance.h"
#include "core/src/base/form.h"
}

#define DEVICE static __device__ __forceinline__

enum {
    THREADS = 256,          /* Of a block, unless its launch has more room. */
    BLOCKS_A_PROCESSOR = 2, /* More would spill registers. */
    WARP = 32,
    WARPS = THREADS / WARP,
    MOST_THREADS = 1024,
    MOST_SCREEN_THREADS = 512,
    LEAVES_A_ROUND = 16,
    RADIX = 256, /* Of a selection, which settles one byte in each pass. */
    SCREEN_VECTORS = 6,
    SERIES_TERMS = 21,
    MAX_DEVICE_SIZE = 256,
    MAX_DEVICE_CANDIDATES = 65536,

    /* A block multiplies a *panel* of the inverse factor's rows by the correlations of a *tile* of points. */
    TILE_POINTS = 64,
    PANEL_STRIPS = 8,
    PANEL_ROWS = PANEL_STRIPS * LGP_STRIP,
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

/* The start of the shared memory of a block that finds or chooses rows. */
struct block_state {
    double lengthscale, nugget;
    bool more;

    lgp_subtree stack[LGP_TREE_DEPTH];
    lgp_subtree branch; /* The subtree that is being searched. It has no leaves once the walk is over. */
    uint32_t leaf_count;
    uint32_t count;
    uint32_t histogram[RADIX], wanted;
    uint64_t bound_key; /* With bound_row: the last entry that a selection keeps. */
    uint32_t bound_row;

    leader leaders[MOST_THREADS / WARP];
    double screen_sums[2];
};

/* The start of the shared memory of a warp that fits. */
struct warp_state {
    lgp_climb climb;
    lgp_sums sums;
    bool more;
};

/* The shared memory of a block that multiplies. The odd length keeps its points in different banks. */
struct tile_state {
    double panel[PANEL_STRIPS][LGP_STRIP][LGP_STRIP]; /* By strip, column and row. */
    double correlations[TILE_POINTS][LGP_STRIP + 1];
};

/* The start of a record, under a local stage. */
struct local_record {
    double lengthscale, nugget;
    uint32_t candidates, rows; /* How many. */
};

/* Byte offsets in a record. */
struct record_layout {
    size_t nearest, rows, candidates;           /* Under a local stage. */
    size_t warped, features, slopes, shares, k; /* Under a global one. `shares` has a sum for each panel. */
    size_t bytes;
};

/* Byte offsets in shared memory, and then in the slab. In a fit they are those of one warp. */
struct block_layout {
    uint32_t stride, room; /* Candidates, padded for coalescing; entries that a search holds. */
    uint32_t q, pivot, nearest, rows, screen_vectors, series;

    /* `hot` holds the leaf list; or a search's own arrays, and then its first planes; or a fit's factor. What does
     * not fit there is in `cold`, and the other planes are in `planes`. */
    uint32_t hot, is_hot, hot_planes, hot_plane_bytes, shared_bytes;
    size_t entries, planes, inverse, local_x, local_y, local_nugget_factor, distance, cold, slab_bytes;
};

/* See lgp_surface. */
struct device_surface {
    lgp_form form;
    lgp_covariance covariance;
    uint32_t count, stride;
    const double *features, *weights;
    const double *strips; /* Null for means alone. */
};

/* Every pointer is to device memory. */
struct launch_arguments {
    device_surface surface; /* Of a global stage. */

    /* Of a local one. */
    lgp_recipe recipe;
    lgp_kdtree tree;
    lgp_input_map map;
    const uint32_t *slots;           /* By row: its place in the tree. */
    const double *y, *nugget_factor; /* By row. The factors may be null. */
    uint32_t *screened;              /* Counts the searches that the screen sees through. */
    bool is_last;                    /* Of the rounds of choosing and fitting. */

    lgp_work work;
    record_layout record;
    block_layout layout;
    char *records, *slabs;
};

/* Column j of the local design's matrices holds rows j to n + 1: the query is row n, and the response row n + 1. */
LGP_SHARED uint32_t packed(uint32_t n, uint32_t i, uint32_t j) { return j * (n + 2) - j * (j + 1) / 2 + i; }

/* The device's entry points, for cudaLaunchKernel and the occupancy calculator. */
typedef void (*entry_function)(launch_arguments);
entry_function find_entry();
entry_function choose_entry(bool screens);
entry_function fit_entry();
entry_function correlate_entry();
entry_function explain_entry();
entry_function total_entry();
