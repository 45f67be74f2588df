// The stand-in's devices, memory and streams.
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <map>
#include <mutex>
#include <string>
#include <sys/syscall.h>
#include <unistd.h>

#include "cuda_runtime.h"
#include "standin.h"

struct standin_stream {
    int device;
    std::vector<std::function<void()>> work;
};

namespace {
constexpr int PINNED = -1, HOST = -2;
constexpr size_t PLAIN_SHARED = 48 << 10;

struct allocation {
    size_t bytes;
    int device;
};

std::mutex lock;
std::map<uintptr_t, allocation> allocations;
std::string failing;
long calls_left = 0;
std::map<std::pair<int, const void *>, size_t> allowed_shared; // By device and entry point.
thread_local int current = 0;
thread_local cudaError_t last_error = cudaSuccess;

long setting(const char *name, long otherwise) {
    const char *given = getenv(name);
    return given ? strtol(given, nullptr, 10) : otherwise;
}

size_t most_shared() { return (size_t)setting("STANDIN_SHARED", 163) << 10; }

size_t shared_for(const void *entry) {
    const std::lock_guard<std::mutex> guard(lock);
    return std::max(PLAIN_SHARED, allowed_shared[{current, entry}]);
}

int owner(const void *pointer, size_t bytes) {
    const std::lock_guard<std::mutex> guard(lock);
    const auto address = reinterpret_cast<uintptr_t>(pointer);
    auto found = allocations.upper_bound(address);
    if (found == allocations.begin()) return HOST;
    --found;
    return address + bytes <= found->first + found->second.bytes ? found->second.device : HOST;
}

// Whether a word points at readable memory, above the range where the sanitizers keep their shadows.
bool is_address(const char *word) {
    const uintptr_t value = reinterpret_cast<uintptr_t>(word);
    /* An int beside padding has a small lower half, and in its upper half whatever the stack held. */
    const bool high = value >> 44 >= 5 && static_cast<uint32_t>(value) >= 256;
    return high && (syscall(SYS_faccessat, AT_FDCWD, word, F_OK) == 0 || errno != EFAULT);
}

cudaError_t allocate(const char *name, void **memory, size_t bytes, int device) {
    if (const cudaError_t error = standin::call(name)) return error;
    const std::lock_guard<std::mutex> guard(lock);
    size_t used = bytes;
    for (const auto &entry : allocations) used += entry.second.device == device ? entry.second.bytes : 0;
    if (device != PINNED && used > (size_t)setting("STANDIN_MEMORY", 1L << 32))
        return last_error = cudaErrorMemoryAllocation;
    *memory = memset(operator new(bytes), 0xff, bytes);
    allocations[reinterpret_cast<uintptr_t>(*memory)] = {bytes, device};
    return cudaSuccess;
}

cudaError_t deallocate(const char *name, void *memory, int device) {
    if (owner(memory, 1) != device) standin::misuse("freeing memory of another kind or device");
    {
        const std::lock_guard<std::mutex> guard(lock);
        allocations.erase(reinterpret_cast<uintptr_t>(memory));
    }
    operator delete(memory);
    return standin::call(name);
}

cudaError_t enqueue(const char *name, cudaStream_t stream, const std::function<void()> &work) {
    if (stream->device != current) standin::misuse("using a stream of another device");
    if (const cudaError_t error = standin::call(name)) return error;
    stream->work.push_back(work);
    return cudaSuccess;
}
} // namespace

void standin::misuse(const char *what) {
    fprintf(stderr, "CUDA stand-in: %s\n", what);
    abort();
}

void standin_fail(const char *which) {
    const std::lock_guard<std::mutex> guard(lock);
    failing.assign(which, strcspn(which, ":"));
    calls_left = strchr(which, ':') ? strtol(strchr(which, ':') + 1, nullptr, 10) : 0;
}

long standin_calls_left() { return calls_left; }

size_t standin_allocated() {
    const std::lock_guard<std::mutex> guard(lock);
    size_t bytes = 0;
    for (const auto &entry : allocations) bytes += entry.second.bytes;
    return bytes;
}

std::map<uintptr_t, uintptr_t> standin::device_allocations() {
    const std::lock_guard<std::mutex> guard(lock);
    std::map<uintptr_t, uintptr_t> starts;
    for (const auto &[start, own] : allocations) {
        if (own.device != PINNED) starts[start + own.bytes] = start;
    }
    return starts;
}

cudaError_t standin::call(const char *name) {
    const std::lock_guard<std::mutex> guard(lock);
    const char *trigger = getenv("STANDIN_FAIL_AFTER"); // A file: calls count once it is there.
    if (trigger && access(trigger, F_OK) != 0) return cudaSuccess;
    if ((failing != name && failing != "any") || --calls_left != 0) return cudaSuccess;
    return last_error = strstr(name, "Malloc") ? cudaErrorMemoryAllocation : cudaErrorLaunchFailure;
}

const char *cudaGetErrorString(cudaError_t error) {
    return error == cudaErrorMemoryAllocation ? "out of memory" : "unspecified launch failure";
}

cudaError_t cudaGetLastError() {
    const cudaError_t error = last_error;
    last_error = cudaSuccess;
    return error;
}

cudaError_t cudaGetDeviceCount(int *count) {
    if (const char *which = getenv("STANDIN_FAIL")) standin_fail(which);
    if (setting("STANDIN_DEVICES", 2) == 0) return cudaErrorInsufficientDriver;
    *count = (int)setting("STANDIN_DEVICES", 2);
    return cudaSuccess;
}

cudaError_t cudaDriverGetVersion(int *version) {
    *version = 0;
    return standin::call(__func__);
}
cudaError_t cudaSetDeviceFlags(unsigned) { return standin::call(__func__); }

cudaError_t cudaSetDevice(int device) {
    if (device >= setting("STANDIN_DEVICES", 2)) standin::misuse("there is no such device");
    current = device;
    return standin::call(__func__);
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp *properties, int) {
    *properties = {"CPU stand-in", (size_t)4 << 30, PLAIN_SHARED, most_shared(), most_shared() + 1024, 0, 0, 2};
    return standin::call(__func__);
}

cudaError_t cudaMalloc(void **memory, size_t bytes) { return allocate(__func__, memory, bytes, current); }
cudaError_t cudaMallocHost(void **memory, size_t bytes) { return allocate(__func__, memory, bytes, PINNED); }
cudaError_t cudaFree(void *memory) { return deallocate(__func__, memory, current); }
cudaError_t cudaFreeHost(void *memory) { return deallocate(__func__, memory, PINNED); }

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned) {
    if (const cudaError_t error = standin::call(__func__)) return error;
    *stream = new standin_stream{current, {}};
    return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    delete stream;
    return standin::call(__func__);
}

// A failure here loses the stream's work, as a fault in the middle of a kernel would.
cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    const cudaError_t error = standin::call(__func__);
    for (const auto &work : stream->work) {
        if (!error) work();
    }
    stream->work.clear();
    return error;
}

cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) {
    const bool in = kind == cudaMemcpyHostToDevice;
    if (owner(in ? to : from, bytes) != current || owner(in ? from : to, bytes) >= 0)
        standin::misuse("a copy's ends are not on the host and within this device's memory");
    return enqueue(__func__, stream, [=] {
        memcpy(to, from, bytes);
        if (!in && bytes >= sizeof(double) && getenv("STANDIN_SPOIL")) *static_cast<double *>(to) *= 1.0001;
    });
}

cudaError_t standin::allow_shared(const void *entry, int bytes) {
    if ((size_t)bytes > most_shared()) misuse("asking for more shared memory than the device has");
    {
        const std::lock_guard<std::mutex> guard(lock);
        allowed_shared[{current, entry}] = (size_t)bytes;
    }
    return call("cudaFuncSetAttribute");
}

cudaError_t standin::launch(const void *entry, const std::function<void()> &kernel, const void *argument,
                            size_t size, dim3 grid, dim3 block, size_t shared, cudaStream_t stream) {
    if (shared > shared_for(entry) || grid.x == 0 || block.x > 1024)
        misuse("the launch's shape or shared memory is past the limits");
    for (size_t at = 0; at + sizeof(void *) <= size; at += sizeof(void *)) {
        char *word;
        memcpy(&word, static_cast<const char *>(argument) + at, sizeof word);
        if (is_address(word) && owner(word, 1) != current)
            misuse("a kernel was given a pointer that is not this device's");
    }
    return enqueue("cudaLaunchKernel", stream, [=] {
        if (watcher) watcher->begin(entry, block.x, shared);
        run_grid(kernel, grid.x, block.x, shared);
        if (watcher) watcher->end();
    });
}
