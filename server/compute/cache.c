#include "server/compute/cache.h"

#include <stdlib.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "core/src/base/arena.h"
#include "core/src/plan/cost.h"

/* A miss and its write cost about 10 microseconds, which must stay a small share of a point. */
#define LEAST_SECONDS 100e-6

/* The key's first half finds the entry. Its second half seeds the check, which also exposes a damaged value. */
typedef struct {
    uint64_t check;
    double lengthscale, nugget;
    uint32_t rows[]; /* As many as the recipe's size. */
} cache_entry;

/* What a point's key is the hash of. */
typedef struct {
    XXH128_hash_t plan;
    double lengthscale; /* Its own starting value, or 0. */
    double point[];
} key_source;

/* One slice's passage through the cache. */
typedef struct {
    cache_user *user;
    const lgp_plan *plan;
    lgp_work work; /* The caller's, with room for the rows and the fitted values. */
    uint8_t *known;
    XXH128_hash_t *keys;
    key_source *source;
    cache_entry *entry;
    size_t size, entry_bytes, source_bytes;
} cached_slice;

bool cache_suits(const lgp_plan *plan, const lgp_work *work) {
    return !plan->surface && !plan->joint && !work->exclusion_distances && lgp_plan_cost(plan) > LEAST_SECONDS;
}

static XXH128_hash_t plan_key(const lgp_digest *digest, const lgp_backend *backend, const lgp_plan *plan) {
    const uint64_t facts[] = {LGP_ALGORITHM_VERSION, plan->output, plan->row_set, plan->design->fingerprint};
    const char *texts[] = {digest->hex, backend->name, lgp_version(), __VERSION__};
    XXH3_state_t state;
    XXH3_INITSTATE(&state);
    XXH3_128bits_reset(&state);
    XXH3_128bits_update(&state, facts, sizeof facts);
    for (size_t i = 0; i < LGP_COUNT(texts); i++) XXH3_128bits_update(&state, texts[i], strlen(texts[i]) + 1);
    XXH3_128bits_update(&state, &plan->recipe, sizeof plan->recipe);
    XXH3_128bits_update(&state, plan->index->map_values, 2 * plan->index->tree.dim * sizeof(double));
    return XXH3_128bits_digest(&state);
}

static XXH128_hash_t point_key(const cached_slice *slice, size_t i) {
    const size_t inputs = slice->plan->design->inputs;
    slice->source->lengthscale = slice->work.lengthscales ? slice->work.lengthscales[i] : 0;
    memcpy(slice->source->point, slice->work.points + i * inputs, inputs * sizeof(double));
    return XXH3_128bits(slice->source, slice->source_bytes);
}

static uint64_t check_of(const cached_slice *slice, size_t i) {
    const size_t skipped = sizeof slice->entry->check;
    return XXH3_64bits_withSeed((const char *)slice->entry + skipped, slice->entry_bytes - skipped,
                                slice->keys[i].high64);
}

static void lay_out(cached_slice *slice, const lgp_work *work, lgp_arena *arena) {
    slice->work = *work;
    slice->known = lgp_take(arena, work->count, sizeof *slice->known);
    slice->keys = lgp_take(arena, work->count, sizeof *slice->keys);
    slice->source = lgp_take(arena, 1, slice->source_bytes);
    slice->entry = lgp_take(arena, 1, slice->entry_bytes);
    slice->work.known = slice->known;
    if (!work->lengthscale) slice->work.lengthscale = lgp_take_doubles(arena, work->count);
    if (!work->nugget) slice->work.nugget = lgp_take_doubles(arena, work->count);
    if (!work->rows) slice->work.rows = lgp_take(arena, work->count * slice->size, sizeof(uint32_t));
}

static bool reserve_scratch(cache_user *user, size_t bytes) {
    if (bytes <= user->scratch_bytes) return true;
    free(user->scratch);
    user->scratch = malloc(bytes);
    user->scratch_bytes = user->scratch ? bytes : 0;
    return user->scratch != NULL;
}

/* Gives point i its rows and fitted values, if the cache has a sound entry for it. */
static bool look_up(const cached_slice *slice, size_t i) {
    const cache_entry *entry = slice->entry;
    if (!cache_file_get(slice->user->file, slice->user->reader, (int64_t)slice->keys[i].low64, slice->entry,
                        slice->entry_bytes))
        return false;
    if (entry->check != check_of(slice, i)) return false;
    for (size_t j = 0; j < slice->size; j++) {
        if (entry->rows[j] >= slice->plan->design->rows && entry->rows[j] != LGP_NO_ROW) return false;
    }
    slice->work.lengthscale[i] = entry->lengthscale;
    slice->work.nugget[i] = entry->nugget;
    memcpy(slice->work.rows + i * slice->size, entry->rows, slice->size * sizeof *entry->rows);
    return true;
}

static size_t look_up_all(const cached_slice *slice) {
    const size_t count = slice->work.count;
    size_t hits = 0;
    const bool is_open = cache_file_begin(slice->user->file, slice->user->reader, count);
    for (size_t i = 0; i < count; i++) {
        slice->keys[i] = point_key(slice, i);
        slice->known[i] = is_open && look_up(slice, i);
        if (slice->known[i]) hits++;
    }
    if (is_open) cache_file_end(slice->user->file, slice->user->reader);
    return hits;
}

static void remember(const cached_slice *slice, size_t i) {
    cache_entry *entry = slice->entry;
    entry->lengthscale = slice->work.lengthscale[i];
    entry->nugget = slice->work.nugget[i];
    memcpy(entry->rows, slice->work.rows + i * slice->size, slice->size * sizeof *entry->rows);
    entry->check = check_of(slice, i);
    cache_file_put(slice->user->file, (int64_t)slice->keys[i].low64, entry, slice->entry_bytes);
}

lgp_status cache_predict(cache_user *user, const lgp_digest *digest, lgp_backend *backend, const lgp_plan *plan,
                         const lgp_work *work, size_t *hits, lgp_error *error) {
    const size_t size = (size_t)plan->recipe.size;
    cached_slice slice = {.user = user,
                          .plan = plan,
                          .size = size,
                          .entry_bytes = sizeof(cache_entry) + size * sizeof(uint32_t),
                          .source_bytes = sizeof(key_source) + plan->design->inputs * sizeof(double)};
    lgp_arena arena = {0};
    lay_out(&slice, work, &arena);
    if (!reserve_scratch(user, arena.used)) return backend->predict(backend, plan, work, error);
    lay_out(&slice, work, &(lgp_arena){user->scratch, 0});
    slice.source->plan = plan_key(digest, backend, plan);

    *hits = look_up_all(&slice);
    LGP_TRY(backend->predict(backend, plan, &slice.work, error));
    for (size_t i = 0; i < work->count; i++) {
        if (!slice.known[i]) remember(&slice, i);
    }
    return LGP_OK;
}
