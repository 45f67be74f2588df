/* The scalars that an exported model computes with. It comes before correlation.h. */
#pragma once
#include "core/src/base/shared.h"

typedef double lgp_real;

LGP_SHARED double lgp_cap(double x, double most) { return x < most ? x : most; }

LGP_SHARED double lgp_sqrt(double x) { return sqrt(x); }

/* For -700 to 0. Unlike libm's, a compiler can run it on several values at once. */
LGP_SHARED double lgp_exp(double x) {
    const double rounder = 6755399441055744.0; /* Adding it leaves a whole number in the last bits. */
    const uint64_t bits = lgp_to_bits(x * 1.4426950408889634 + rounder);
    const double n = lgp_from_bits(bits) - rounder;
    const double r = (x - n * 6.93147180369123816490e-01) - n * 1.90821492927058770002e-10;
    const double r2 = r * r;
    const double r4 = r2 * r2;
    const double low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    const double middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    const double high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800.0));
    return (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) * lgp_from_bits((bits + 1023) << 52);
}
