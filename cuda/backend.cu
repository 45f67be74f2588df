/* The host's side of a GPU. A batch goes through in chunks on two streams, so that one chunk's copies, and the tail
 * of its launch, overlap with the other's work. */
#include <atomic>
#include <initializer_list>
#include <stdio.h>
#include <stdlib.h>

#include "cuda/calls.cuh"
#include "cuda/resident.cuh"
#include "cuda/shapes.cuh"
#include "cuda/surfaces.cuh"

/* A channel's slabs may take one part in this many of the device's memory, and so may its records. */
#define MEMORY_PARTS 16
#define DRIVER_SHARED_BYTES 1024 /* What the driver keeps of each block's shared memory. */

static std::atomic<cudaError_t> deferred[64];

void defer_failure(int device, cudaError_t result) {
    if (result != cudaSuccess) deferred[device % LGP_COUNT(deferred)] = result;
}

cudaError_t deferred_failure(int device) { return deferred[device % LGP_COUNT(deferred)].exchange(cudaSuccess); }

struct gpu_buffer {
    char *data;
    size_t capacity;
};

struct gpu_channel {
    cudaStream_t stream;
    gpu_buffer pinned, arrays, slabs, records;
    lgp_work pending; /* The host's view of the chunk that is under way. */
};

struct gpu_backend {
    lgp_backend backend;
    int device;
    device_room room;
    size_t budget; /* See MEMORY_PARTS. */
    gpu_channel channels[2];
    surface_shelf shelf;
    uint32_t *screened; /* On the device. Null without the screen. */
};

/* A plan's launches, with the most blocks that each should have. */
struct gpu_program {
    launch_program launches;
    size_t most_blocks[3];
    launch_arguments arguments;
};

/* An array of lgp_work, in the order of the transfer buffer: those that go in, both ways, then out. */
struct work_field {
    size_t member, bytes; /* Its pointer's offset in lgp_work; its bytes a point. */
    bool in, out;
};

enum { WORK_FIELDS = 13 };

struct transfer_plan {
    work_field fields[WORK_FIELDS];
    size_t offsets[WORK_FIELDS], in_bytes, out_from, bytes;
};

static char *pointer_of(const lgp_work &work, const work_field &field) {
    char *pointer;
    memcpy(&pointer, reinterpret_cast<const char *>(&work) + field.member, sizeof pointer);
    return pointer;
}

static transfer_plan plan_transfer(const lgp_plan *plan, const lgp_work &chunk) {
    const size_t cell = sizeof(double);
    const size_t point = cell * lgp_plan_inputs(plan);
    const size_t rows = sizeof(uint32_t) * (size_t)plan->recipe.size;
    const size_t features = plan->surface ? cell * lgp_form_features(plan->surface->form) : 0;
    const bool recalled = chunk.known != nullptr;
    transfer_plan transfer = {{{offsetof(lgp_work, points), point, true, false},
                               {offsetof(lgp_work, lengthscales), cell, true, false},
                               {offsetof(lgp_work, exclusion_distances), cell, true, false},
                               {offsetof(lgp_work, known), 1, true, false},
                               {offsetof(lgp_work, lengthscale), cell, recalled, true},
                               {offsetof(lgp_work, nugget), cell, recalled, true},
                               {offsetof(lgp_work, rows), rows, recalled, true},
                               {offsetof(lgp_work, mean), cell, false, true},
                               {offsetof(lgp_work, variance), cell, false, true},
                               {offsetof(lgp_work, df), cell, false, true},
                               {offsetof(lgp_work, noise), cell, false, true},
                               {offsetof(lgp_work, features), features, false, true},
                               {offsetof(lgp_work, gradient), point, false, true}},
                              {},
                              0,
                              0,
                              0};
    for (size_t i = 0; i < LGP_COUNT(transfer.fields); i++) {
        transfer.offsets[i] =
            claim(&transfer.bytes,
                  pointer_of(chunk, transfer.fields[i]) ? chunk.count * transfer.fields[i].bytes : 0, cell);
        if (transfer.fields[i].in) transfer.in_bytes = transfer.bytes;
        if (!transfer.fields[i].out) transfer.out_from = transfer.bytes;
    }
    return transfer;
}

static lgp_status reserve(gpu_buffer *buffer, size_t bytes, bool pinned, lgp_error *error) {
    if (bytes <= buffer->capacity) return LGP_OK;
    void *memory = buffer->data;
    *buffer = gpu_buffer{nullptr, 0};
    if (memory) LGP_TRY(pinned ? CUDA(cudaFreeHost(memory)) : CUDA(cudaFree(memory)));
    LGP_TRY(pinned ? CUDA(cudaMallocHost(&memory, bytes)) : CUDA(cudaMalloc(&memory, bytes)));
    *buffer = gpu_buffer{static_cast<char *>(memory), bytes};
    return LGP_OK;
}

static size_t blocks_for(const gpu_program &program, size_t step, size_t points) {
    const launch_shape &shape = program.launches.shapes[step];
    return lgp_least(program.most_blocks[step], lgp_steps_in(points, shape.points_a_block) * shape.blocks_a_group);
}

static lgp_status launch_step(const gpu_program &program, size_t step, launch_arguments launch, cudaStream_t stream,
                              lgp_error *error) {
    const launch_shape &shape = program.launches.shapes[step];
    launch.layout = shape.layout;
    void *arguments[] = {&launch};
    return CUDA(cudaLaunchKernel(shape.entry, dim3((unsigned)blocks_for(program, step, launch.work.count)),
                                 dim3(shape.threads), arguments, shape.shared_bytes, stream));
}

static lgp_status launch_all(const gpu_program &program, launch_arguments launch, cudaStream_t stream,
                             lgp_error *error) {
    LGP_TRY(launch_step(program, 0, launch, stream, error));
    for (size_t round = 1; round <= program.launches.rounds; round++) {
        launch.is_last = round == program.launches.rounds;
        for (size_t step = 1; step < program.launches.count; step++)
            LGP_TRY(launch_step(program, step, launch, stream, error));
    }
    return LGP_OK;
}

static lgp_status send(gpu_channel *channel, const lgp_plan *plan, const gpu_program &program,
                       const lgp_work &chunk, lgp_error *error) {
    const transfer_plan transfer = plan_transfer(plan, chunk);
    size_t slab_bytes = 0;
    for (size_t step = 0; step < program.launches.count; step++)
        slab_bytes =
            lgp_most(slab_bytes, blocks_for(program, step, chunk.count) * program.launches.shapes[step].slab_bytes);
    LGP_TRY(reserve(&channel->pinned, transfer.bytes, true, error));
    LGP_TRY(reserve(&channel->arrays, transfer.bytes, false, error));
    LGP_TRY(reserve(&channel->slabs, slab_bytes, false, error));
    LGP_TRY(reserve(&channel->records, chunk.count * program.launches.record.bytes, false, error));
    launch_arguments launch = program.arguments;
    launch.work.count = chunk.count;
    launch.slabs = channel->slabs.data;
    launch.records = channel->records.data;
    for (size_t i = 0; i < LGP_COUNT(transfer.fields); i++) {
        const work_field &field = transfer.fields[i];
        const char *host = pointer_of(chunk, field);
        const char *device = host ? channel->arrays.data + transfer.offsets[i] : nullptr;
        memcpy(reinterpret_cast<char *>(&launch.work) + field.member, &device, sizeof device);
        if (host && field.in) memcpy(channel->pinned.data + transfer.offsets[i], host, chunk.count * field.bytes);
    }
    CUDA_TRY(cudaMemcpyAsync(channel->arrays.data, channel->pinned.data, transfer.in_bytes, cudaMemcpyHostToDevice,
                             channel->stream));
    LGP_TRY(launch_all(program, launch, channel->stream, error));
    CUDA_TRY(cudaMemcpyAsync(channel->pinned.data + transfer.out_from, channel->arrays.data + transfer.out_from,
                             transfer.bytes - transfer.out_from, cudaMemcpyDeviceToHost, channel->stream));
    channel->pending = chunk;
    return LGP_OK;
}

static lgp_status collect(gpu_channel *channel, const lgp_plan *plan, lgp_error *error) {
    const lgp_work chunk = channel->pending;
    channel->pending = lgp_work{};
    CUDA_TRY(cudaStreamSynchronize(channel->stream));
    const transfer_plan transfer = plan_transfer(plan, chunk);
    for (size_t i = 0; i < LGP_COUNT(transfer.fields); i++) {
        char *host = pointer_of(chunk, transfer.fields[i]);
        if (host && transfer.fields[i].out)
            memcpy(host, channel->pinned.data + transfer.offsets[i], chunk.count * transfer.fields[i].bytes);
    }
    return LGP_OK;
}

static lgp_status make_program(gpu_backend *gpu, const lgp_plan *plan, gpu_program *program, lgp_error *error) {
    program->launches = program_for(plan, gpu->room, gpu->screened);
    for (size_t step = 0; step < program->launches.count; step++) {
        const launch_shape &shape = program->launches.shapes[step];
        int blocks_each = 0;
        CUDA_TRY(cudaOccupancyMaxActiveBlocksPerMultiprocessor(&blocks_each, shape.entry, (int)shape.threads,
                                                               shape.shared_bytes));
        const size_t running_at_once = (size_t)blocks_each * gpu->room.processors;
        program->most_blocks[step] =
            lgp_most(1, lgp_least(running_at_once, gpu->budget / lgp_most(shape.slab_bytes, 1)));
    }

    launch_arguments *launch = &program->arguments;
    cudaStream_t stream = gpu->channels[0].stream;
    launch->record = program->launches.record;
    if (plan->surface) return hold_surface(&gpu->shelf, plan, stream, &launch->surface, error);
    launch->recipe = plan->recipe;
    launch->screened = gpu->screened;
    return make_resident(plan, gpu->device, stream, launch, error);
}

static lgp_status run_chunks(gpu_backend *gpu, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    gpu_program program = {};
    LGP_TRY(make_program(gpu, plan, &program, error));
    const size_t chunk_points =
        lgp_most(1, lgp_least(program.launches.chunk_points, gpu->budget / program.launches.record.bytes));
    for (size_t first = 0; first < work->count; first += chunk_points) {
        gpu_channel *channel = &gpu->channels[first / chunk_points % LGP_COUNT(gpu->channels)];
        const size_t count = lgp_least(chunk_points, work->count - first);
        if (lgp_cancelled(work->cancel)) return lgp_fail(error, LGP_CANCELLED, "the work was cancelled");
        if (channel->pending.count) LGP_TRY(collect(channel, plan, error));
        LGP_TRY(send(channel, plan, program, lgp_work_slice(work, plan, first, count), error));
    }
    return LGP_OK;
}

/* What a global stage leaves unwritten must not be copied back. */
static lgp_work wanted_of(const lgp_plan *plan, lgp_work chunk) {
    if (!plan->surface) return chunk;
    chunk.df = nullptr;
    if (plan->means_alone) chunk.variance = nullptr;
    return chunk;
}

static lgp_status predict(lgp_backend *backend, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    gpu_backend *gpu = reinterpret_cast<gpu_backend *>(backend);
    CUDA_TRY(deferred_failure(gpu->device));
    CUDA_TRY(cudaSetDevice(gpu->device));
    const lgp_work wanted = wanted_of(plan, *work);
    lgp_status status = run_chunks(gpu, plan, &wanted, error);
    /* Even after a failure: nothing may be running when the caller frees the plan. */
    for (gpu_channel &channel : gpu->channels) {
        lgp_error own;
        const lgp_status collected = collect(&channel, plan, &own);
        if (collected != LGP_OK && status != LGP_DEVICE) status = lgp_fail(error, collected, "%s", own.message);
    }
    return status;
}

static bool accepts(const lgp_backend *backend, const lgp_plan *plan) {
    const gpu_backend *gpu = reinterpret_cast<const gpu_backend *>(backend);
    const lgp_recipe &recipe = plan->recipe;
    if (plan->joint || plan->for_fit) return false;
    if (plan->surface) return plan->surface->fingerprint != 0;
    if (plan->gridded != nullptr || plan->holds_groups_out || recipe.method == LGP_MSPE) return false;
    if (recipe.size > MAX_DEVICE_SIZE || recipe.candidates > MAX_DEVICE_CANDIDATES) return false;
    for (const launch_shape &shape : program_for(plan, gpu->room, gpu->screened).shapes) {
        if (shape.slab_bytes > gpu->budget) return false;
    }
    return !is_waiting_for_room(plan->index, gpu->device);
}

static void free_backend(lgp_backend *backend) {
    gpu_backend *gpu = reinterpret_cast<gpu_backend *>(backend);
    defer_failure(gpu->device, cudaSetDevice(gpu->device));
    clear_shelf(&gpu->shelf, gpu->device);
    for (const gpu_channel &channel : gpu->channels) {
        if (channel.stream) defer_failure(gpu->device, cudaStreamDestroy(channel.stream));
        if (channel.pinned.data) defer_failure(gpu->device, cudaFreeHost(channel.pinned.data));
        for (char *memory : {channel.arrays.data, channel.slabs.data, channel.records.data}) {
            if (memory) defer_failure(gpu->device, cudaFree(memory));
        }
    }
    if (gpu->screened) defer_failure(gpu->device, cudaFree(gpu->screened));
    free(gpu);
}

lgp_status lgp_gpu_count(size_t *count, lgp_error *error) {
    int found = 0;
    const cudaError_t result = cudaGetDeviceCount(&found);
    *count = result == cudaSuccess ? (size_t)found : 0;
    if (result == cudaErrorInsufficientDriver)
        return lgp_fail(error, LGP_DEVICE, "there is no NVIDIA driver, or it is too old for CUDA %d",
                        CUDART_VERSION / 1000);
    if (result != cudaSuccess) return lgp_fail(error, LGP_DEVICE, "%s", cudaGetErrorString(result));
    return *count ? LGP_OK : lgp_fail(error, LGP_DEVICE, "there is no GPU");
}

static lgp_status allow_shared_memory(const gpu_backend *gpu, entry_function entry, lgp_error *error) {
    return CUDA(
        cudaFuncSetAttribute(entry, cudaFuncAttributeMaxDynamicSharedMemorySize, (int)gpu->room.shared_alone));
}

static lgp_status prepare_screen(gpu_backend *gpu, lgp_error *error) {
    const uint32_t none = 0;
    cudaStream_t stream = gpu->channels[0].stream;
    LGP_TRY(allow_shared_memory(gpu, choose_entry(true), error));
    CUDA_TRY(cudaMalloc(reinterpret_cast<void **>(&gpu->screened), sizeof none));
    CUDA_TRY(cudaMemcpyAsync(gpu->screened, &none, sizeof none, cudaMemcpyHostToDevice, stream));
    return CUDA(cudaStreamSynchronize(stream));
}

lgp_status lgp_gpu_screened(lgp_backend *backend, uint32_t *count, lgp_error *error) {
    const gpu_backend *gpu = reinterpret_cast<gpu_backend *>(backend);
    cudaStream_t stream = gpu->channels[0].stream;
    *count = 0;
    if (!gpu->screened) return LGP_OK;
    CUDA_TRY(cudaSetDevice(gpu->device));
    CUDA_TRY(cudaMemcpyAsync(count, gpu->screened, sizeof *count, cudaMemcpyDeviceToHost, stream));
    return CUDA(cudaStreamSynchronize(stream));
}

static lgp_status prepare(gpu_backend *gpu, lgp_error *error) {
    cudaDeviceProp properties;
    cudaFuncAttributes attributes;
    int driver = 0;
    deferred_failure(gpu->device); /* Anything from before concerns an earlier user of the device. */
    CUDA_TRY(cudaSetDevice(gpu->device));
    /* A waiting thread must not take a CPU worker's core. */
    CUDA_TRY(cudaSetDeviceFlags(cudaDeviceScheduleBlockingSync));
    CUDA_TRY(cudaGetDeviceProperties(&properties, gpu->device));
    CUDA_TRY(cudaFuncGetAttributes(&attributes, find_entry())); /* Fails if we have no code for this device. */
    const size_t share = properties.sharedMemPerMultiprocessor / BLOCKS_A_PROCESSOR - DRIVER_SHARED_BYTES;
    gpu->room = device_room{(size_t)properties.multiProcessorCount,
                            lgp_least(share, properties.sharedMemPerBlockOptin), properties.sharedMemPerBlockOptin};
    LGP_TRY(allow_shared_memory(gpu, choose_entry(false), error));
    LGP_TRY(allow_shared_memory(gpu, fit_entry(), error));
    CUDA_TRY(cudaDriverGetVersion(&driver));
    for (gpu_channel &channel : gpu->channels)
        CUDA_TRY(cudaStreamCreateWithFlags(&channel.stream, cudaStreamNonBlocking));
    gpu->budget = properties.totalGlobalMem / MEMORY_PARTS;
    snprintf(gpu->backend.name, sizeof gpu->backend.name, "%.48s (sm_%d%d, CUDA %d, driver %d)", properties.name,
             properties.major % 100, properties.minor % 10, CUDART_VERSION, driver % 1000000);
    return LGP_OK;
}

lgp_status lgp_gpu_backend_new(size_t device, bool screens, lgp_backend **backend, lgp_error *error) {
    gpu_backend *gpu = static_cast<gpu_backend *>(calloc(1, sizeof(gpu_backend)));
    *backend = nullptr;
    if (!gpu) return lgp_no_memory(error);
    gpu->backend.accepts = accepts;
    gpu->backend.predict = predict;
    gpu->backend.free = free_backend;
    gpu->device = (int)device;
    lgp_status status = prepare(gpu, error);
    if (status == LGP_OK && screens) status = prepare_screen(gpu, error);
    if (status == LGP_OK) {
        *backend = &gpu->backend;
    } else {
        free_backend(&gpu->backend);
    }
    return status;
}
