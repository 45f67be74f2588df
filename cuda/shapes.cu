#include "cuda/shapes.cuh"

#define CELL sizeof(double)
#define LINE 256 /* Arrays in global memory begin at multiples of this, so that a warp's loads coalesce. */

/* A search's own arrays: ALC's v and r with the rows' numbers, or the screen's four of floats. */
#define SEARCH_BYTES (2 * CELL + sizeof(uint32_t))

/* Column j of n is read n - j times, so the first third of them has over half the reads. A block that can hold
 * those is worth a whole multiprocessor. */
#define WORTHWHILE_PART 3

/* For each multiprocessor, in a chunk. */
#define LOCAL_POINTS 16
#define MEAN_POINTS 256

static uint32_t claim_shared(size_t *used, size_t bytes) { return (uint32_t)claim(used, bytes, CELL); }

static launch_shape shape_of(entry_function entry, size_t threads, size_t points_a_block,
                             const block_layout &layout) {
    return launch_shape{entry,  (uint32_t)threads,   points_a_block,   1,
                        layout, layout.shared_bytes, layout.slab_bytes};
}

static block_layout begin_block(const lgp_recipe &recipe, size_t dim, size_t *used) {
    block_layout layout = {};
    layout.stride = (uint32_t)lgp_round_up((size_t)recipe.candidates, WARP);
    *used = sizeof(block_state);
    layout.q = claim_shared(used, CELL * dim);
    layout.nearest = claim_shared(used, sizeof(uint32_t) * (size_t)recipe.size);
    layout.rows = claim_shared(used, sizeof(uint32_t) * (size_t)recipe.size);
    return layout;
}

static launch_shape shape_finding(const lgp_recipe &recipe, size_t dim) {
    size_t used;
    block_layout layout = begin_block(recipe, dim, &used);
    layout.room = 2 * layout.stride + LEAVES_A_ROUND * LGP_LEAF;
    layout.hot = claim_shared(&used, sizeof(leaf_list));
    layout.shared_bytes = (uint32_t)used;
    layout.entries = claim(&layout.slab_bytes, 2 * sizeof(lgp_entry) * layout.room, LINE);
    return shape_of(find_entry(), THREADS, 1, layout);
}

/* The fewest whole warps that get through the candidates in as few turns as `most` threads would. */
static size_t threads_for(size_t stride, size_t most) {
    return lgp_round_up(lgp_steps_in(stride, lgp_steps_in(stride, most)), WARP);
}

/* A *plane* has a value for each candidate. The coordinates come first, and then the columns of the factor. */
static launch_shape shape_choosing(const lgp_recipe &recipe, size_t dim, const device_room &device, bool screens) {
    const size_t size = (size_t)recipe.size;
    size_t used;
    block_layout layout = begin_block(recipe, dim, &used);
    layout.pivot = claim_shared(&used, CELL * (dim + size));
    layout.screen_vectors = claim_shared(&used, screens ? CELL * SCREEN_VECTORS * size : 0);
    layout.series = claim_shared(&used, screens ? sizeof(float) * SERIES_TERMS : 0);

    const size_t planes = recipe.start < recipe.size ? dim + size - 1 : 0;
    const size_t search = planes ? SEARCH_BYTES * layout.stride : 0;
    const size_t plane = (screens ? sizeof(float) : CELL) * layout.stride;
    const bool fits_a_pair = used + search + planes * plane <= device.shared_a_pair;
    const bool is_alone =
        !fits_a_pair && used + search + (dim + size / WORTHWHILE_PART) * plane <= device.shared_alone;
    const size_t limit = is_alone ? device.shared_alone : device.shared_a_pair;
    layout.is_hot = used + search <= limit;
    layout.hot = claim_shared(&used, layout.is_hot ? search : 0);
    layout.hot_plane_bytes = (uint32_t)(layout.is_hot ? lgp_least(planes, (limit - used) / plane) * plane : 0);
    layout.hot_planes = claim_shared(&used, layout.hot_plane_bytes);
    layout.shared_bytes = (uint32_t)used;

    layout.planes = claim(&layout.slab_bytes, planes * CELL * layout.stride, LINE);
    layout.cold = claim(&layout.slab_bytes, layout.is_hot ? 0 : search, LINE);
    layout.inverse = claim(&layout.slab_bytes, screens ? CELL * size * size : 0, LINE);
    layout.local_x = claim(&layout.slab_bytes, screens ? CELL * dim * size : 0, LINE);
    const size_t most_threads =
        (screens ? MOST_SCREEN_THREADS : MOST_THREADS) / (is_alone ? 1 : BLOCKS_A_PROCESSOR);
    return shape_of(choose_entry(screens), threads_for(layout.stride, most_threads), 1, layout);
}

/* A block has as many warps as it has room for the factors of. */
static launch_shape shape_fitting(const lgp_recipe &recipe, size_t dim, const device_room &device) {
    const size_t size = (size_t)recipe.size;
    const size_t factor = CELL * packed((uint32_t)size, (uint32_t)size, (uint32_t)size);
    block_layout layout = {};
    size_t used = lgp_round_up(sizeof(warp_state), CELL);
    layout.pivot = claim_shared(&used, 2 * CELL * size);
    layout.is_hot = used + factor <= device.shared_a_pair;
    layout.hot = claim_shared(&used, layout.is_hot ? factor : 0);
    layout.shared_bytes = (uint32_t)used;

    layout.local_x = claim(&layout.slab_bytes, CELL * dim * (size + 1), LINE);
    layout.local_y = claim(&layout.slab_bytes, CELL * size, LINE);
    layout.local_nugget_factor = claim(&layout.slab_bytes, CELL * size, LINE);
    layout.distance = claim(&layout.slab_bytes, factor, LINE);
    layout.cold = claim(&layout.slab_bytes, layout.is_hot ? 0 : factor, LINE);

    const size_t warps = lgp_least(WARPS, device.shared_a_pair / used);
    launch_shape shape = shape_of(fit_entry(), warps * WARP, warps, layout);
    shape.shared_bytes *= warps;
    shape.slab_bytes *= warps;
    return shape;
}

static launch_program local_program(const lgp_recipe &recipe, size_t dim, const device_room &device, bool screens) {
    launch_program program = {{shape_finding(recipe, dim), shape_choosing(recipe, dim, device, screens),
                               shape_fitting(recipe, dim, device)},
                              3,
                              (size_t)recipe.stages,
                              {},
                              LOCAL_POINTS * device.processors};
    record_layout &record = program.record;
    claim(&record.bytes, sizeof(local_record), sizeof(lgp_entry));
    record.nearest = claim(&record.bytes, sizeof(uint32_t) * (size_t)recipe.start, sizeof(lgp_entry));
    record.rows = claim(&record.bytes, sizeof(uint32_t) * (size_t)recipe.size, sizeof(lgp_entry));
    record.candidates = claim(&record.bytes, sizeof(lgp_entry) * (size_t)recipe.candidates, sizeof(lgp_entry));
    return program;
}

static launch_program global_program(const lgp_surface &surface, bool means_alone, const device_room &device) {
    const size_t panels = lgp_steps_in(surface.stride, PANEL_ROWS);
    launch_program program = {{shape_of(correlate_entry(), THREADS, WARPS, {}),
                               shape_of(explain_entry(), THREADS, TILE_POINTS, {}),
                               shape_of(total_entry(), THREADS, THREADS, {})},
                              means_alone ? 1U : 3U,
                              1,
                              {},
                              (means_alone ? MEAN_POINTS : (size_t)TILE_POINTS) * device.processors};
    program.shapes[1].blocks_a_group = panels;
    program.shapes[1].shared_bytes = sizeof(tile_state);
    record_layout &record = program.record;
    record.k = claim(&record.bytes, CELL * surface.stride, LINE);
    record.warped = claim(&record.bytes, CELL * surface.form->inputs, CELL);
    record.features = claim(&record.bytes, CELL * lgp_form_features(surface.form), CELL);
    record.slopes = claim(&record.bytes, CELL * lgp_form_features(surface.form), CELL);
    record.shares = claim(&record.bytes, CELL * panels, CELL);
    record.bytes = lgp_round_up(record.bytes, LINE);
    return program;
}

launch_program program_for(const lgp_plan *plan, const device_room &device, bool screens) {
    if (plan->surface) return global_program(*plan->surface, plan->means_alone, device);
    const lgp_recipe &recipe = plan->recipe;
    return local_program(recipe, plan->index->tree.dim, device,
                         screens && recipe.kernel == LGP_GAUSSIAN && recipe.start < recipe.size);
}
