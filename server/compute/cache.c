#include "server/compute/cache.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

/* The key's first half finds the entry. Its second half seeds the check, which also exposes a damaged value. */
typedef struct {
    uint64_t check;
    double lengthscale, nugget;
    uint32_t rows[LGP_MAX_SIZE]; /* Only the recipe's size is stored. */
} entry;

/* A miss and its write cost about 10 microseconds, which must stay a small share of a point. */
bool cache_suits(const lgp_plan *plan, const lgp_work *work) {
    return !plan->joint && !work->exclusion_distances && lgp_plan_cost(plan) > 100e-6;
}

static XXH128_hash_t plan_key(const lgp_digest *digest, const lgp_backend *backend, const lgp_plan *plan) {
    const uint64_t facts[] = {LGP_ALGORITHM_VERSION, plan->output, plan->index->merged};
    const char *texts[] = {digest->hex, backend->name, lgp_version(), __VERSION__};
    XXH3_state_t state;
    XXH3_INITSTATE(&state);
    XXH3_128bits_reset(&state);
    XXH3_128bits_update(&state, facts, sizeof facts);
    for (size_t i = 0; i < LGP_COUNT(texts); i++) XXH3_128bits_update(&state, texts[i], strlen(texts[i]) + 1);
    XXH3_128bits_update(&state, &plan->recipe, sizeof plan->recipe);
    XXH3_128bits_update(&state, plan->index->map, 2 * plan->index->tree.dim * sizeof(double));
    return XXH3_128bits_digest(&state);
}

static XXH128_hash_t point_key(XXH128_hash_t plan, const lgp_work *work, size_t i, size_t dim) {
    uint64_t words[3 + LGP_MAX_COLUMNS];
    words[0] = plan.low64;
    words[1] = plan.high64;

    words[2] = work->lengthscales ? lgp_to_bits(work->lengthscales[i]) : 0;
    memcpy(words + 3, work->points + i * dim, dim * sizeof(double));
    return XXH3_128bits(words, (3 + dim) * sizeof *words);
}

static uint64_t check_of(const entry *e, size_t bytes, XXH128_hash_t key) {
    return XXH3_64bits_withSeed((const char *)e + sizeof e->check, bytes - sizeof e->check, key.high64);
}

lgp_status cache_predict(cache_user *user, const lgp_digest *digest, lgp_backend *backend, const lgp_plan *plan,
                         const lgp_work *work, size_t *hits, lgp_error *error) {
    const size_t n = work->count;
    const size_t size = (size_t)plan->recipe.size;
    const size_t dim = plan->index->tree.dim;
    const size_t row_bytes = size * sizeof(uint32_t);
    const size_t bytes = offsetof(entry, rows) + row_bytes;
    if (!lgp_text_reserve(&user->scratch, n * (2 * sizeof(double) + row_bytes + 1))) {
        lgp_text_free(&user->scratch);
        return backend->predict(backend, plan, work, error);
    }
    lgp_work w = *work;
    double *own = (double *)user->scratch.data;
    uint8_t *known = (uint8_t *)(own + 2 * n) + n * row_bytes;
    w.known = known;
    if (!w.lengthscale) w.lengthscale = own;
    if (!w.nugget) w.nugget = own + n;
    if (!w.rows) w.rows = (uint32_t *)(own + 2 * n);

    const XXH128_hash_t shared = plan_key(digest, backend, plan);
    entry e;
    if (n > 1) cache_file_begin(user->file, user->reader);
    for (size_t i = 0; i < n; i++) {
        const XXH128_hash_t key = point_key(shared, &w, i, dim);
        known[i] = cache_file_get(user->file, user->reader, (int64_t)key.low64, &e, bytes) &&
                   e.check == check_of(&e, bytes, key);
        for (size_t j = 0; known[i] && j < size; j++)
            known[i] = e.rows[j] < plan->index->design->rows || e.rows[j] == LGP_NO_ROW;
        if (!known[i]) continue;
        w.lengthscale[i] = e.lengthscale;
        w.nugget[i] = e.nugget;
        ++*hits;
        memcpy(w.rows + i * size, e.rows, row_bytes);
    }
    if (n > 1) cache_file_end(user->file, user->reader);

    LGP_TRY(backend->predict(backend, plan, &w, error));
    for (size_t i = 0; i < n; i++) {
        if (known[i]) continue;
        const XXH128_hash_t key = point_key(shared, &w, i, dim);
        e.lengthscale = w.lengthscale[i];
        e.nugget = w.nugget[i];
        memcpy(e.rows, w.rows + i * size, row_bytes);
        e.check = check_of(&e, bytes, key);
        cache_file_put(user->file, (int64_t)key.low64, &e, bytes);
    }
    return LGP_OK;
}
