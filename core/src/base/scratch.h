/* Zeroed arrays that are freed together, for work that needs many of them. */
#pragma once
#include <stdbool.h>

#include "core/src/base/status.h"

/* Starts zeroed. */
typedef struct {
    struct lgp_scratch_block *latest;
    bool failed;
} lgp_scratch;

/* NULL if memory is short. So take several, and then call lgp_scratch_status before using any. */
void *lgp_scratch_take(lgp_scratch *scratch, size_t count, size_t size);

static inline double *lgp_scratch_doubles(lgp_scratch *scratch, size_t count) {
    return lgp_scratch_take(scratch, count, sizeof(double));
}

lgp_status lgp_scratch_status(const lgp_scratch *scratch, lgp_error *error);

/* Frees all that was taken since `earlier` was copied from it. */
void lgp_scratch_rewind(lgp_scratch *scratch, lgp_scratch earlier);

static inline void lgp_scratch_free(lgp_scratch *scratch) { lgp_scratch_rewind(scratch, (lgp_scratch){0}); }
