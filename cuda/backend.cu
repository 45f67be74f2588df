/* The host's side of a GPU. A batch goes through in chunks on two streams, so that one chunk's copies, and the tail
 * of its kernel, overlap with the other's work. */
#include <atomic>
#include <stdio.h>
#include <stdlib.h>

#include "cuda/calls.cuh"
#include "cuda/resident.cuh"

static std::atomic<cudaError_t> deferred[64];

void defer_failure(int device, cudaError_t result) {
    if (result != cudaSuccess) deferred[device % LGP_COUNT(deferred)] = result;
}

cudaError_t deferred_failure(int device) { return deferred[device % LGP_COUNT(deferred)].exchange(cudaSuccess); }

struct buffer {
    char *data;
    size_t capacity;
};

struct lane {
    cudaStream_t stream;
    buffer pinned, arrays, slabs;
    lgp_work pending; /* The host's view of the chunk that is under way. */
};

struct gpu {
    lgp_backend backend;
    int device, processors;
    size_t slab_budget;  /* For each lane. */
    size_t shared_limit; /* For each block. */
    lane lanes[2];
};

/* An array of lgp_work, in the order of the transfer buffer: those that go in, both ways, then out. */
struct field {
    size_t member, bytes; /* Its pointer's offset in lgp_work; its bytes a point. */
    bool in, out;
};

struct transfer {
    field fields[12];
    size_t offsets[12], in_bytes, out_from, bytes;
};

static char *pointer_of(const lgp_work &work, const field &f) {
    char *pointer;
    memcpy(&pointer, reinterpret_cast<const char *>(&work) + f.member, sizeof pointer);
    return pointer;
}

static transfer plan_transfer(const lgp_plan *plan, const lgp_work &chunk) {
    const size_t cell = sizeof(double), point = cell * plan->index->tree.dim,
                 rows = sizeof(uint32_t) * (size_t)plan->recipe.size;
    const bool recalled = chunk.known != nullptr;
    transfer t = {{{offsetof(lgp_work, points), point, true, false},
                   {offsetof(lgp_work, lengthscales), cell, true, false},
                   {offsetof(lgp_work, holes), cell, true, false},
                   {offsetof(lgp_work, known), 1, true, false},
                   {offsetof(lgp_work, lengthscale), cell, recalled, true},
                   {offsetof(lgp_work, nugget), cell, recalled, true},
                   {offsetof(lgp_work, rows), rows, recalled, true},
                   {offsetof(lgp_work, mean), cell, false, true},
                   {offsetof(lgp_work, variance), cell, false, true},
                   {offsetof(lgp_work, df), cell, false, true},
                   {offsetof(lgp_work, signal), cell, false, true},
                   {offsetof(lgp_work, gradient), point, false, true}},
                  {},
                  0,
                  0,
                  0};
    for (size_t i = 0; i < LGP_COUNT(t.fields); i++) {
        t.offsets[i] = claim(&t.bytes, pointer_of(chunk, t.fields[i]) ? chunk.count * t.fields[i].bytes : 0, cell);
        if (t.fields[i].in) t.in_bytes = t.bytes;
        if (!t.fields[i].out) t.out_from = t.bytes;
    }
    return t;
}

static lgp_status reserve(buffer *b, size_t bytes, bool pinned, lgp_error *error) {
    if (bytes <= b->capacity) return LGP_OK;
    void *memory = b->data;
    *b = buffer{nullptr, 0};
    if (memory) LGP_TRY(pinned ? CUDA(cudaFreeHost(memory)) : CUDA(cudaFree(memory)));
    LGP_TRY(pinned ? CUDA(cudaMallocHost(&memory, bytes)) : CUDA(cudaMalloc(&memory, bytes)));
    *b = buffer{static_cast<char *>(memory), bytes};
    return LGP_OK;
}

static lgp_status send(lane *l, const lgp_plan *plan, launch job, const lgp_work &chunk, size_t blocks,
                       lgp_error *error) {
    const transfer t = plan_transfer(plan, chunk);
    LGP_TRY(reserve(&l->pinned, t.bytes, true, error));
    LGP_TRY(reserve(&l->arrays, t.bytes, false, error));
    LGP_TRY(reserve(&l->slabs, blocks * job.at.slab_bytes, false, error));
    job.work.count = chunk.count, job.slabs = l->slabs.data;
    for (size_t i = 0; i < LGP_COUNT(t.fields); i++) {
        const field &f = t.fields[i];
        const char *host = pointer_of(chunk, f), *device = host ? l->arrays.data + t.offsets[i] : nullptr;
        memcpy(reinterpret_cast<char *>(&job.work) + f.member, &device, sizeof device);
        if (host && f.in) memcpy(l->pinned.data + t.offsets[i], host, chunk.count * f.bytes);
    }
    void *arguments[] = {&job};
    CUDA_TRY(cudaMemcpyAsync(l->arrays.data, l->pinned.data, t.in_bytes, cudaMemcpyHostToDevice, l->stream));
    CUDA_TRY(cudaLaunchKernel(predict_kernel(), dim3((unsigned)blocks), dim3(THREADS), arguments,
                              job.at.shared_bytes, l->stream));
    CUDA_TRY(cudaMemcpyAsync(l->pinned.data + t.out_from, l->arrays.data + t.out_from, t.bytes - t.out_from,
                             cudaMemcpyDeviceToHost, l->stream));
    l->pending = chunk;
    return LGP_OK;
}

static lgp_status collect(lane *l, const lgp_plan *plan, lgp_error *error) {
    const lgp_work chunk = l->pending;
    l->pending = lgp_work{};
    CUDA_TRY(cudaStreamSynchronize(l->stream));
    const transfer t = plan_transfer(plan, chunk);
    for (size_t i = 0; i < LGP_COUNT(t.fields); i++) {
        char *host = pointer_of(chunk, t.fields[i]);
        if (host && t.fields[i].out) memcpy(host, l->pinned.data + t.offsets[i], chunk.count * t.fields[i].bytes);
    }
    return LGP_OK;
}

static lgp_status run_chunks(gpu *g, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    launch job;
    memset(&job, 0, sizeof job);
    job.recipe = plan->recipe, job.at = lay_out(&plan->recipe, plan->index->tree.dim, g->shared_limit);
    int blocks_each = 0;
    LGP_TRY(make_resident(plan, g->device, g->lanes[0].stream, &job, error));
    CUDA_TRY(cudaOccupancyMaxActiveBlocksPerMultiprocessor(&blocks_each, predict_kernel(), THREADS,
                                                           job.at.shared_bytes));
    const size_t blocks =
        lgp_most(1, lgp_least((size_t)blocks_each * (size_t)g->processors, g->slab_budget / job.at.slab_bytes));
    for (size_t first = 0, turn = 0, count; first < work->count; first += count, turn++) {
        lane *l = &g->lanes[turn % 2];
        count = lgp_least(4 * blocks, work->count - first);
        if (lgp_cancelled(work->cancel)) return lgp_fail(error, LGP_CANCELLED, "the work was cancelled");
        if (l->pending.count) LGP_TRY(collect(l, plan, error));
        LGP_TRY(send(l, plan, job, lgp_work_slice(work, plan, first, count), lgp_least(blocks, count), error));
    }
    /* This needs no local design, so the host does it while the last chunks run. */
    for (size_t i = 0; work->outside && i < work->count; i++)
        work->outside[i] =
            lgp_index_outside(plan->index, *lgp_kernels_supported(), work->points + i * plan->index->tree.dim);
    return LGP_OK;
}

static lgp_status predict(lgp_backend *backend, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    gpu *g = reinterpret_cast<gpu *>(backend);
    CUDA_TRY(deferred_failure(g->device));
    CUDA_TRY(cudaSetDevice(g->device));
    lgp_status status = run_chunks(g, plan, work, error);
    for (lane &l : g->lanes) { /* Even after a failure: nothing may be running when the caller frees the plan. */
        lgp_error own;
        const lgp_status collected = collect(&l, plan, &own);
        if (collected != LGP_OK && status != LGP_DEVICE) status = lgp_fail(error, collected, "%s", own.message);
    }
    return status;
}

static bool accepts(const lgp_backend *backend, const lgp_plan *plan) {
    const gpu *g = reinterpret_cast<const gpu *>(backend);
    const lgp_recipe &r = plan->recipe;
    return !plan->joint && !plan->apart && r.method != LGP_MSPE && r.size <= MAX_DEVICE_SIZE &&
           r.candidates <= MAX_DEVICE_CANDIDATES &&
           lay_out(&r, plan->index->tree.dim, g->shared_limit).slab_bytes <= g->slab_budget &&
           !is_too_large(plan->index, g->device);
}

static void free_backend(lgp_backend *backend) {
    gpu *g = reinterpret_cast<gpu *>(backend);
    defer_failure(g->device, cudaSetDevice(g->device));
    for (const lane &l : g->lanes) {
        if (l.stream) defer_failure(g->device, cudaStreamDestroy(l.stream));
        if (l.pinned.data) defer_failure(g->device, cudaFreeHost(l.pinned.data));
        if (l.arrays.data) defer_failure(g->device, cudaFree(l.arrays.data));
        if (l.slabs.data) defer_failure(g->device, cudaFree(l.slabs.data));
    }
    free(g);
}

lgp_status lgp_gpu_count(size_t *count, lgp_error *error) {
    int found = 0;
    const cudaError_t result = cudaGetDeviceCount(&found);
    *count = result == cudaSuccess ? (size_t)found : 0;
    if (result == cudaErrorInsufficientDriver)
        return lgp_fail(error, LGP_DEVICE, "there is no NVIDIA driver, or it is too old for CUDA %d",
                        CUDART_VERSION / 1000);
    return *count ? LGP_OK
                  : lgp_fail(error, LGP_DEVICE, "%s",
                             result == cudaSuccess ? "there is no GPU" : cudaGetErrorString(result));
}

static lgp_status prepare(gpu *g, lgp_error *error) {
    cudaDeviceProp properties;
    cudaFuncAttributes attributes;
    int driver = 0;
    deferred_failure(g->device); /* Anything from before concerns an earlier user of the device. */
    CUDA_TRY(cudaSetDevice(g->device));
    /* A waiting thread must not take a CPU worker's core. */
    CUDA_TRY(cudaSetDeviceFlags(cudaDeviceScheduleBlockingSync));
    CUDA_TRY(cudaGetDeviceProperties(&properties, g->device));
    CUDA_TRY(cudaFuncGetAttributes(&attributes, predict_kernel())); /* Fails if we have no code for this device. */
    /* A block's share of a multiprocessor, less the driver's kilobyte, but no less than every device gives. */
    const size_t share = properties.sharedMemPerMultiprocessor / BLOCKS_A_PROCESSOR - 1024;
    g->shared_limit = lgp_most(properties.sharedMemPerBlock, lgp_least(share, properties.sharedMemPerBlockOptin));
    CUDA_TRY(
        cudaFuncSetAttribute(predict_kernel(), cudaFuncAttributeMaxDynamicSharedMemorySize, (int)g->shared_limit));
    CUDA_TRY(cudaDriverGetVersion(&driver));
    for (lane &l : g->lanes) CUDA_TRY(cudaStreamCreateWithFlags(&l.stream, cudaStreamNonBlocking));
    g->processors = properties.multiProcessorCount, g->slab_budget = properties.totalGlobalMem / 8;
    snprintf(g->backend.name, sizeof g->backend.name, "%.48s (sm_%d%d, CUDA %d, driver %d)", properties.name,
             properties.major % 100, properties.minor % 10, CUDART_VERSION, driver % 1000000);
    return LGP_OK;
}

lgp_status lgp_gpu_backend_new(size_t device, lgp_backend **backend, lgp_error *error) {
    gpu *g = static_cast<gpu *>(calloc(1, sizeof(gpu)));
    *backend = nullptr;
    if (!g) return lgp_no_memory(error);
    g->backend.accepts = accepts, g->backend.predict = predict, g->backend.free = free_backend;
    g->device = (int)device;
    const lgp_status status = prepare(g, error);
    if (status == LGP_OK) {
        *backend = &g->backend;
    } else {
        free_backend(&g->backend);
    }
    return status;
}
