/* What the code of every launch uses. */
#pragma once
#include "cuda/launch.cuh"

typedef double lgp_real;
LGP_SHARED double lgp_exp(double x) { return exp(x); }
LGP_SHARED double lgp_sqrt(double x) { return sqrt(x); }
LGP_SHARED double lgp_cap(double x, double cap) { return fmin(x, cap); }
#include "core/src/base/correlation.h"

#ifdef __CUDACC__
extern __shared__ double dynamic_shared[];
#define UNROLLED _Pragma("unroll")
#define ROLLED _Pragma("unroll 1")
#else
#define UNROLLED
#define ROLLED
#endif

/* These share indexes among a block's threads, and among a warp's lanes. */
#define FOR_EACH(index, count) for (uint32_t index = threadIdx.x; (index) < (count); (index) += blockDim.x)
#define FOR_LANES(index, from, to)                                                                                 \
    for (uint32_t index = (from) + threadIdx.x % WARP; (index) < (to); (index) += WARP)

/* Gives each of the launch's points to one warp. */
#define FOR_EACH_WARPS_POINT(i, launch)                                                                            \
    for (size_t i = (blockIdx.x * blockDim.x + threadIdx.x) / WARP; (i) < (launch).work.count;                     \
         (i) += gridDim.x * blockDim.x / WARP)

DEVICE bool is_first_lane() { return threadIdx.x % WARP == 0; }

/* Every lane gets the sum over its group of lanes, which is taken in a fixed order. */
DEVICE double warp_sum(double x, int lanes = WARP) {
    for (int distance = lanes / 2; distance > 0; distance /= 2)
        x += lgp_from_bits(__shfl_xor_sync(~0U, lgp_to_bits(x), distance));
    return x;
}

template <typename T> DEVICE T *in_record(const launch_arguments &launch, size_t point, size_t offset) {
    return reinterpret_cast<T *>(launch.records + point * launch.record.bytes + offset);
}

template <typename T> DEVICE T *in_shared(size_t offset) {
    return reinterpret_cast<T *>(reinterpret_cast<char *>(dynamic_shared) + offset);
}

/* Its rows and its fit come from the cache. */
DEVICE bool is_known(const launch_arguments &launch, size_t point) {
    return launch.work.known && launch.work.known[point];
}
