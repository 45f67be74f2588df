/* The Gaussian process on the local design, as in local.c. Warps share out columns, and their lanes the rows. */
#pragma once
#include "cuda/block.cuh"

#define FOR_EACH_CELL(i, j, from, n)                                                                               \
    for (uint32_t j = (from) + threadIdx.x / WARP; (j) < (n); (j) += WARPS)                                        \
        for (uint32_t i = (j) + threadIdx.x % WARP; (i) < (n) + 2; (i) += WARP)

DEVICE void load_local(const block &b, uint32_t n) {
    const launch &job = b.job;
    const uint32_t *rows = b.shared<uint32_t>(b.at.rows);
    double *x = b.global<double>(b.at.local_x), *distance = b.global<double>(b.at.distance);
    FOR_EACH(i, n) {
        const double *point = job.tree.points + job.slots[rows[i]] * job.tree.dim;
        for (size_t k = 0; k < b.dim; k++) x[k * (n + 1) + i] = point[k];
        b.global<double>(b.at.local_y)[i] = (job.y[rows[i]] - job.recipe.y_centre) / job.recipe.y_scale;
        b.global<double>(b.at.local_share)[i] = job.share ? job.share[rows[i]] : 1;
    }
    FOR_EACH(k, b.dim) x[k * (n + 1) + n] = b.shared<double>(b.at.q)[k];
    __syncthreads();
    FOR_EACH_CELL(i, j, 0, n) {
        double sum = 0;
        for (const double *input = x; i <= n && input < x + (size_t)b.dim * (n + 1); input += n + 1)
            sum += (input[i] - input[j]) * (input[i] - input[j]);
        distance[packed(n, i, j)] = sum;
    }
    __syncthreads();
}

DEVICE double warp_sum(double x) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        x += lgp_from_bits(__shfl_xor_sync(~0U, lgp_to_bits(x), distance));
    return x;
}

/* Factors K as L D L', which takes one barrier a column; column j is left as L's times D[j].
 * Only thread 0 may read s.sums before the next barrier. */
DEVICE void factor(const block &b, uint32_t n, double lengthscale, double nugget) {
    double *a = b.working(b.at.factor_is_hot);
    FOR_EACH_CELL(i, j, 0, n) {
        a[packed(n, i, j)] =
            i == j       ? 1 + nugget * b.global<double>(b.at.local_share)[j]
            : i == n + 1 ? b.global<double>(b.at.local_y)[j]
                         : lgp_correlation(b.job.recipe.kernel,
                                           b.global<double>(b.at.distance)[packed(n, i, j)] * (1 / lengthscale));
    }
    __syncthreads();
    for (uint32_t k = 0; k + 1 < n; k++) {
        const double *column = a + packed(n, 0, k), inverse = column[k] > LGP_SUNK ? 1 / column[k] : 0;
        FOR_EACH_CELL(i, j, k + 1, n) a[packed(n, i, j)] -= column[i] * (column[j] * inverse);
        __syncthreads();
    }
    if (threadIdx.x >= WARP) return;
    lgp_sums own = {0, 0, 0, 0, 0};
    for (uint32_t j = threadIdx.x; j < n; j += WARP) {
        const double d = a[packed(n, j, j)], w = a[packed(n, n, j)], z = a[packed(n, n + 1, j)], inverse = 1 / d;
        if (!(d > LGP_SUNK)) continue;
        own.rank++, own.log_det += log(d);
        own.zz += z * z * inverse, own.zw += z * w * inverse, own.ww += w * w * inverse;
    }
    own = lgp_sums{warp_sum(own.rank), warp_sum(own.log_det), warp_sum(own.zz), warp_sum(own.zw), warp_sum(own.ww)};
    if (threadIdx.x == 0) b.state().sums = own;
}

/* Moves the block's lengthscale and nugget to their fitted values. Thread 0 takes the optimiser's steps. */
DEVICE void fit(const block &b, uint32_t n) {
    block_state &s = b.state();
    if (threadIdx.x == 0) lgp_climb_begin(&s.climb, &s.recipe, s.lengthscale, s.nugget);
    __syncthreads();
    for (bool more = true; more; more = s.more) {
        factor(b, n, s.climb.lengthscale, s.climb.nugget);
        if (threadIdx.x == 0) {
            s.more = lgp_climb_next(&s.climb,
                                    lgp_log_posterior(&s.recipe, &s.sums, s.climb.lengthscale, s.climb.nugget));
            s.lengthscale = s.climb.lengthscale, s.nugget = s.climb.nugget;
        }
        __syncthreads();
    }
}

/* After factor. */
DEVICE void write_gradient(const block &b, uint32_t n, double lengthscale, double *gradient) {
    const double *a = b.working(b.at.factor_is_hot), *x = b.global<double>(b.at.local_x);
    double *weights = b.shared<double>(b.at.pivot);
    for (uint32_t j = n; threadIdx.x == 0 && j-- > 0;) {
        double rest = a[packed(n, n + 1, j)];
        for (uint32_t i = j + 1; i < n; i++) rest -= a[packed(n, i, j)] * weights[i];
        weights[j] = a[packed(n, j, j)] > LGP_SUNK ? rest / a[packed(n, j, j)] : 0;
    }
    __syncthreads();
    FOR_EACH(k, b.dim) {
        double sum = 0;
        for (uint32_t j = 0; j < n; j++) {
            const double slope = lgp_correlation_slope(
                b.job.recipe.kernel, b.global<double>(b.at.distance)[packed(n, n, j)] / lengthscale);
            sum += weights[j] * (slope * (x[k * (n + 1) + n] - x[k * (n + 1) + j]));
        }
        gradient[k] = lgp_mean_slope(&b.state().recipe, sum, lengthscale, b.job.scales[k]);
    }
}
