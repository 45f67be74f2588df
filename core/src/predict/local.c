#include "core/src/predict/local.h"

#include <string.h>

#include "core/src/base/blas.h"
#include "core/src/base/climb.h"

/* From this size on, OpenBLAS factors faster than our kernel. `localgp-bench factor` measures both. */
#define BLAS_FROM 448

void lgp_local_take(lgp_local *local, lgp_arena *arena, size_t dim, size_t size) {
    const size_t stride = lgp_local_stride(size);
    local->dim = dim;
    local->x = lgp_take_doubles(arena, dim * stride);
    local->y = lgp_take_doubles(arena, stride);
    local->nugget_factor = lgp_take_doubles(arena, stride);
    local->point = lgp_take_doubles(arena, dim);
    local->distance = lgp_take_doubles(arena, stride * stride);
    local->factor = lgp_take_doubles(arena, stride * stride);
    local->inverse = lgp_take_doubles(arena, stride);
    local->weights = lgp_take_doubles(arena, stride);
    local->slopes = lgp_take_doubles(arena, stride);
}

void lgp_local_begin(lgp_local *local, size_t n) {
    local->n = n;
    local->stride = lgp_local_stride(n);
    memset(local->x, 0, local->dim * local->stride * sizeof *local->x);
}

/* The first row of column j that vector code touches. */
static size_t top(size_t j) { return j / LGP_PAD * LGP_PAD; }

void lgp_local_measure(lgp_local *local) {
    for (size_t j = 0; j < local->n; j++) {
        for (size_t k = 0; k < local->dim; k++) local->point[k] = local->x[k * local->stride + j];
        local->simd->distances(local->x + top(j), local->stride, local->stride - top(j), local->dim, local->point,
                               local->distance + j * local->stride + top(j));
    }
}

void lgp_local_load(lgp_local *local, const lgp_plan *plan, const uint32_t *rows, size_t n, const double *q) {
    const lgp_response *response = &plan->response;
    const lgp_space *space = &plan->index->space;
    for (size_t i = 0; i < n; i++) { /* In a large design each row is a miss of the cache. */
        __builtin_prefetch(space->values + rows[i] * space->stride);
        __builtin_prefetch(response->y + rows[i] * response->stride);
    }
    lgp_local_begin(local, n);
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k < local->dim; k++) local->x[k * local->stride + i] = lgp_coordinate(space, rows[i], k);
        local->y[i] = (response->y[rows[i] * response->stride] - plan->recipe.y_centre) / plan->recipe.y_scale;
        local->nugget_factor[i] = response->nugget_factor ? response->nugget_factor[rows[i]] : 1;
    }
    for (size_t k = 0; k < local->dim; k++) local->x[k * local->stride + n] = q[k];
    lgp_local_measure(local);
}

static void fill(lgp_local *local, double lengthscale, double nugget) {
    for (size_t j = 0; j < local->n; j++) {
        double *column = local->factor + j * local->stride;
        local->simd->correlate(local->kernel, 0, local->distance + j * local->stride + top(j),
                               local->stride - top(j), lengthscale, column + top(j));
        column[j] = 1 + nugget * local->nugget_factor[j];
        column[local->n + 1] = local->y[j];
    }
    memset(local->factor + local->n * local->stride, 0,
           (lgp_round_up(local->n, 4) - local->n) * local->stride * sizeof(double));
}

/* False if a row has sunk, since LAPACK cannot pass over it. */
static bool factor_with_blas(lgp_local *local) {
    const blasint n = (blasint)local->n;
    const blasint stride = (blasint)local->stride;
    blasint failed = 0;
    lgp_blas_enter();
    dpotrf_("L", &n, local->factor, &stride, &failed, 1);
    if (!failed)
        cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, 2, n, 1, local->factor, stride,
                    local->factor + n, stride);
    lgp_blas_leave();
    for (size_t j = 0; j < local->n && !failed; j++) {
        const double pivot = local->factor[j * local->stride + j];
        failed = !(pivot * pivot > LGP_SUNK);
        local->inverse[j] = 1 / pivot;
    }
    return !failed;
}

lgp_sums lgp_local_factor(lgp_local *local, double lengthscale, double nugget) {
    fill(local, lengthscale, nugget);
    if (local->n < BLAS_FROM || !factor_with_blas(local)) {
        if (local->n >= BLAS_FROM) fill(local, lengthscale, nugget);
        local->simd->factor(local->factor, local->stride, local->n, local->inverse);
    }
    lgp_sums sums = {0};
    double product = 1; /* Of the inverse pivots, so that one logarithm serves many. */
    for (size_t j = 0; j < local->n; j++) {
        if (local->inverse[j] == 0) continue;
        const double w = local->factor[j * local->stride + local->n];
        const double z = local->factor[j * local->stride + local->n + 1];
        sums.rank++;
        sums.zz += z * z;
        sums.zw += z * w;
        sums.ww += w * w;
        product *= local->inverse[j];
        if (product > 1e250 || product < 1e-250) {
            sums.log_det -= 2 * log(product);
            product = 1;
        }
    }
    sums.log_det -= 2 * log(product);
    return sums;
}

void lgp_local_fit(lgp_local *local, const lgp_recipe *recipe, double *lengthscale, double *nugget,
                   lgp_cancel cancel) {
    if (recipe->fit == LGP_FIT_NONE) return;
    lgp_climb climb;
    lgp_climb_begin(&climb, recipe, *lengthscale, *nugget);
    for (bool more = true; more && !lgp_cancelled(cancel);) {
        const lgp_sums sums = lgp_local_factor(local, climb.lengthscale, climb.nugget);
        more = lgp_climb_next(&climb, lgp_log_posterior(recipe, &sums, climb.lengthscale, climb.nugget));
    }
    *lengthscale = climb.lengthscale;
    *nugget = climb.nugget;
}

void lgp_local_gradient(lgp_local *local, const lgp_plan *plan, const double *q, double lengthscale,
                        double *gradient) {
    local->simd->back_solve(local->factor, local->stride, local->n, local->inverse, local->n + 1, local->weights);
    local->simd->distances(local->x, local->stride, local->stride, local->dim, q, local->slopes);
    local->simd->correlate(local->kernel, 1, local->slopes, local->stride, lengthscale, local->slopes);
    for (size_t k = 0; k < local->dim; k++) {
        double sum = 0;
        for (size_t i = 0; i < local->n; i++)
            sum += local->weights[i] * (local->slopes[i] * (q[k] - local->x[k * local->stride + i]));
        gradient[k] = lgp_mean_slope(&plan->recipe, sum, lengthscale, plan->index->space.scales[k]);
    }
}
