/* Vectors of LGP_LANES doubles or twice as many floats, for the files built once for each instruction set. */
#pragma once
#include "core/src/base/formulas.h"

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#else
#error "localgp has vector routines for x86-64 and AArch64"
#endif

typedef double vec __attribute__((vector_size(LGP_LANES * sizeof(double))));
typedef uint64_t vec_bits __attribute__((vector_size(LGP_LANES * sizeof(double))));
typedef float floats __attribute__((vector_size(sizeof(vec))));
typedef int32_t float_bits __attribute__((vector_size(sizeof(vec))));

#define LGP_JOIN_(name, isa) name##_##isa
#define LGP_JOIN(name, isa) LGP_JOIN_(name, isa)
#define LGP_FOR_ISA(name) LGP_JOIN(name, LGP_ISA)

#define UNROLLED _Pragma("GCC unroll 16")

LGP_SHARED vec splat(double x) { return x - (vec){0}; }

/* vec_within and floats_within have one bit for each lane of a that is at most b. */
#if defined(__aarch64__)
#define vec_sqrt vsqrtq_f64
#define vec_min vminq_f64
#define vec_max vmaxq_f64
#define vec_within(a, b) vaddvq_u64(vcleq_f64(a, b) & (uint64x2_t){1, 2})
#define floats_sqrt vsqrtq_f32
#define floats_max vmaxq_f32
#define floats_within(a, b) vaddvq_u32(vcleq_f32(a, b) & (uint32x4_t){1, 2, 4, 8})
#define floats_greatest vmaxvq_f32
#elif LGP_LANES == 2
#define vec_sqrt _mm_sqrt_pd
#define vec_min _mm_min_pd
#define vec_max _mm_max_pd
#define vec_within(a, b) _mm_movemask_pd(_mm_cmple_pd(a, b))
#define floats_sqrt _mm_sqrt_ps
#define floats_max _mm_max_ps
#define floats_within(a, b) _mm_movemask_ps(_mm_cmple_ps(a, b))
#define floats_greatest greatest_of_four
#elif LGP_LANES == 4
#define vec_sqrt _mm256_sqrt_pd
#define vec_min _mm256_min_pd
#define vec_max _mm256_max_pd
#define vec_within(a, b) _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LE_OQ))
#define floats_sqrt _mm256_sqrt_ps
#define floats_max _mm256_max_ps
#define floats_within(a, b) _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LE_OQ))
#define floats_greatest(a) greatest_of_four(_mm_max_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1)))
#else
#define vec_sqrt _mm512_sqrt_pd
#define vec_min _mm512_min_pd
#define vec_max _mm512_max_pd
#define vec_within(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ)
#define floats_sqrt _mm512_sqrt_ps
#define floats_max _mm512_max_ps
#define floats_within(a, b) _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ)
#define floats_greatest _mm512_reduce_max_ps
#endif

#if defined(__x86_64__)
LGP_SHARED float greatest_of_four(__m128 x) {
    x = _mm_max_ps(x, _mm_movehl_ps(x, x));
    return _mm_max_ss(x, _mm_shuffle_ps(x, x, 1))[0];
}
#endif

LGP_SHARED vec vec_abs(vec x) { return (vec)((vec_bits)x & INT64_MAX); }
LGP_SHARED floats floats_abs(floats x) { return (floats)((float_bits)x & INT32_MAX); }

/* The first `count` values, or as many as fit, from any address. The other lanes are 0. */
LGP_SHARED vec vec_load_first(const double *values, size_t count) {
    vec loaded = {0};
    if (count >= LGP_LANES) {
        memcpy(&loaded, values, sizeof loaded);
        return loaded;
    }
#if LGP_LANES == 8
    return _mm512_maskz_loadu_pd((__mmask8)((1U << count) - 1), values);
#elif LGP_LANES == 4
    return _mm256_maskload_pd(values, (__m256i)((vec){0, 1, 2, 3} < (double)count));
#else
    loaded[0] = values[0];
    return loaded;
#endif
}

LGP_SHARED double vec_sum(vec x) {
    double sum = x[0];
    UNROLLED for (int lane = 1; lane < LGP_LANES; lane++) sum += x[lane];
    return sum;
}

/* The same in another order, whose additions need not wait for each other. */
LGP_SHARED double vec_total(vec x) {
#if LGP_LANES == 8
    return _mm512_reduce_add_pd(x);
#elif LGP_LANES == 4
    return (x[0] + x[2]) + (x[1] + x[3]);
#else
    return x[0] + x[1];
#endif
}

typedef vec lgp_real;
LGP_SHARED vec lgp_sqrt(vec x) { return vec_sqrt(x); }
LGP_SHARED vec lgp_cap(vec x, double cap) { return vec_min(x, splat(cap)); }

#if LGP_LANES == 8 && defined(LGP_EXP_BY_TABLE)
/* exp(x) = 2^n 2^(j / 16) exp(r) with |r| <= ln(2) / 32, in two thirds of the steps of the one below. It errs by an
 * ulp, and by less than x's own rounding. The table fits in two registers. */
LGP_SHARED vec lgp_exp(vec x) {
    const vec low = {0x1.0000000000000p0, 0x1.0b5586cf9890fp0, 0x1.172b83c7d517bp0, 0x1.2387a6e756238p0,
                     0x1.306fe0a31b715p0, 0x1.3dea64c123422p0, 0x1.4bfdad5362a27p0, 0x1.5ab07dd485429p0};
    const vec high = {0x1.6a09e667f3bcdp0, 0x1.7a11473eb0187p0, 0x1.8ace5422aa0dbp0, 0x1.9c49182a3f090p0,
                      0x1.ae89f995ad3adp0, 0x1.c199bdd85529cp0, 0x1.d5818dcfba487p0, 0x1.ea4afa2a490dap0};
    const vec_bits j = {0, 1, 2, 3, 4, 5, 6, 7};
    const double shift = 0x1.8p52; /* Adding it rounds to 16 n + j, which lands in the lowest bits. */
    const vec shifted = x * 0x1.71547652b82fep4 + shift;
    const vec r = x - (shifted - shift) * 0x1.62e42fefa39efp-5;
    /* Adding n to the exponent adds j just below it, so the table first gives that up. */
    const vec_bits entry = (vec_bits)_mm512_permutex2var_pd((vec)((vec_bits)low - (j << 48)), (__m512i)shifted,
                                                            (vec)((vec_bits)high - ((j + 8) << 48)));
    const vec scale = (vec)(entry + ((vec_bits)shifted << 48));
    vec series = 0x1.6c17bb51f236dp-10 * r + 0x1.11120af701debp-7;
    series = series * r + 0x1.55555555194d2p-5;
    series = series * r + 0x1.55555554dd44dp-3;
    series = series * r + 0.5;
    series = series * r + 1;
    return scale * (series * r + 1);
}
#else
/* exp(x) = 2^n exp(r) with |r| <= ln(2) / 2, to about 1 ulp for |x| <= 700. The polynomial is a Chebyshev fit,
 * summed as even and odd halves to shorten the chain of dependent operations. */
LGP_SHARED vec lgp_exp(vec x) {
    const double shift = 0x1.8p52; /* Adding it rounds to an integer, which lands in the lowest bits. */
    const vec shifted = x * 0x1.71547652b82fep0 + shift;
    const vec n = shifted - shift;
    const vec r = (x - n * 0x1.62e42fee00000p-1) - n * 0x1.a39ef35793c76p-33;
    const vec r2 = r * r;
    vec odd = 0x1.af38a9b0ec855p-26 * r2 + 0x1.71de0dae63bb3p-19;
    vec even = 0x1.289185613a3d6p-22 * r2 + 0x1.a019b90d2ae7ap-16;
    odd = odd * r2 + 0x1.a01a01a7c41d5p-13;
    even = even * r2 + 0x1.6c16c1788bd90p-10;
    odd = odd * r2 + 0x1.11111111109b3p-7;
    even = even * r2 + 0x1.5555555553d63p-5;
    odd = odd * r2 + 0x1.5555555555556p-3;
    even = even * r2 + 0x1.0000000000001p-1;
    const vec power = ((odd * r + even) * r2 + r) + 1;
    return (vec)((vec_bits)power + ((vec_bits)shifted << 52));
}
#endif

#include "core/src/base/correlation.h"

/* Calls function(kernel, ...) with the kernel as a constant, so that each gets a loop of its own with no branch. */
#define WITH_CONSTANT_KERNEL(kernel, function, ...)                                                                \
    ((kernel) == LGP_GAUSSIAN   ? function(LGP_GAUSSIAN, __VA_ARGS__)                                              \
     : (kernel) == LGP_MATERN52 ? function(LGP_MATERN52, __VA_ARGS__)                                              \
     : (kernel) == LGP_MATERN32 ? function(LGP_MATERN32, __VA_ARGS__)                                              \
                                : function(LGP_EXPONENTIAL, __VA_ARGS__))
