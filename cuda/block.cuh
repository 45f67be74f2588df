/* One block's view of its query. Every thread of the block calls each step, with the same arguments. */
#pragma once
#include "cuda/launch.cuh"

typedef double lgp_real;
LGP_SHARED double lgp_exp(double x) { return exp(x); }
LGP_SHARED double lgp_sqrt(double x) { return sqrt(x); }
LGP_SHARED double lgp_cap(double x, double cap) { return fmin(x, cap); }
#include "core/src/base/correlation.h"

#ifdef __CUDACC__
extern __shared__ double dynamic_shared[];
#endif

struct query_block {
    const launch_arguments &launch;
    const block_layout &layout;
    char *slab;
    uint32_t dim;

    __device__ block_state &state() const { return *reinterpret_cast<block_state *>(dynamic_shared); }
    template <typename T> __device__ T *shared(uint32_t offset) const {
        return reinterpret_cast<T *>(reinterpret_cast<char *>(dynamic_shared) + offset);
    }
    template <typename T> __device__ T *global(size_t offset) const { return reinterpret_cast<T *>(slab + offset); }
    __device__ double *working(bool hot) const {
        return hot ? shared<double>(layout.hot) : global<double>(layout.cold);
    }
};

/* Shares the indexes below `count` among the block's threads. */
#define FOR_EACH(index, count) for (uint32_t index = threadIdx.x; (index) < (count); (index) += THREADS)

/* Every lane gets the sum. */
DEVICE double warp_sum(double x) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        x += lgp_from_bits(__shfl_xor_sync(~0U, lgp_to_bits(x), distance));
    return x;
}

/* Every thread gets the leader with the greatest key in the block. A barrier must come before the next call. */
DEVICE leader elect(block_state &state, leader own) {
    for (int distance = WARP / 2; distance > 0; distance /= 2) {
        const leader other = {__shfl_xor_sync(~0U, own.key, distance),
                              __shfl_xor_sync(~0U, own.candidate, distance)};
        if (other.key > own.key) own = other;
    }
    if (threadIdx.x % WARP == 0) state.leaders[threadIdx.x / WARP] = own;
    __syncthreads();
    for (int warp = 0; warp < WARPS; warp++) {
        if (state.leaders[warp].key > own.key) own = state.leaders[warp];
    }
    return own;
}
