/* The Gaussian process on the local design, as in local.c. Warps share out columns, and their lanes the rows. */
#pragma once
#include "cuda/block.cuh"

#define FOR_EACH_CELL(i, j, from, n)                                                                               \
    for (uint32_t j = (from) + threadIdx.x / WARP; (j) < (n); (j) += WARPS)                                        \
        for (uint32_t i = (j) + threadIdx.x % WARP; (i) < (n) + 2; (i) += WARP)

DEVICE void load_local(const query_block &block, uint32_t n) {
    const launch_arguments &launch = block.launch;
    const uint32_t *rows = block.shared<uint32_t>(block.layout.rows);
    double *x = block.global<double>(block.layout.local_x);
    double *distance = block.global<double>(block.layout.distance);
    FOR_EACH (i, n) {
        const double *point = launch.tree.points + launch.slots[rows[i]] * launch.tree.dim;
        for (size_t k = 0; k < block.dim; k++) x[k * (n + 1) + i] = point[k];
        block.global<double>(block.layout.local_y)[i] =
            lgp_scaled_response(&launch.recipe.response_map, launch.y[rows[i]]);
        block.global<double>(block.layout.local_nugget_factor)[i] =
            launch.nugget_factor ? launch.nugget_factor[rows[i]] : 1;
    }
    FOR_EACH (k, block.dim) x[k * (n + 1) + n] = block.shared<double>(block.layout.q)[k];
    __syncthreads();
    FOR_EACH_CELL (i, j, 0, n) {
        double sum = 0;
        for (const double *input = x; i <= n && input < x + (size_t)block.dim * (n + 1); input += n + 1)
            sum += (input[i] - input[j]) * (input[i] - input[j]);
        distance[packed(n, i, j)] = sum;
    }
    __syncthreads();
}

/* Factors K as L D L', which takes one barrier a column; column j is left as L's times D[j].
 * Only thread 0 may read s.sums before the next barrier. */
DEVICE void factor(const query_block &block, uint32_t n, double lengthscale, double nugget) {
    double *a = block.working(block.layout.factor_is_hot);
    const double *distance = block.global<double>(block.layout.distance);
    FOR_EACH_CELL (i, j, 0, n) {
        const uint32_t cell = packed(n, i, j);
        if (i == j) {
            a[cell] = 1 + nugget * block.global<double>(block.layout.local_nugget_factor)[j];
        } else if (i == n + 1) {
            a[cell] = block.global<double>(block.layout.local_y)[j];
        } else {
            a[cell] = lgp_correlation(block.launch.recipe.kernel, distance[cell] * (1 / lengthscale));
        }
    }
    __syncthreads();
    for (uint32_t k = 0; k + 1 < n; k++) {
        const double *column = a + packed(n, 0, k);
        const double inverse = column[k] > LGP_SUNK ? 1 / column[k] : 0;
        FOR_EACH_CELL (i, j, k + 1, n) a[packed(n, i, j)] -= column[i] * (column[j] * inverse);
        __syncthreads();
    }
    if (threadIdx.x >= WARP) return;
    lgp_sums own = {0, 0, 0, 0, 0};
    for (uint32_t j = threadIdx.x; j < n; j += WARP) {
        const double d = a[packed(n, j, j)];
        const double w = a[packed(n, n, j)];
        const double z = a[packed(n, n + 1, j)];
        const double inverse = 1 / d;
        if (!(d > LGP_SUNK)) continue;
        own.rank++;
        own.log_det += log(d);
        own.zz += z * z * inverse;
        own.zw += z * w * inverse;
        own.ww += w * w * inverse;
    }
    own = lgp_sums{warp_sum(own.rank), warp_sum(own.log_det), warp_sum(own.zz), warp_sum(own.zw), warp_sum(own.ww)};
    if (threadIdx.x == 0) block.state().sums = own;
}

/* Moves the block's lengthscale and nugget to their fitted values. Thread 0 takes the optimiser's steps. */
DEVICE void fit(const query_block &block, uint32_t n) {
    block_state &state = block.state();
    if (threadIdx.x == 0) lgp_climb_begin(&state.climb, &state.recipe, state.lengthscale, state.nugget);
    __syncthreads();
    for (bool more = true; more; more = state.more) {
        factor(block, n, state.climb.lengthscale, state.climb.nugget);
        if (threadIdx.x == 0) {
            state.more =
                lgp_climb_next(&state.climb, lgp_log_posterior(&state.recipe, &state.sums, state.climb.lengthscale,
                                                               state.climb.nugget));
            state.lengthscale = state.climb.lengthscale;
            state.nugget = state.climb.nugget;
        }
        __syncthreads();
    }
}

/* After factor. */
DEVICE void write_gradient(const query_block &block, uint32_t n, double lengthscale, double *gradient) {
    const double *a = block.working(block.layout.factor_is_hot);
    const double *x = block.global<double>(block.layout.local_x);
    double *weights = block.shared<double>(block.layout.pivot);
    for (uint32_t j = n; threadIdx.x == 0 && j-- > 0;) {
        double rest = a[packed(n, n + 1, j)];
        for (uint32_t i = j + 1; i < n; i++) rest -= a[packed(n, i, j)] * weights[i];
        weights[j] = a[packed(n, j, j)] > LGP_SUNK ? rest / a[packed(n, j, j)] : 0;
    }
    __syncthreads();
    FOR_EACH (k, block.dim) {
        double sum = 0;
        for (uint32_t j = 0; j < n; j++) {
            const double slope =
                lgp_correlation_slope(block.launch.recipe.kernel,
                                      block.global<double>(block.layout.distance)[packed(n, n, j)] / lengthscale);
            sum += weights[j] * (slope * (x[k * (n + 1) + n] - x[k * (n + 1) + j]));
        }
        gradient[k] = lgp_user_slope(&block.launch.map, &block.state().recipe.response_map, k,
                                     lgp_mean_slope(sum, lengthscale));
    }
}
