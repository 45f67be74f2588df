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
