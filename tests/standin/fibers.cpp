// Runs a block's threads as fibers. This file is built without ThreadSanitizer, and tells it only of the order that
// barriers impose, so two threads that touch one place between barriers are reported whichever ran first.
#include <boost/context/detail/fcontext.hpp>
#include <cstdlib>
#include <cstring>
#include <sanitizer/common_interface_defs.h>
#include <sanitizer/tsan_interface.h>

#include "cuda_runtime.h"

// Each is null unless its sanitizer is linked.
#pragma weak __tsan_acquire
#pragma weak __tsan_release
#pragma weak __tsan_create_fiber
#pragma weak __tsan_destroy_fiber
#pragma weak __tsan_switch_to_fiber
#pragma weak __tsan_get_current_fiber
#pragma weak __sanitizer_start_switch_fiber
#pragma weak __sanitizer_finish_switch_fiber

namespace {
namespace context = boost::context::detail;
constexpr unsigned WARP = 32, MAX_THREADS = 1024;
constexpr size_t STACK_BYTES = 128 << 10;

struct fiber {
    context::fcontext_t resume;
    char *stack;
    void *tsan;
    enum { AT_BARRIER, AT_SHUFFLE, FINISHED } state;
    const char *file;
    int line;
    unsigned barriers, shuffles;
    uint64_t offered[2];
};

struct machine {
    fiber fibers[MAX_THREADS];
    fiber host;
    const void *host_stack;
    size_t host_stack_bytes;
    unsigned thread, block, blocks;
    const std::function<void()> *kernel;
    double *shared;
    char started, ended,
        barriers[2]; // Only their addresses matter. Barriers alternate, so one never leaks into the next.
    uint64_t random = 1;

    ~machine() {
        for (const fiber &f : fibers) {
            if (f.tsan) __tsan_destroy_fiber(f.tsan);
            free(f.stack);
        }
    }
};

thread_local machine m;

void release(void *address) {
    if (__tsan_release) __tsan_release(address);
}

void acquire(void *address) {
    if (__tsan_acquire) __tsan_acquire(address);
}

void switch_to(fiber &target, const void *stack, size_t bytes) {
    void *fake_stack = nullptr;
    if (__sanitizer_start_switch_fiber) __sanitizer_start_switch_fiber(&fake_stack, stack, bytes);
    if (__tsan_switch_to_fiber) __tsan_switch_to_fiber(target.tsan, __tsan_switch_to_fiber_no_sync);
    target.resume = context::jump_fcontext(target.resume, nullptr).fctx;
    if (__sanitizer_finish_switch_fiber) __sanitizer_finish_switch_fiber(fake_stack, nullptr, nullptr);
}

void yield() { switch_to(m.host, m.host_stack, m.host_stack_bytes); }

void fiber_main(context::transfer_t from) {
    if (__sanitizer_finish_switch_fiber)
        __sanitizer_finish_switch_fiber(nullptr, &m.host_stack, &m.host_stack_bytes);
    m.host.resume = from.fctx;
    for (;;) {
        acquire(&m.started);
        (*m.kernel)();
        release(&m.ended);
        m.fibers[m.thread].state = fiber::FINISHED;
        yield();
    }
}

void resume(unsigned thread) {
    fiber &f = m.fibers[m.thread = thread];
    if (!f.stack) {
        f.stack = static_cast<char *>(malloc(STACK_BYTES));
        f.resume = context::make_fcontext(f.stack + STACK_BYTES, STACK_BYTES, fiber_main);
        f.tsan = __tsan_create_fiber ? __tsan_create_fiber(0) : nullptr;
    }
    switch_to(f, f.stack, STACK_BYTES);
}

// A mask that permutes 0 to count - 1 by exclusive or. The count is a power of two.
unsigned next_order(char order, unsigned count) {
    m.random = m.random * 6364136223846793005 + 1442695040888963407;
    return order == 'r' ? count - 1 : order == 's' ? (unsigned)(m.random >> 33) % count : 0;
}

// A warp runs through its shuffles to the next barrier before another warp starts.
void run_warp(unsigned first, char order) {
    do {
        const unsigned mask = next_order(order, WARP);
        for (unsigned lane = 0; lane < WARP; lane++) resume(first + (lane ^ mask));
        for (unsigned lane = 1; lane < WARP; lane++) {
            if (m.fibers[first + lane].state != m.fibers[first].state)
                standin::misuse("only part of a warp reached a barrier or shuffle");
        }
    } while (m.fibers[first].state == fiber::AT_SHUFFLE);
}

void run_block(unsigned threads, char order) {
    const fiber *first = m.fibers;
    release(&m.started);
    do {
        const unsigned mask = next_order(order, threads / WARP);
        for (unsigned warp = 0; warp < threads / WARP; warp++) run_warp((warp ^ mask) * WARP, order);
        for (const fiber *f = first; f < first + threads; f++) {
            if (f->state != first->state || f->file != first->file || f->line != first->line)
                standin::misuse("only part of a block reached a barrier");
        }
    } while (first->state != fiber::FINISHED);
    acquire(&m.ended);
}
} // namespace

void standin::run_grid(const std::function<void()> &kernel, unsigned blocks, unsigned threads, size_t shared) {
    const char *order = getenv("STANDIN_ORDER");
    if (threads < WARP || (threads & (threads - 1))) misuse("the stand-in needs a power of two of threads");
    m.kernel = &kernel;
    m.blocks = blocks;
    m.host.tsan = __tsan_get_current_fiber ? __tsan_get_current_fiber() : nullptr;
    for (m.block = 0; m.block < blocks; m.block++) {
        m.shared = static_cast<double *>(memset(operator new(shared), 0xff, shared));
        run_block(threads, order ? *order : 'f');
        operator delete(m.shared);
    }
}

dim3 standin::thread_index() { return dim3(m.thread); }
dim3 standin::block_index() { return dim3(m.block); }
dim3 standin::grid_size() { return dim3(m.blocks); }
double *standin::shared_memory() { return m.shared; }

void standin::barrier(const char *file, int line) {
    fiber &f = m.fibers[m.thread];
    char *address = &m.barriers[f.barriers++ % 2];
    f.state = fiber::AT_BARRIER;
    f.file = file;
    f.line = line;
    release(address);
    yield();
    acquire(address);
}

uint64_t standin::exchange(uint64_t value, unsigned distance) {
    fiber &f = m.fibers[m.thread];
    const unsigned turn = f.shuffles++ % 2;
    f.offered[turn] = value;
    f.state = fiber::AT_SHUFFLE;
    yield();
    return m.fibers[m.thread ^ distance].offered[turn];
}
