/* The four kernels, as functions of s = squared distance / lengthscale.
 *
 * They serve vectors on the CPU and scalars on the GPU. The including file first defines the type lgp_real and
 * lgp_exp (for arguments in [-700, 0]), lgp_sqrt and lgp_cap (the lesser of an lgp_real and a double). */
#pragma once
#include "core/src/base/formulas.h"

#define LGP_MAX_DECAY 700 /* Beyond it the correlation is below 1e-298, and the vector exp would underflow. */

/* The magnitude of the exponent. */
LGP_SHARED lgp_real lgp_decay(int kernel, lgp_real s) {
    if (kernel == LGP_GAUSSIAN) return lgp_cap(s, LGP_MAX_DECAY);
    double twice_smoothness = 1;
    if (kernel == LGP_MATERN52) twice_smoothness = 5;
    if (kernel == LGP_MATERN32) twice_smoothness = 3;
    return lgp_sqrt(lgp_cap(twice_smoothness * s, lgp_square(LGP_MAX_DECAY)));
}

LGP_SHARED lgp_real lgp_decayed(int kernel, lgp_real a) {
    const lgp_real e = lgp_exp(-a);
    if (kernel == LGP_MATERN52) return (1 + a * (1 + a * (1.0 / 3))) * e;
    if (kernel == LGP_MATERN32) return (1 + a) * e;
    return e;
}

LGP_SHARED lgp_real lgp_correlation(int kernel, lgp_real s) { return lgp_decayed(kernel, lgp_decay(kernel, s)); }

/* dK/ds. The exponential kernel has a cusp at 0, where this is large but finite: callers multiply it by zero. */
LGP_SHARED lgp_real lgp_correlation_slope(int kernel, lgp_real s) {
    const lgp_real a = lgp_decay(kernel, s);
    const lgp_real e = lgp_exp(-a);
    if (kernel == LGP_GAUSSIAN) return -e;
    if (kernel == LGP_MATERN52) return (-5.0 / 6) * (1 + a) * e;
    if (kernel == LGP_MATERN32) return -1.5 * e;
    return -0.5 * e / (a + 1e-150);
}

/* s^2 d2K/ds2 */
LGP_SHARED lgp_real lgp_correlation_bend(int kernel, lgp_real s) {
    const lgp_real a = lgp_decay(kernel, s);
    const lgp_real e = lgp_exp(-a);
    if (kernel == LGP_GAUSSIAN) return a * a * e;
    if (kernel == LGP_MATERN52) return a * a * a * a * e * (1.0 / 12);
    if (kernel == LGP_MATERN32) return 0.25 * a * e * (a * a);
    return 0.25 * a * e * (1 + a);
}

/* A product of Matern kernels over features is the product of their polynomials, times one exponential of the sum
 * of their decays. A feature's decay is this times its offset's magnitude. */
LGP_SHARED double lgp_decay_rate(int kernel) {
    if (kernel == LGP_MATERN52) return sqrt(5.0);
    return kernel == LGP_MATERN32 ? sqrt(3.0) : 1;
}

LGP_SHARED lgp_real lgp_polynomial(int kernel, lgp_real decay) {
    if (kernel == LGP_MATERN52) return 1 + decay * (1 + decay * (1.0 / 3));
    return 1 + (kernel == LGP_MATERN32 ? 1.0 : 0.0) * decay;
}

/* The polynomials can overflow only where the correlation is nothing. */
LGP_SHARED lgp_real lgp_product_of(lgp_real polynomials, lgp_real decays) {
    return lgp_cap(polynomials, 1e150) * lgp_exp(-lgp_cap(decays, LGP_MAX_DECAY));
}

/* The slope of such a product along a feature, over the product and that feature's offset. */
LGP_SHARED lgp_real lgp_product_slope(int kernel, lgp_real decay) {
    if (kernel == LGP_MATERN52) return (-5.0 / 3) * (1 + decay) / lgp_polynomial(kernel, decay);
    return kernel == LGP_MATERN32 ? -3 / (1 + decay) : -1 / (decay + 1e-150);
}

/* A part's factor in an ANOVA kernel, from its own correlation. */
LGP_SHARED lgp_real lgp_anova_factor(double weight, lgp_real correlation) {
    return (1 - weight) + weight * correlation;
}
