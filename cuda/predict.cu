/* A local stage on the device. One block takes a query from its neighbours to its prediction, and then takes the
 * next.
 */
#include "cuda/alc.cuh"
#include "cuda/local.cuh"
#include "cuda/neighbours.cuh"
#include "cuda/screen.cuh"

DEVICE void begin(const query_block &block, size_t i, bool known) {
    const lgp_work &work = block.launch.work;
    const lgp_recipe &recipe = block.launch.recipe;
    block_state &state = block.state();
    double *q = block.shared<double>(block.layout.q);
    FOR_EACH (k, block.dim) q[k] = lgp_coordinate(&block.launch.map, work.points + i * block.dim, k);
    if (threadIdx.x == 0 && known) {
        state.lengthscale = work.lengthscale[i];
        state.nugget = work.nugget[i];
    } else if (threadIdx.x == 0) {
        state.lengthscale = work.lengthscales ? work.lengthscales[i] : recipe.lengthscale.start;
        state.nugget = recipe.nugget.start;
    }
    __syncthreads();
}

DEVICE uint32_t recall_rows(const query_block &block, const uint32_t *rows) {
    uint32_t n = 0;
    while (n < (uint32_t)block.launch.recipe.size && rows[n] != LGP_NO_ROW) n++;
    FOR_EACH (j, n) block.shared<uint32_t>(block.layout.rows)[j] = rows[j];
    __syncthreads();
    return n;
}

DEVICE void answer(const query_block &block, size_t i, uint32_t n) {
    const lgp_work &work = block.launch.work;
    const block_state &state = block.state();
    const uint32_t size = (uint32_t)block.launch.recipe.size;
    factor(block, n, state.lengthscale, state.nugget);
    if (threadIdx.x == 0) {
        work.mean[i] = lgp_user_mean(&state.recipe.response_map, state.sums.zw);
        work.variance[i] = lgp_variance(&state.recipe, &state.sums, state.nugget);
        work.df[i] = lgp_degrees_of_freedom(&state.sums);
        if (work.noise) work.noise[i] = lgp_noise_variance(&state.recipe, &state.sums, state.nugget);
        if (work.lengthscale) work.lengthscale[i] = state.lengthscale;
        if (work.nugget) work.nugget[i] = state.nugget;
    }
    if (work.rows) {
        FOR_EACH (j, size)
            work.rows[i * size + j] = j < n ? block.shared<uint32_t>(block.layout.rows)[j] : LGP_NO_ROW;
    }
    if (work.gradient) write_gradient(block, n, state.lengthscale, work.gradient + i * block.dim);
    __syncthreads();
}

template <bool screens>
DEVICE uint32_t find_rows(const query_block &block, const lgp_entry *candidates, uint32_t count, uint32_t start,
                          uint32_t size) {
    if (screens) {
        const bool screened = screen_rows(block, candidates, count, start, size);
        __syncthreads();
        if (screened && threadIdx.x == 0) atomicAdd(block.launch.screened, 1U);
        if (screened) return size;
    }
    return choose_rows(block, candidates, count, start, size);
}

template <bool screens> DEVICE void predict_point(const query_block &block, size_t i) {
    const lgp_work &work = block.launch.work;
    const lgp_recipe &recipe = block.launch.recipe;
    const bool known = work.known && work.known[i];
    begin(block, i, known);
    uint32_t count = 0;
    uint32_t n = 0;
    const double exclusion_distance = work.exclusion_distances ? work.exclusion_distances[i] : LGP_NO_EXCLUSION;
    /* A known point takes the same steps with nothing to do, so that each is compiled in once. */
    const lgp_entry *candidates = known ? nullptr : find_candidates(block, exclusion_distance, count);
    const uint32_t start = min((uint32_t)recipe.start, count);
    const uint32_t size = min((uint32_t)recipe.size, count);
    rank_nearest(block, candidates, count, start);
    for (int stage = 0; stage < (known ? 1 : recipe.stages); stage++) {
        n = known ? recall_rows(block, work.rows + i * (size_t)recipe.size)
                  : find_rows<screens>(block, candidates, count, start, size);
        load_local(block, n);
        if (!known && recipe.fit != LGP_FIT_NONE) fit(block, n);
    }
    answer(block, i, n);
}

/* The screen has a program of its own, so that the plain one does not pay for its registers. */
template <bool screens>
static __global__ void __launch_bounds__(THREADS, BLOCKS_A_PROCESSOR)
    predict(const __grid_constant__ launch_arguments launch) {
    const query_block block = {launch, launch.layout, launch.slabs + blockIdx.x * launch.layout.slab_bytes,
                               (uint32_t)launch.tree.dim};
    if (threadIdx.x == 0) block.state().recipe = launch.recipe;
    for (size_t i = blockIdx.x; i < launch.work.count; i += gridDim.x) predict_point<screens>(block, i);
}

entry_function local_entry(bool screens) { return screens ? predict<true> : predict<false>; }
