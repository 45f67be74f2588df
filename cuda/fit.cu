/* The last launch of a local stage: the Gaussian process on a point's rows, as in local.c. A warp takes a point,
 * and its lanes share the rows, so no warp waits for another. */
#include "cuda/device.cuh"

struct query_warp {
    const launch_arguments &launch;
    size_t shared_start;
    char *slab;
    uint32_t dim, n;

    template <typename T> __device__ T *shared(uint32_t offset) const {
        return in_shared<T>(shared_start + offset);
    }
    __device__ double *global(size_t offset) const { return reinterpret_cast<double *>(slab + offset); }
    __device__ warp_state &state() const { return *shared<warp_state>(0); }
    __device__ double *factor() const {
        return launch.layout.is_hot ? shared<double>(launch.layout.hot) : global(launch.layout.cold);
    }
    __device__ double *inverses() const { return shared<double>(launch.layout.pivot); } /* Of the pivots. */
    __device__ double *row() const { return inverses() + n; }
};

DEVICE void load_rows(const query_warp &warp, size_t point) {
    const launch_arguments &launch = warp.launch;
    const uint32_t n = warp.n;
    const uint32_t *rows = in_record<uint32_t>(launch, point, launch.record.rows);
    double *x = warp.global(launch.layout.local_x);
    FOR_LANES (i, 0, n) {
        const double *own = launch.tree.points + launch.slots[rows[i]] * launch.tree.dim;
        for (size_t k = 0; k < warp.dim; k++) x[k * (n + 1) + i] = own[k];
        warp.global(launch.layout.local_y)[i] = lgp_scaled_response(&launch.recipe.response_map, launch.y[rows[i]]);
        warp.global(launch.layout.local_nugget_factor)[i] =
            launch.nugget_factor ? launch.nugget_factor[rows[i]] : 1;
    }
    FOR_LANES (k, 0, warp.dim)
        x[k * (n + 1) + n] = lgp_coordinate(&launch.map, launch.work.points + point * warp.dim, k);
    __syncwarp();
    for (uint32_t j = 0; j < n; j++) {
        FOR_LANES (i, j, n + 1) {
            double sum = 0;
            for (const double *input = x; input < x + (size_t)warp.dim * (n + 1); input += n + 1)
                sum += lgp_square(input[i] - input[j]);
            warp.global(launch.layout.distance)[packed(n, i, j)] = sum;
        }
    }
    __syncwarp();
}

DEVICE double entry_of(const query_warp &warp, uint32_t i, uint32_t j, double lengthscale, double nugget) {
    const block_layout &layout = warp.launch.layout;
    if (i == j) return 1 + nugget * warp.global(layout.local_nugget_factor)[j];
    if (i == warp.n + 1) return warp.global(layout.local_y)[j];
    return lgp_correlation(warp.launch.recipe.kernel,
                           warp.global(layout.distance)[packed(warp.n, i, j)] * (1 / lengthscale));
}

/* Factors K as L D L', a column at a time from those to its left. Column j is left as L's times D[j]. */
DEVICE void factor(const query_warp &warp, double lengthscale, double nugget) {
    const uint32_t n = warp.n;
    double *a = warp.factor();
    for (uint32_t j = 0; j < n; j++) {
        FOR_LANES (k, 0, j) warp.row()[k] = a[packed(n, j, k)] * warp.inverses()[k];
        __syncwarp();
        FOR_LANES (i, j, n + 2) {
            double value = entry_of(warp, i, j, lengthscale, nugget);
            for (uint32_t k = 0, cell = i; k < j; cell += n + 1 - k++) value -= a[cell] * warp.row()[k];
            a[packed(n, i, j)] = value;
            if (i == j) warp.inverses()[j] = value > LGP_SUNK ? 1 / value : 0;
        }
        __syncwarp();
    }
}

/* After factor. Only the first lane may read them. */
DEVICE void take_sums(const query_warp &warp) {
    const uint32_t n = warp.n;
    const double *a = warp.factor();
    lgp_sums own = {0, 0, 0, 0, 0};
    FOR_LANES (j, 0, n) {
        const double w = a[packed(n, n, j)];
        const double z = a[packed(n, n + 1, j)];
        const double inverse = warp.inverses()[j];
        if (inverse == 0) continue;
        own.rank++;
        own.log_det += log(a[packed(n, j, j)]);
        own.zz += z * z * inverse;
        own.zw += z * w * inverse;
        own.ww += w * w * inverse;
    }
    own = lgp_sums{warp_sum(own.rank), warp_sum(own.log_det), warp_sum(own.zz), warp_sum(own.zw), warp_sum(own.ww)};
    if (is_first_lane()) warp.state().sums = own;
}

/* Moves the record's lengthscale and nugget to their fitted values. The first lane takes the optimiser's steps. */
DEVICE void climb(const query_warp &warp, local_record &record) {
    warp_state &state = warp.state();
    const lgp_recipe *recipe = &warp.launch.recipe;
    if (is_first_lane()) lgp_climb_begin(&state.climb, recipe, record.lengthscale, record.nugget);
    __syncwarp();
    for (bool more = true; more; more = state.more) {
        factor(warp, state.climb.lengthscale, state.climb.nugget);
        take_sums(warp);
        if (is_first_lane()) {
            state.more = lgp_climb_next(
                &state.climb, lgp_log_posterior(recipe, &state.sums, state.climb.lengthscale, state.climb.nugget));
            record.lengthscale = state.climb.lengthscale;
            record.nugget = state.climb.nugget;
        }
        __syncwarp();
    }
}

/* After factor. */
DEVICE void write_gradient(const query_warp &warp, double lengthscale, double *gradient) {
    const launch_arguments &launch = warp.launch;
    const uint32_t n = warp.n;
    const double *a = warp.factor();
    const double *x = warp.global(launch.layout.local_x);
    double *weights = warp.row();
    for (uint32_t j = n; j-- > 0;) {
        double later = 0;
        FOR_LANES (i, j + 1, n) later += a[packed(n, i, j)] * weights[i];
        later = warp_sum(later);
        if (is_first_lane()) weights[j] = (a[packed(n, n + 1, j)] - later) * warp.inverses()[j];
        __syncwarp();
    }
    FOR_LANES (j, 0, n)
        weights[j] *= lgp_correlation_slope(launch.recipe.kernel,
                                            warp.global(launch.layout.distance)[packed(n, n, j)] / lengthscale);
    __syncwarp();
    FOR_LANES (k, 0, warp.dim) {
        double sum = 0;
        for (uint32_t j = 0; j < n; j++) sum += weights[j] * (x[k * (n + 1) + n] - x[k * (n + 1) + j]);
        gradient[k] = lgp_user_slope(&launch.map, &launch.recipe.response_map, k, lgp_mean_slope(sum, lengthscale));
    }
}

DEVICE void answer(const query_warp &warp, size_t i, const local_record &record) {
    const launch_arguments &launch = warp.launch;
    const lgp_work &work = launch.work;
    const lgp_sums &sums = warp.state().sums;
    const uint32_t size = (uint32_t)launch.recipe.size;
    factor(warp, record.lengthscale, record.nugget);
    take_sums(warp);
    if (is_first_lane()) {
        work.mean[i] = lgp_user_mean(&launch.recipe.response_map, sums.zw);
        work.variance[i] = lgp_variance(&launch.recipe, &sums, record.nugget);
        work.df[i] = lgp_degrees_of_freedom(&sums);
        if (work.noise) work.noise[i] = lgp_noise_variance(&launch.recipe, &sums, record.nugget);
        if (work.lengthscale) work.lengthscale[i] = record.lengthscale;
        if (work.nugget) work.nugget[i] = record.nugget;
    }
    FOR_LANES (j, 0, work.rows ? size : 0)
        work.rows[i * size + j] = j < warp.n ? in_record<uint32_t>(launch, i, launch.record.rows)[j] : LGP_NO_ROW;
    if (work.gradient) write_gradient(warp, record.lengthscale, work.gradient + i * warp.dim);
}

static __global__ void __launch_bounds__(THREADS, BLOCKS_A_PROCESSOR)
    fit(const __grid_constant__ launch_arguments launch) {
    const size_t in_grid = (blockIdx.x * blockDim.x + threadIdx.x) / WARP;
    FOR_EACH_WARPS_POINT (i, launch) {
        local_record &record = *in_record<local_record>(launch, i, 0);
        const query_warp warp = {launch, (size_t)(threadIdx.x / WARP) * launch.layout.shared_bytes,
                                 launch.slabs + in_grid * launch.layout.slab_bytes, (uint32_t)launch.tree.dim,
                                 record.rows};
        load_rows(warp, i);
        if (!is_known(launch, i) && launch.recipe.fit != LGP_FIT_NONE) climb(warp, record);
        if (launch.is_last) answer(warp, i, record);
        __syncwarp();
    }
}

entry_function fit_entry() { return fit; }
