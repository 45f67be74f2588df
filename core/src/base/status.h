/* Failures, and the small helpers that every file uses. */
#pragma once
#include "localgp.h"

/* The failures that localgp.h does not name. Layers above `core` number their own from LGP_FIRST_FREE_STATUS. */
enum {

    LGP_DEVICE = 17,   /* A GPU failed. */
    LGP_INTERNAL = 19, /* A library that we rely on failed. */
    LGP_UNSUITED = 20, /* A model cannot serve these rows. */
    LGP_FIRST_FREE_STATUS = 64,
};

/* The error may be NULL. An argument may be the message that is being replaced. */
__attribute__((format(printf, 2, 3))) void lgp_set_error(lgp_error *error, const char *format, ...);

/* Sets the message and evaluates to the status. */
#define lgp_fail(error, status, ...) ((void)lgp_set_error(error, __VA_ARGS__), (lgp_status)(status))
#define lgp_no_memory(error) lgp_fail(error, LGP_NO_MEMORY, "out of memory")

/* Returns a failure to the caller. For functions that hold nothing which needs releasing. */
#define LGP_TRY(call)                                                                                              \
    do {                                                                                                           \
        const lgp_status lgp_tried = (call);                                                                       \
        if (lgp_tried != LGP_OK) return lgp_tried;                                                                 \
    } while (0)

/* The rest of an array that may be NULL. */
#define LGP_SKIP(array, n) ((array) ? (array) + (n) : NULL)

#define LGP_COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* The struct that holds a member, given the member's address. Callbacks find their own state with it. */
#define LGP_CONTAINER(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

static inline size_t lgp_least(size_t a, size_t b) { return a < b ? a : b; }
static inline size_t lgp_most(size_t a, size_t b) { return a > b ? a : b; }
static inline size_t lgp_steps_in(size_t n, size_t step) { return (n + step - 1) / step; } /* Rounded up. */
static inline size_t lgp_round_up(size_t n, size_t step) { return lgp_steps_in(n, step) * step; }
