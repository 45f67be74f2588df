/* A stand-in for the CUDA runtime, so that a C++ compiler can build and run the very files that nvcc builds.
 *
 * A block's threads are fibers that switch at barriers and shuffles. Device and shared memory are allocations of
 * the exact size, filled with NaN. Streams hold their work until they are synchronised. Misuse aborts: a host
 * pointer, the wrong device, a barrier that only some threads reach. It cannot show nvcc's code, races between
 * blocks, or speed.
 *
 * Variables: STANDIN_DEVICES (how many), STANDIN_ORDER (forward, reverse or shuffled), STANDIN_MEMORY (bytes free
 * on each device), STANDIN_SHARED (KiB of shared memory that a block may have; by default an A100's 163),
 * STANDIN_FAIL (see standin_fail), and STANDIN_SPOIL, under which what is copied back is slightly wrong. */
#pragma once
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <vector>

// NOLINTBEGIN(bugprone-reserved-identifier): these are CUDA's names.
#define __device__
#define __global__
#define __grid_constant__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define CUDART_VERSION 0

enum cudaError_t {
    cudaSuccess,
    cudaErrorMemoryAllocation = 2,
    cudaErrorInsufficientDriver = 35,
    cudaErrorLaunchFailure = 719
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice = 1, cudaMemcpyDeviceToHost };
enum { cudaStreamNonBlocking = 1, cudaDeviceScheduleBlockingSync = 4 };
enum cudaFuncAttribute { cudaFuncAttributeMaxDynamicSharedMemorySize = 8 };
typedef struct standin_stream *cudaStream_t;

struct dim3 {
    unsigned x;
    explicit dim3(unsigned size) : x(size) {}
};
struct cudaDeviceProp {
    char name[256];
    size_t totalGlobalMem, sharedMemPerBlock, sharedMemPerBlockOptin, sharedMemPerMultiprocessor;
    int major, minor, multiProcessorCount;
};
struct cudaFuncAttributes {};

const char *cudaGetErrorString(cudaError_t error);
cudaError_t cudaGetLastError();
cudaError_t cudaGetDeviceCount(int *count);
cudaError_t cudaDriverGetVersion(int *version);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaSetDeviceFlags(unsigned flags);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp *properties, int device);
cudaError_t cudaMalloc(void **memory, size_t bytes);
cudaError_t cudaMallocHost(void **memory, size_t bytes);
cudaError_t cudaFree(void *memory);
cudaError_t cudaFreeHost(void *memory);
cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t bytes, cudaMemcpyKind kind, cudaStream_t stream);

namespace standin {
cudaError_t call(const char *name);
cudaError_t allow_shared(const void *entry, int bytes);
cudaError_t launch(const void *entry, const std::function<void()> &kernel, const void *argument, size_t size,
                   dim3 grid, dim3 block, size_t shared, cudaStream_t stream);
void run_grid(const std::function<void()> &kernel, unsigned blocks, unsigned threads, size_t shared);
[[noreturn]] void misuse(const char *what);

// For a benchmark that counts what launches do.
struct observer {
    virtual void begin(const void *entry, unsigned threads, size_t shared) = 0;
    virtual void end() = 0;
    virtual void warps_turn() = 0; // A warp begins to run, until its lanes next meet.
    virtual void barrier() = 0;
    virtual ~observer() = default;
};
extern observer *watcher;
std::map<uintptr_t, uintptr_t> device_allocations(); // Each one's start, by its end.

dim3 thread_index(), block_index(), block_size(), grid_size();
void warp_barrier();
double *shared_memory();
void barrier(const char *file, int line);
uint64_t exchange(uint64_t value, unsigned distance);
} // namespace standin

template <typename Kernel> cudaError_t cudaFuncGetAttributes(cudaFuncAttributes *, Kernel) {
    return standin::call(__func__);
}

template <typename Kernel> cudaError_t cudaFuncSetAttribute(Kernel kernel, cudaFuncAttribute, int bytes) {
    return standin::allow_shared(reinterpret_cast<const void *>(kernel), bytes);
}

template <typename Kernel>
cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessor(int *blocks, Kernel, int, size_t) {
    *blocks = 1;
    return standin::call(__func__);
}

template <typename Argument>
cudaError_t cudaLaunchKernel(void (*kernel)(Argument), dim3 grid, dim3 block, void **arguments, size_t shared,
                             cudaStream_t stream) {
    const Argument copy = *static_cast<Argument *>(arguments[0]);
    return standin::launch(
        reinterpret_cast<const void *>(kernel), [kernel, copy] { kernel(copy); }, arguments[0], sizeof copy, grid,
        block, shared, stream);
}

#define threadIdx (standin::thread_index())
#define blockIdx (standin::block_index())
#define blockDim (standin::block_size())
#define __syncwarp() standin::warp_barrier()
#define gridDim (standin::grid_size())
#define dynamic_shared (standin::shared_memory())
#define __syncthreads() standin::barrier(__FILE__, __LINE__)

template <typename T> T __shfl_xor_sync(unsigned, T value, int distance) {
    return (T)standin::exchange(value, (unsigned)distance);
}
inline unsigned atomicAdd(unsigned *at, unsigned value) { return __atomic_fetch_add(at, value, __ATOMIC_RELAXED); }
inline unsigned min(unsigned a, unsigned b) { return a < b ? a : b; }
// NOLINTEND(bugprone-reserved-identifier)
