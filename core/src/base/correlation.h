/* The four kernels, as functions of s = squared distance / lengthscale.
 *
 * They serve vectors on the CPU and scalars on the GPU. The including file first defines the type lgp_real and
 * lgp_exp (for arguments in [-700, 0]), lgp_sqrt and lgp_cap (the lesser of an lgp_real and a double). */
#pragma once
#include "core/src/base/formulas.h"

/* The magnitude of the exponent. Beyond 700 the correlation is below 1e-298 anyway. */
LGP_SHARED lgp_real lgp_decay(int kernel, lgp_real s) {
    const double factor = kernel == LGP_MATERN52 ? 5 : kernel == LGP_MATERN32 ? 3 : 1;
    return lgp_cap(kernel == LGP_GAUSSIAN ? s : lgp_sqrt(factor * s), 700);
}

LGP_SHARED lgp_real lgp_correlation(int kernel, lgp_real s) {
    const lgp_real a = lgp_decay(kernel, s);
    const lgp_real e = lgp_exp(-a);
    if (kernel == LGP_MATERN52) return (1 + a * (1 + a * (1.0 / 3))) * e;
    return kernel == LGP_MATERN32 ? (1 + a) * e : e;
}

/* dK/ds. The exponential kernel has a cusp at 0, where this is large but finite: callers multiply it by zero. */
LGP_SHARED lgp_real lgp_correlation_slope(int kernel, lgp_real s) {
    const lgp_real a = lgp_decay(kernel, s);
    const lgp_real e = lgp_exp(-a);
    if (kernel == LGP_GAUSSIAN) return -e;
    if (kernel == LGP_MATERN52) return (-5.0 / 6) * (1 + a) * e;
    return kernel == LGP_MATERN32 ? -1.5 * e : -0.5 * e / (a + 1e-150);
}

/* s^2 d2K/ds2 */
LGP_SHARED lgp_real lgp_correlation_bend(int kernel, lgp_real s) {
    const lgp_real a = lgp_decay(kernel, s);
    const lgp_real e = lgp_exp(-a);
    if (kernel == LGP_GAUSSIAN) return a * a * e;
    if (kernel == LGP_MATERN52) return a * a * a * a * e * (1.0 / 12);
    return 0.25 * a * e * (kernel == LGP_MATERN32 ? a * a : 1 + a);
}
