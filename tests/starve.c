/* Makes the program's allocations, and jansson's, fail at random: one in STARVE_ONE_IN, between two SIGUSR1s. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/src/base/order.h"

static atomic_bool starving;
static _Atomic uint64_t calls;
static uint64_t one_in;

static bool fails(void) {
    const bool failing = starving && lgp_mix(calls++) % one_in == 0;
    if (failing) errno = ENOMEM;
    return failing;
}

// NOLINTBEGIN(bugprone-reserved-identifier): the linker fixes these names.
void *__real_malloc(size_t), *__real_calloc(size_t, size_t), *__real_realloc(void *, size_t),
    *__real_aligned_alloc(size_t, size_t);
char *__real_strdup(const char *);
void *__wrap_malloc(size_t size) { return fails() ? NULL : __real_malloc(size); }
void *__wrap_calloc(size_t count, size_t size) { return fails() ? NULL : __real_calloc(count, size); }
void *__wrap_realloc(void *old, size_t size) { return fails() ? NULL : __real_realloc(old, size); }
void *__wrap_aligned_alloc(size_t alignment, size_t size) {
    return fails() ? NULL : __real_aligned_alloc(alignment, size);
}
char *__wrap_strdup(const char *text) { return fails() ? NULL : __real_strdup(text); }
// NOLINTEND(bugprone-reserved-identifier)

static void toggle(int number) {
    (void)number;
    starving = !starving;
    if (!starving && write(STDERR_FILENO, "fed again\n", 10) < 0) abort();
}

__attribute__((constructor)) static void prepare(void) {
    const char *given = getenv("STARVE_ONE_IN");
    one_in = given ? strtoull(given, NULL, 10) : 100;
    signal(SIGUSR1, toggle);
}
