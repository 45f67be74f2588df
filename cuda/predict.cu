/* The kernel. One block takes a query from its neighbours to its prediction, and then takes the next. */
#include "cuda/alc.cuh"
#include "cuda/local.cuh"
#include "cuda/neighbours.cuh"

DEVICE void begin(const block &b, size_t i, bool known) {
    const lgp_work &w = b.job.work;
    FOR_EACH(k, b.dim)
    b.shared<double>(b.at.q)[k] = lgp_scaled(w.points[i * b.dim + k], b.job.centre[k], b.job.scales[k]);
    if (threadIdx.x == 0) {
        b.state().lengthscale = known            ? w.lengthscale[i]
                                : w.lengthscales ? w.lengthscales[i]
                                                 : b.job.recipe.lengthscale.start;
        b.state().nugget = known ? w.nugget[i] : b.job.recipe.nugget.start;
    }
    __syncthreads();
}

DEVICE uint32_t recall_rows(const block &b, const uint32_t *rows) {
    uint32_t n = 0;
    while (n < (uint32_t)b.job.recipe.size && rows[n] != LGP_NO_ROW) n++;
    FOR_EACH(j, n) b.shared<uint32_t>(b.at.rows)[j] = rows[j];
    __syncthreads();
    return n;
}

DEVICE void answer(const block &b, size_t i, uint32_t n) {
    const lgp_work &w = b.job.work;
    const block_state &s = b.state();
    const uint32_t size = (uint32_t)b.job.recipe.size;
    factor(b, n, s.lengthscale, s.nugget);
    if (threadIdx.x == 0) {
        w.mean[i] = lgp_mean(&s.recipe, s.sums.zw);
        w.variance[i] =
            lgp_amplitude(&s.recipe, lgp_local_signal(&s.sums)) * lgp_unexplained(&s.recipe, s.sums.ww, s.nugget);
        w.df[i] = lgp_degrees_of_freedom(&s.sums);
        if (w.lengthscale) w.lengthscale[i] = s.lengthscale;
        if (w.nugget) w.nugget[i] = s.nugget;
        if (w.signal) w.signal[i] = lgp_local_signal(&s.sums);
    }
    if (w.rows) FOR_EACH(j, size) w.rows[i * size + j] = j < n ? b.shared<uint32_t>(b.at.rows)[j] : LGP_NO_ROW;
    if (w.gradient) write_gradient(b, n, s.lengthscale, w.gradient + i * b.dim);
    __syncthreads();
}

DEVICE void predict_point(const block &b, size_t i) {
    const lgp_work &w = b.job.work;
    const lgp_recipe &r = b.job.recipe;
    const bool known = w.known && w.known[i];
    begin(b, i, known);
    uint32_t count = 0, n = 0;
    const lgp_entry *candidates = known ? nullptr : find_candidates(b, w.holes ? w.holes[i] : -1, count);
    const uint32_t start = min((uint32_t)r.start, count), size = min((uint32_t)r.size, count);
    rank_nearest(b, candidates, count, start);
    for (int stage = 0; stage < (known ? 1 : r.stages); stage++) {
        n = known ? recall_rows(b, w.rows + i * (size_t)r.size) : choose_rows(b, candidates, count, start, size);
        load_local(b, n);
        if (!known && r.fit != LGP_FIT_NONE) fit(b, n);
    }
    answer(b, i, n);
}

static __global__ void __launch_bounds__(THREADS, BLOCKS_A_PROCESSOR) predict(const __grid_constant__ launch job) {
    const block b = {job, job.at, job.slabs + blockIdx.x * job.at.slab_bytes, (uint32_t)job.tree.dim};
    if (threadIdx.x == 0) b.state().recipe = job.recipe;
    for (size_t i = blockIdx.x; i < job.work.count; i += gridDim.x) predict_point(b, i);
}

kernel_function predict_kernel() { return predict; }
