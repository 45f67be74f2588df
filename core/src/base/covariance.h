/* The kernel of a global stage, compiled into both the CPU and the CUDA back end.
 *
 * A point has `joint` features, over which one kernel is taken together, and then `parts` features that have a
 * kernel each. */
#pragma once
#include "core/src/base/formulas.h"

/* How those make a correlation. Under the first two it is their weighted sum, and the weights add up to 1. */
enum {
    LGP_RADIAL,  /* The joint kernel is one of the distance. */
    LGP_PRODUCT, /* It is the product of a kernel for each joint feature. */
    LGP_ANOVA,   /* There are only parts. It is the product of 1 - w + w K, with w a part's weight and K its kernel.
                  */
    LGP_JOININGS
};

typedef struct {
    int kernel, joining;
    size_t joint, parts;
    const double *weights; /* That of the joint kernel, then each part's. */
} lgp_covariance;

LGP_SHARED size_t lgp_feature_count(const lgp_covariance *covariance) {
    return covariance->joint + covariance->parts;
}

/* The inverse of a Cholesky factor is kept in strips of this many rows. A strip holds its columns one after
 * another, up to the end of its block on the diagonal. */
#define LGP_STRIP 16

/* Where the strip that begins at a row starts. At the padded number of rows, the size of the whole. */
LGP_SHARED size_t lgp_strip_start(size_t first_row) { return first_row * (first_row + LGP_STRIP) / 2; }

/* A product of Gaussian kernels is the radial one. */
LGP_SHARED bool lgp_is_product(int kernel, int joining) { return joining == LGP_PRODUCT && kernel != LGP_GAUSSIAN; }

/* The variance that counts as the surface's, and is taken from the noise. The surface's own share is a difference
 * of numbers near 1, so less than 1e-14 of it is rounding. All points get that much in common, so that near ones
 * stay correlated. `misfit` is the share of the noise that may be fine structure. */
LGP_SHARED double lgp_moved_to_surface(double amplitude, double misfit, double noise) {
    return amplitude * 1e-14 + misfit * noise;
}
