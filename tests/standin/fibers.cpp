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
    unsigned barriers, warp_barriers, shuffles;
    uint64_t offered[2];
};

struct machine {
    fiber fibers[MAX_THREADS];
    fiber host;
    const void *host_stack;
    size_t host_stack_bytes;
    unsigned thread, threads, block, blocks;
    const std::function<void()> *kernel;
    double *shared;
    char started, ended,
        barriers[2]; // Only their addresses matter. Barriers alternate, so one never leaks into the next.
    char warp_barriers[MAX_THREADS / WARP][2];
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
        fiber &own = m.fibers[m.thread];
        own.state = fiber::FINISHED;
        own.file = nullptr;
        own.line = 0;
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

// Which of 0 to count - 1 goes at some turn.
struct turns {
    unsigned count, shift;
    bool reversed;
    unsigned operator[](unsigned turn) const { return ((reversed ? count - 1 - turn : turn) + shift) % count; }
};

turns next_order(char order, unsigned count) {
    m.random = m.random * 6364136223846793005 + 1442695040888963407;
    if (order == 's') return {count, (unsigned)(m.random >> 33) % count, m.random >> 63 != 0};
    return {count, 0, order == 'r'};
}

// A warp runs through its shuffles to the next barrier before another warp starts.
void run_warp(unsigned first, char order) {
    do {
        const turns lanes = next_order(order, WARP);
        if (standin::watcher) standin::watcher->warps_turn();
        for (unsigned turn = 0; turn < WARP; turn++) resume(first + lanes[turn]);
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
        const turns warps = next_order(order, threads / WARP);
        for (unsigned turn = 0; turn < threads / WARP; turn++) run_warp(warps[turn] * WARP, order);
        if (standin::watcher && first->state == fiber::AT_BARRIER) standin::watcher->barrier();
        for (const fiber *f = first; f < first + threads; f++) {
            if (f->state != first->state || f->file != first->file || f->line != first->line)
                standin::misuse("only part of a block reached a barrier");
        }
    } while (first->state != fiber::FINISHED);
    acquire(&m.ended);
}
} // namespace

standin::observer *standin::watcher = nullptr;

void standin::run_grid(const std::function<void()> &kernel, unsigned blocks, unsigned threads, size_t shared) {
    const char *order = getenv("STANDIN_ORDER");
    if (threads == 0 || threads % WARP) misuse("the stand-in needs whole warps");
    for (unsigned thread = 0; thread < threads; thread++)
        m.fibers[thread].barriers = m.fibers[thread].warp_barriers = m.fibers[thread].shuffles = 0;
    m.threads = threads;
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
dim3 standin::block_size() { return dim3(m.threads); }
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

void standin::warp_barrier() {
    fiber &f = m.fibers[m.thread];
    char *address = &m.warp_barriers[m.thread / WARP][f.warp_barriers++ % 2];
    f.state = fiber::AT_SHUFFLE;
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
