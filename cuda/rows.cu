/* The first two launches of a local stage, which give each point its rows. In both, a block takes a point. */
#include "cuda/alc.cuh"
#include "cuda/neighbours.cuh"
#include "cuda/screen.cuh"

DEVICE void recall(const launch_arguments &launch, size_t i) {
    const uint32_t *rows = launch.work.rows + i * (size_t)launch.recipe.size;
    uint32_t n = 0;
    while (n < (uint32_t)launch.recipe.size && rows[n] != LGP_NO_ROW) n++;
    FOR_EACH (j, n) in_record<uint32_t>(launch, i, launch.record.rows)[j] = rows[j];
    if (threadIdx.x == 0)
        *in_record<local_record>(launch, i, 0) =
            local_record{launch.work.lengthscale[i], launch.work.nugget[i], 0, n};
}

DEVICE void find_for(const query_block &block, size_t i) {
    const launch_arguments &launch = block.launch;
    const lgp_work &work = launch.work;
    block.place_query(i);
    __syncthreads();
    uint32_t count = 0;
    const lgp_entry *candidates =
        find_candidates(block, work.exclusion_distances ? work.exclusion_distances[i] : LGP_NO_EXCLUSION, count);
    const uint32_t start = min((uint32_t)launch.recipe.start, count);
    rank_nearest(block, candidates, count, start);

    FOR_EACH (c, count) in_record<lgp_entry>(launch, i, launch.record.candidates)[c] = candidates[c];
    FOR_EACH (j, start)
        in_record<uint32_t>(launch, i, launch.record.nearest)[j] = block.shared<uint32_t>(block.layout.nearest)[j];
    const double lengthscale = work.lengthscales ? work.lengthscales[i] : launch.recipe.lengthscale.start;
    if (threadIdx.x == 0)
        *in_record<local_record>(launch, i, 0) = local_record{lengthscale, launch.recipe.nugget.start, count, 0};
    __syncthreads();
}

static __global__ void __launch_bounds__(THREADS, BLOCKS_A_PROCESSOR)
    find(const __grid_constant__ launch_arguments launch) {
    const query_block block(launch);
    for (size_t i = blockIdx.x; i < launch.work.count; i += gridDim.x) {
        if (is_known(launch, i)) {
            recall(launch, i);
        } else {
            find_for(block, i);
        }
    }
}

template <bool screens>
DEVICE uint32_t search(const query_block &block, const lgp_entry *candidates, uint32_t count, uint32_t start,
                       uint32_t size) {
    if (screens) {
        const bool screened = screen_rows(block, candidates, count, start, size);
        __syncthreads();
        if (screened && threadIdx.x == 0) atomicAdd(block.launch.screened, 1U);
        if (screened) return size;
    }
    return choose_rows(block, candidates, count, start, size);
}

template <bool screens> DEVICE void choose_for(const query_block &block, size_t i) {
    const launch_arguments &launch = block.launch;
    local_record &record = *in_record<local_record>(launch, i, 0);
    const uint32_t count = record.candidates;
    const uint32_t start = min((uint32_t)launch.recipe.start, count);
    block.place_query(i);
    FOR_EACH (j, start)
        block.shared<uint32_t>(block.layout.nearest)[j] = in_record<uint32_t>(launch, i, launch.record.nearest)[j];
    if (threadIdx.x == 0) {
        block.state().lengthscale = record.lengthscale;
        block.state().nugget = record.nugget;
    }
    __syncthreads();
    const uint32_t n = search<screens>(block, in_record<lgp_entry>(launch, i, launch.record.candidates), count,
                                       start, min((uint32_t)launch.recipe.size, count));
    FOR_EACH (j, n)
        in_record<uint32_t>(launch, i, launch.record.rows)[j] = block.shared<uint32_t>(block.layout.rows)[j];
    if (threadIdx.x == 0) record.rows = n;
}

/* The screen has a program of its own, so that the plain one does not pay for its registers. */
template <bool screens>
static __global__ void __launch_bounds__(screens ? MOST_SCREEN_THREADS : MOST_THREADS, 1)
    choose(const __grid_constant__ launch_arguments launch) {
    const query_block block(launch);
    for (size_t i = blockIdx.x; i < launch.work.count; i += gridDim.x) {
        if (!is_known(launch, i)) choose_for<screens>(block, i);
    }
}

entry_function find_entry() { return find; }
entry_function choose_entry(bool screens) { return screens ? choose<true> : choose<false>; }
