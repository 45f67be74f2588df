#include "core/src/predict/local.h"

#include <string.h>

#include "core/src/base/blas.h"
#include "core/src/base/climb.h"

/* From this size on, OpenBLAS factors faster than our own routine. `localgp-bench factor` measures both. */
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

void lgp_local_place(lgp_local *local, size_t i, const lgp_space *space, const lgp_response *response,
                     const lgp_response_map *response_map, size_t row) {
    lgp_coordinates(&space->map, lgp_space_inputs(space, row), local->x + i, local->stride);
    local->y[i] = lgp_scaled_response(response_map, lgp_response_at(response, row));
    local->nugget_factor[i] = lgp_nugget_factor_at(response, row);
}

void lgp_local_measure(lgp_local *local) {
    const size_t stride = local->stride;
    for (size_t j = 0; j < local->n; j++) {
        const size_t top = lgp_local_top(j);
        for (size_t k = 0; k < local->dim; k++) local->point[k] = local->x[k * stride + j];
        local->simd->distances(local->x + top, stride, stride - top, local->dim, local->point,
                               local->distance + j * stride + top);
    }
}

void lgp_local_load(lgp_local *local, const lgp_plan *plan, const uint32_t *rows, size_t n, const double *q) {
    const lgp_response *response = &plan->response;
    const lgp_space *space = &plan->index->space;
    for (size_t i = 0; i < n; i++) lgp_prefetch_row(space, response, rows[i]);
    lgp_local_begin(local, n);
    for (size_t i = 0; i < n; i++) lgp_local_place(local, i, space, response, &plan->recipe.response_map, rows[i]);
    for (size_t k = 0; k < local->dim; k++) local->x[k * local->stride + n] = q[k];
    lgp_local_measure(local);
}

/* Writes K, the query's correlations and the response where the factor will be. */
static void fill(lgp_local *local, double lengthscale, double nugget) {
    const size_t n = local->n;
    const size_t stride = local->stride;
    local->simd->correlate_lower(local->kernel, local->distance, stride, n, n + 2, lengthscale, local->factor);
    for (size_t j = 0; j < n; j++) {
        double *column = local->factor + j * stride;
        column[j] = 1 + nugget * local->nugget_factor[j];
        column[n + 1] = local->y[j];
    }
    const size_t spare_columns = lgp_round_up(n, 4) - n; /* Which simd->factor reads. */
    memset(local->factor + n * stride, 0, spare_columns * stride * sizeof(double));
}

/* False if a row has sunk, since LAPACK cannot pass over it. */
static bool factor_with_blas(lgp_local *local) {
    const blasint n = (blasint)local->n;
    const blasint stride = (blasint)local->stride;
    bool failed = !lgp_cholesky(local->factor, local->n, local->stride);
    lgp_blas_enter();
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

static lgp_sums sum_up(const lgp_local *local) {
    const double extreme = 1e250;
    lgp_sums sums = {0};
    double product = 1; /* Of the inverse pivots, so that one logarithm serves many. */
    for (size_t j = 0; j < local->n; j++) {
        if (local->inverse[j] == 0) continue;
        const double w = lgp_local_w(local, j);
        const double z = lgp_local_z(local, j);
        sums.rank++;
        sums.zz += z * z;
        sums.zw += z * w;
        sums.ww += w * w;
        product *= local->inverse[j];
        if (product > extreme || product < 1 / extreme) {
            sums.log_det -= 2 * log(product);
            product = 1;
        }
    }
    sums.log_det -= 2 * log(product);
    return sums;
}

lgp_sums lgp_local_factor(lgp_local *local, double lengthscale, double nugget) {
    if (local->n >= BLAS_FROM) {
        fill(local, lengthscale, nugget);
        if (factor_with_blas(local)) return sum_up(local);
    }
    fill(local, lengthscale, nugget);
    local->simd->factor(local->factor, local->stride, local->n, local->n + 2, local->inverse);
    return sum_up(local);
}

void lgp_local_fit(lgp_local *local, const lgp_recipe *recipe, double *lengthscale, double *nugget,
                   lgp_cancel cancel) {
    if (recipe->fit == LGP_FIT_NONE) return;
    lgp_climb climb = {0};
    lgp_climb_begin(&climb, recipe, *lengthscale, *nugget);
    while (!lgp_cancelled(cancel)) {
        const lgp_sums sums = lgp_local_factor(local, climb.lengthscale, climb.nugget);
        const double value = lgp_log_posterior(recipe, &sums, climb.lengthscale, climb.nugget);
        if (!lgp_climb_next(&climb, value)) break;
    }
    *lengthscale = climb.lengthscale;
    *nugget = climb.nugget;
}

void lgp_local_gradient(lgp_local *local, const lgp_plan *plan, const double *q, double lengthscale,
                        double *gradient) {
    const size_t stride = local->stride;
    local->simd->back_solve(local->factor, stride, local->n, local->inverse, local->n + 1, local->weights);
    local->simd->distances(local->x, stride, stride, local->dim, q, local->slopes);
    local->simd->correlate(local->kernel, LGP_SLOPE, local->slopes, stride, lengthscale, local->slopes);
    for (size_t k = 0; k < local->dim; k++) {
        const double *x = local->x + k * stride;
        double sum = 0;
        for (size_t i = 0; i < local->n; i++) sum += local->weights[i] * (local->slopes[i] * (q[k] - x[i]));
        gradient[k] = lgp_user_slope(&plan->index->space.map, &plan->recipe.response_map, k,
                                     lgp_mean_slope(sum, lengthscale));
    }
}
