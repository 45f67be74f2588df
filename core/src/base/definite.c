#include "core/src/base/definite.h"

#include <math.h>

#include "core/src/base/blas.h"

#define ROUNDING 1e-15
#define MOST_ATTEMPTS 20

/* Each of these copies one triangle onto the other, and sets the diagonal. */
static void copy_lower_to_upper(double *matrix, const double *diagonal, size_t n) {
    for (size_t i = 0; i < n; i++) {
        matrix[i * n + i] = diagonal[i];
        for (size_t j = 0; j < i; j++) matrix[i * n + j] = matrix[j * n + i];
    }
}

static void copy_upper_to_lower(double *matrix, const double *diagonal, size_t n) {
    for (size_t i = 0; i < n; i++) {
        matrix[i * n + i] = diagonal[i];
        for (size_t j = 0; j < i; j++) matrix[j * n + i] = matrix[i * n + j];
    }
}

void lgp_make_definite(double *covariance, double *variance, size_t points, double amplitude) {
    copy_lower_to_upper(covariance, variance, points);
    bool definite = false;
    for (int attempt = 0; !definite && attempt < MOST_ATTEMPTS; attempt++) {
        definite = lgp_cholesky(covariance, points, points); /* It overwrites the lower triangle. */
        if (!definite) {
            for (size_t i = 0; i < points; i++) variance[i] += amplitude * ldexp(ROUNDING, 2 * attempt);
        }
        copy_upper_to_lower(covariance, variance, points);
    }
}
