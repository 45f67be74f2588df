/* The launches of a plan, shaped to suit a device. */
#pragma once
#include "cuda/launch.cuh"

struct device_room {
    size_t processors;
    size_t shared_a_pair; /* For each of two blocks on a multiprocessor. */
    size_t shared_alone;  /* For one that has it to itself. */
};

struct launch_shape {
    entry_function entry;
    uint32_t threads;
    size_t points_a_block, blocks_a_group; /* So many points keep so many blocks busy for one turn. */
    block_layout layout;
    size_t shared_bytes, slab_bytes; /* Of a whole block. */
};

/* The first launch is made once, and the others `rounds` times. */
struct launch_program {
    launch_shape shapes[3];
    size_t count, rounds;
    record_layout record;
    size_t chunk_points; /* Enough to fill the device, and few enough to cancel soon. */
};

launch_program program_for(const lgp_plan *plan, const device_room &device, bool screens);

static inline size_t claim(size_t *used, size_t bytes, size_t alignment) {
    const size_t at = *used;
    *used += lgp_round_up(bytes, alignment);
    return at;
}
