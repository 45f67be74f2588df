#include "core/src/base/scratch.h"

#include <stdlib.h>
#include <string.h>

#include "core/src/base/arena.h"

/* Its array follows, one alignment on. BLAS rounds differently at different alignments. */
struct lgp_scratch_block {
    struct lgp_scratch_block *earlier;
};

void *lgp_scratch_take(lgp_scratch *scratch, size_t count, size_t size) {
    const size_t bytes = LGP_ALIGNMENT + lgp_round_up(count * size, LGP_ALIGNMENT);
    struct lgp_scratch_block *block = aligned_alloc(LGP_ALIGNMENT, bytes);
    if (!block) {
        scratch->failed = true;
        return NULL;
    }
    memset(block, 0, bytes);
    block->earlier = scratch->latest;
    scratch->latest = block;
    return (char *)block + LGP_ALIGNMENT;
}

lgp_status lgp_scratch_status(const lgp_scratch *scratch, lgp_error *error) {
    return scratch->failed ? lgp_no_memory(error) : LGP_OK;
}

void lgp_scratch_rewind(lgp_scratch *scratch, lgp_scratch earlier) {
    while (scratch->latest != earlier.latest) {
        struct lgp_scratch_block *block = scratch->latest;
        scratch->latest = block->earlier;
        free(block);
    }
}
