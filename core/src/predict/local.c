#include "core/src/predict/local.h"

#include <string.h>

#include "core/src/base/blas.h"
#include "core/src/base/climb.h"

/* From this size on, OpenBLAS factors faster than our kernel. `localgp-bench factor` measures both. */
#define BLAS_FROM 448

void lgp_local_take(lgp_local *l, lgp_arena *arena, size_t dim, size_t size) {
    const size_t stride = lgp_local_stride(size);
    l->dim = dim;
    l->x = lgp_take_doubles(arena, dim * stride);
    l->y = lgp_take_doubles(arena, stride);
    l->share = lgp_take_doubles(arena, stride);
    l->point = lgp_take_doubles(arena, dim);
    l->distance = lgp_take_doubles(arena, stride * stride);
    l->factor = lgp_take_doubles(arena, stride * stride);
    l->inverse = lgp_take_doubles(arena, stride);
    l->weights = lgp_take_doubles(arena, stride);
    l->slopes = lgp_take_doubles(arena, stride);
}

void lgp_local_begin(lgp_local *l, size_t n) {
    l->n = n;
    l->stride = lgp_local_stride(n);
    memset(l->x, 0, l->dim * l->stride * sizeof *l->x);
}

/* The first row of column j that vector code touches. */
static size_t top(size_t j) { return j / LGP_PAD * LGP_PAD; }

void lgp_local_measure(lgp_local *l) {
    for (size_t j = 0; j < l->n; j++) {
        for (size_t k = 0; k < l->dim; k++) l->point[k] = l->x[k * l->stride + j];
        l->kernels->distances(l->x + top(j), l->stride, l->stride - top(j), l->dim, l->point,
                              l->distance + j * l->stride + top(j));
    }
}

void lgp_local_load(lgp_local *l, const lgp_plan *plan, const uint32_t *rows, size_t n, const double *q) {
    const lgp_response *response = &plan->response;
    const lgp_space *space = &plan->index->space;
    for (size_t i = 0; i < n; i++) { /* In a large design each row is a miss of the cache. */
        __builtin_prefetch(space->values + rows[i] * space->stride);
        __builtin_prefetch(response->y + rows[i] * response->stride);
    }
    lgp_local_begin(l, n);
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k < l->dim; k++) l->x[k * l->stride + i] = lgp_coordinate(space, rows[i], k);
        l->y[i] = (response->y[rows[i] * response->stride] - plan->recipe.y_centre) / plan->recipe.y_scale;
        l->share[i] = response->share ? response->share[rows[i]] : 1;
    }
    for (size_t k = 0; k < l->dim; k++) l->x[k * l->stride + n] = q[k];
    lgp_local_measure(l);
}

static void fill(lgp_local *l, double lengthscale, double nugget) {
    for (size_t j = 0; j < l->n; j++) {
        double *column = l->factor + j * l->stride;
        l->kernels->correlate(l->kernel, 0, l->distance + j * l->stride + top(j), l->stride - top(j), lengthscale,
                              column + top(j));
        column[j] = 1 + nugget * l->share[j];
        column[l->n + 1] = l->y[j];
    }
    memset(l->factor + l->n * l->stride, 0, (lgp_round_up(l->n, 4) - l->n) * l->stride * sizeof(double));
}

/* False if a row has sunk, since LAPACK cannot pass over it. */
static bool factor_with_blas(lgp_local *l) {
    const blasint n = (blasint)l->n, stride = (blasint)l->stride;
    blasint failed = 0;
    lgp_blas_enter();
    dpotrf_("L", &n, l->factor, &stride, &failed, 1);
    if (!failed)
        cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, 2, n, 1, l->factor, stride,
                    l->factor + n, stride);
    lgp_blas_leave();
    for (size_t j = 0; j < l->n && !failed; j++) {
        const double pivot = l->factor[j * l->stride + j];
        failed = !(pivot * pivot > LGP_SUNK);
        l->inverse[j] = 1 / pivot;
    }
    return !failed;
}

lgp_sums lgp_local_factor(lgp_local *l, double lengthscale, double nugget) {
    fill(l, lengthscale, nugget);
    if (l->n < BLAS_FROM || !factor_with_blas(l)) {
        if (l->n >= BLAS_FROM) fill(l, lengthscale, nugget);
        l->kernels->factor(l->factor, l->stride, l->n, l->inverse);
    }
    lgp_sums sums = {0};
    double product = 1; /* Of the inverse pivots, so that one logarithm serves many. */
    for (size_t j = 0; j < l->n; j++) {
        if (l->inverse[j] == 0) continue;
        const double w = l->factor[j * l->stride + l->n], z = l->factor[j * l->stride + l->n + 1];
        sums.rank++, sums.zz += z * z, sums.zw += z * w, sums.ww += w * w;
        product *= l->inverse[j];
        if (product > 1e250 || product < 1e-250) sums.log_det -= 2 * log(product), product = 1;
    }
    sums.log_det -= 2 * log(product);
    return sums;
}

void lgp_local_fit(lgp_local *l, const lgp_recipe *recipe, double *lengthscale, double *nugget, lgp_cancel cancel) {
    if (recipe->fit == LGP_FIT_NONE) return;
    lgp_climb climb;
    lgp_climb_begin(&climb, recipe, *lengthscale, *nugget);
    for (bool more = true; more && !lgp_cancelled(cancel);) {
        const lgp_sums sums = lgp_local_factor(l, climb.lengthscale, climb.nugget);
        more = lgp_climb_next(&climb, lgp_log_posterior(recipe, &sums, climb.lengthscale, climb.nugget));
    }
    *lengthscale = climb.lengthscale;
    *nugget = climb.nugget;
}

void lgp_local_gradient(lgp_local *l, const lgp_plan *plan, const double *q, double lengthscale, double *gradient) {
    l->kernels->back_solve(l->factor, l->stride, l->n, l->inverse, l->n + 1, l->weights);
    l->kernels->distances(l->x, l->stride, l->stride, l->dim, q, l->slopes);
    l->kernels->correlate(l->kernel, 1, l->slopes, l->stride, lengthscale, l->slopes);
    for (size_t k = 0; k < l->dim; k++) {
        double sum = 0;
        for (size_t i = 0; i < l->n; i++) sum += l->weights[i] * (l->slopes[i] * (q[k] - l->x[k * l->stride + i]));
        gradient[k] = lgp_mean_slope(&plan->recipe, sum, lengthscale, plan->index->space.scales[k]);
    }
}
