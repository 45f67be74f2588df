/* Failures, for the library and for the layers above it. */
#pragma once
#include "localgp.h"

enum {
    LGP_CANCELLED = 16, /* The caller gave up. */
    LGP_DEVICE,         /* A GPU failed. */
    LGP_TOO_LARGE,
    LGP_NOT_FOUND,
    LGP_CHANGED, /* The design is not the one that the caller expects. */
    LGP_BUSY,
    LGP_UNAVAILABLE,
    LGP_TIMEOUT,
    LGP_UNAUTHORIZED,
    LGP_FORBIDDEN,
    LGP_BAD_METHOD,
    LGP_UNSUPPORTED,
    LGP_TOO_SLOW,
    LGP_DISK_FULL,
    LGP_IO,
};

__attribute__((format(printf, 2, 3))) void lgp_set_error(lgp_error *error, const char *format, ...);

/* Sets the message and evaluates to the status. */
#define lgp_fail(error, status, ...) (lgp_set_error(error, __VA_ARGS__), (lgp_status)(status))
#define lgp_no_memory(error) lgp_fail(error, LGP_NO_MEMORY, "out of memory")

/* Returns a failure to the caller. For functions that hold nothing which needs releasing. */
#define LGP_TRY(call)                                                                                              \
    do {                                                                                                           \
        const lgp_status tried = (call);                                                                           \
        if (tried != LGP_OK) return tried;                                                                         \
    } while (0)

#define LGP_COUNT(array) (sizeof(array) / sizeof((array)[0]))

static inline size_t lgp_least(size_t a, size_t b) { return a < b ? a : b; }
static inline size_t lgp_most(size_t a, size_t b) { return a > b ? a : b; }
static inline size_t lgp_round_up(size_t n, size_t step) { return (n + step - 1) / step * step; }
