/* One block's view of its query. Every thread of the block calls each step, with the same arguments. */
#pragma once
#include "cuda/device.cuh"

struct query_block {
    const launch_arguments &launch;
    const block_layout &layout;
    char *slab;
    uint32_t dim;

    __device__ explicit query_block(const launch_arguments &given)
        : launch(given), layout(given.layout), slab(given.slabs + blockIdx.x * given.layout.slab_bytes),
          dim((uint32_t)given.tree.dim) {}

    __device__ block_state &state() const { return *in_shared<block_state>(0); }
    template <typename T> __device__ T *shared(uint32_t offset) const { return in_shared<T>(offset); }
    template <typename T> __device__ T *global(size_t offset) const { return reinterpret_cast<T *>(slab + offset); }
    __device__ double *working() const {
        return layout.is_hot ? shared<double>(layout.hot) : global<double>(layout.cold);
    }

    /* A barrier must follow. */
    __device__ void place_query(size_t point) const {
        FOR_EACH (k, dim)
            shared<double>(layout.q)[k] = lgp_coordinate(&launch.map, launch.work.points + point * dim, k);
    }
};

/* A search's planes of doubles or floats. The first are read at every step, and lie in shared memory. */
template <typename T> struct plane_stack {
    T *hot, *cold;
    uint32_t hot_count, stride;

    __device__ explicit plane_stack(const query_block &block)
        : hot(block.shared<T>(block.layout.hot_planes)), cold(block.global<T>(block.layout.planes)),
          hot_count(block.layout.hot_plane_bytes / (block.layout.stride * (uint32_t)sizeof(T))),
          stride(block.layout.stride) {}

    __device__ T &at(uint32_t plane, uint32_t c) const {
        return (plane < hot_count ? hot : cold)[plane * stride + c];
    }

    /* Calls visit(plane, value) in order. Each kind of memory has a loop of its own, with the right loads. */
    template <typename Visit> __device__ void read(uint32_t from, uint32_t to, uint32_t c, Visit visit) const {
        for (; from < min(to, hot_count); from++) visit(from, hot[from * stride + c]);
        for (; from < to; from++) visit(from, cold[from * stride + c]);
    }
};

DEVICE leader elect_in_warp(leader own) {
    for (int distance = WARP / 2; distance > 0; distance /= 2) {
        const leader other = {__shfl_xor_sync(~0U, own.key, distance),
                              __shfl_xor_sync(~0U, own.candidate, distance)};
        if (other.key > own.key) own = other;
    }
    return own;
}

/* Every thread gets the leader with the greatest key in the block. A barrier must come before the next call. */
DEVICE leader elect(block_state &state, leader own) {
    own = elect_in_warp(own);
    if (is_first_lane()) state.leaders[threadIdx.x / WARP] = own;
    __syncthreads();
    return elect_in_warp(state.leaders[min(threadIdx.x % WARP, blockDim.x / WARP - 1)]);
}
