/* Scalar helpers that compile for both the CPU and the GPU. */
#pragma once
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __CUDACC__
#define LGP_SHARED static __host__ __device__ __forceinline__
#elif defined(__GNUC__)
#define LGP_SHARED static inline __attribute__((always_inline))
#else
#define LGP_SHARED static inline
#endif

#define LGP_TINY 1e-300 /* Keeps a divisor or the argument of a logarithm above 0, and moves no ordinary value. */

LGP_SHARED uint64_t lgp_to_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

LGP_SHARED double lgp_from_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

LGP_SHARED double lgp_square(double x) { return x * x; }

/* NaN passes through. */
LGP_SHARED double lgp_clamp(double x, double low, double high) {
    if (x < low) return low;
    if (x > high) return high;
    return x;
}
