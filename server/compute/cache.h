/* Remembers each point's local fit: its rows, lengthscale and nugget. A hit skips the search and the fit, and ends
 * in the same prediction routine as a miss, so the two give the same bits. */
#pragma once
#include "api/design/emulator.h"
#include "core/src/plan/backend.h"
#include "server/compute/cache_file.h"

/* One worker's side of the cache. Starts zeroed but for the first two fields. */
typedef struct {
    cache_file *file;
    size_t reader;
    char *scratch; /* Malloc'd. */
    size_t scratch_bytes;
} cache_user;

/* False where computing is about as cheap as looking up, or the answer is not one point's own. */
bool cache_suits(const lgp_plan *plan, const lgp_work *work);

/* Does what backend->predict does, and counts the hits. */
lgp_status cache_predict(cache_user *user, const lgp_digest *digest, lgp_backend *backend, const lgp_plan *plan,
                         const lgp_work *work, size_t *hits, lgp_error *error);
