/* The kernel of a global stage, compiled into both the CPU and the CUDA back end.
 *
 * A point has `joint` features, over which one kernel is taken together, and then `parts` features that have a
 * kernel each. The correlation is the weighted sum of all those, and the weights add up to 1. */
#pragma once
#include "core/src/base/shared.h"

typedef struct {
    int kernel;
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
