#include "core/src/search/index.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "core/src/data/sites.h"

#define OVERHEAD 65536 /* Even a tiny index counts for this many bytes, which keeps the lists short. */

struct lgp_index_cache {
    atomic_size_t references;
    size_t budget;
    const char *budget_name;

    pthread_mutex_t lock;           /* Guards the rest. No index is built or freed under it. */
    TAILQ_HEAD(, lgp_index) by_age; /* The least recently used first. */
    size_t bytes;
};

lgp_index_cache *lgp_index_cache_new(size_t budget, const char *budget_name) {
    lgp_index_cache *cache = calloc(1, sizeof *cache);
    if (!cache) return NULL;
    cache->references = 1;
    cache->budget = budget;
    cache->budget_name = budget_name;
    TAILQ_INIT(&cache->by_age);
    pthread_mutex_init(&cache->lock, NULL);
    return cache;
}

void lgp_index_cache_retain(lgp_index_cache *cache) { cache->references++; }

/* Each design drops its indexes before it lets go, so the last to do so finds the cache empty. */
void lgp_index_cache_release(lgp_index_cache *cache) {
    if (!cache || --cache->references > 0) return;
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}

static size_t bytes_of(const lgp_index *index) {
    return OVERHEAD + lgp_kdtree_bytes(index->space.count, index->space.map.dim);
}

static void push(lgp_index **list, lgp_index *index) {
    index->next = *list;
    *list = index;
}

static lgp_index *unlink_at(lgp_index **link) {
    lgp_index *index = *link;
    *link = index->next;
    return index;
}

static lgp_index **indexes_of(const lgp_design *design) { return (lgp_index **)&design->indexes; }

/* Moves an index from the cache to a private list, which is freed once the lock is released. */
static void retire(lgp_index_cache *cache, lgp_index *index, lgp_index **retired) {
    lgp_index **link = indexes_of(index->design);
    while (*link != index) link = &(*link)->next;
    TAILQ_REMOVE(&cache->by_age, index, by_age);
    cache->bytes -= bytes_of(index);
    push(retired, unlink_at(link));
}

static void free_indexes(lgp_index *list) {
    while (list) {
        lgp_index *index = unlink_at(&list);
        while (index->attachments) {
            lgp_attachment *attachment = index->attachments;
            index->attachments = attachment->next;
            attachment->release(attachment);
        }
        lgp_kdtree_free(&index->tree);
        pthread_mutex_destroy(&index->lock);
        lgp_once_destroy(&index->built);
        free(index);
    }
}

/* The oldest idle index, by preference an ad hoc one. While such are in use, another waits for their room rather
 * than take that of a model's index, which ordinary requests need. NULL if none may go. */
static lgp_index *next_to_go(lgp_index_cache *cache, const lgp_index *wanted) {
    lgp_index *oldest = NULL;
    bool ad_hoc_in_use = false;
    lgp_index *index;
    TAILQ_FOREACH (index, &cache->by_age, by_age) {
        if (index->users == 0 && index->ad_hoc) return index;
        if (index->users == 0 && !oldest) oldest = index;
        if (index->ad_hoc) ad_hoc_in_use = true;
    }
    return wanted->ad_hoc && ad_hoc_in_use ? NULL : oldest;
}

static lgp_status make_room(lgp_index_cache *cache, const lgp_index *wanted, lgp_index **retired,
                            lgp_error *error) {
    const size_t bytes = bytes_of(wanted);
    if (bytes > cache->budget)
        return lgp_fail(error, LGP_TOO_LARGE, "the design's index needs %zu bytes, past the %zu of %s", bytes,
                        cache->budget, cache->budget_name);
    while (cache->bytes + bytes > cache->budget) {
        lgp_index *oldest = next_to_go(cache, wanted);
        if (!oldest)
            return lgp_fail(error, LGP_NO_MEMORY, "indexes in use fill the %zu bytes of %s", cache->budget,
                            cache->budget_name);
        retire(cache, oldest, retired);
    }
    cache->bytes += bytes;
    return LGP_OK;
}

static double scale_of(const lgp_index_key *key, size_t k) { return key->scales ? key->scales[k] : 1; }

/* It follows from the rows alone, so a design has the same tree whether it was appended to or loaded. */
static size_t loose_count(const lgp_design *design, lgp_row_set set) {
    const size_t count = lgp_design_count(design, set);
    if (set == LGP_RAW_ROWS || !design->sites) return (count - design->settled_rows) % LGP_LOOSE_ROOM;
    size_t later = 0;
    while (design->sites[count - 1 - later] >= design->settled_rows) later++;
    return later % LGP_LOOSE_ROOM;
}

static lgp_index *unbuilt_index(const lgp_index_key *key) {
    const lgp_design *design = key->design;
    const size_t dim = design->inputs;
    lgp_index *index = calloc(1, sizeof *index + 2 * dim * sizeof(double));
    if (!index) return NULL;
    double *own_centre = index->map_values;
    double *own_scales = index->map_values + dim;
    for (size_t k = 0; k < dim; k++) {
        own_centre[k] = key->row_set == LGP_SITES ? design->columns[k].centre : 0;
        own_scales[k] = scale_of(key, k);
    }
    index->design = design;
    index->row_set = key->row_set;
    index->ad_hoc = key->ad_hoc;
    index->space = (lgp_space){.values = design->values,
                               .stride = lgp_design_width(design),
                               .count = lgp_design_count(design, key->row_set),
                               .rows = key->row_set == LGP_SITES ? design->sites : NULL,
                               .map = {dim, own_centre, own_scales},
                               .loose = loose_count(design, key->row_set)};
    pthread_mutex_init(&index->lock, NULL);
    lgp_once_init(&index->built);
    return index;
}

static bool has_key(const lgp_index *index, const lgp_index_key *key) {
    for (size_t k = 0; k < index->space.map.dim; k++) {
        if (index->space.map.scales[k] != scale_of(key, k)) return false;
    }
    return index->row_set == key->row_set;
}

/* Under the lock. NULL if there is none. */
static lgp_index *find(const lgp_index_key *key) {
    lgp_index *index = key->design->indexes;
    while (index && !has_key(index, key)) index = index->next;
    return index;
}

/* Under the lock. */
static lgp_status find_or_add(lgp_index_cache *cache, const lgp_index_key *key, lgp_index **used,
                              lgp_index **retired, lgp_error *error) {
    lgp_index *index = find(key);
    if (index) {
        TAILQ_REMOVE(&cache->by_age, index, by_age);
    } else {
        index = unbuilt_index(key);
        if (!index) return lgp_no_memory(error);
        const lgp_status status = make_room(cache, index, retired, error);
        push(status == LGP_OK ? indexes_of(key->design) : retired, index);
        LGP_TRY(status);
    }
    TAILQ_INSERT_TAIL(&cache->by_age, index, by_age);
    if (!key->ad_hoc) index->ad_hoc = false;
    index->users++;
    *used = index;
    return LGP_OK;
}

lgp_status lgp_index_acquire(lgp_index_key key, lgp_index **acquired, lgp_error *error) {
    lgp_index_cache *cache = key.design->index_cache;
    lgp_index *retired = NULL;
    *acquired = NULL;
    pthread_mutex_lock(&cache->lock);
    const lgp_status status = find_or_add(cache, &key, acquired, &retired, error);
    pthread_mutex_unlock(&cache->lock);
    free_indexes(retired);
    return status;
}

bool lgp_index_is_built(lgp_index_key key) {
    lgp_index_cache *cache = key.design->index_cache;
    pthread_mutex_lock(&cache->lock);
    const lgp_index *index = find(&key);
    const bool built = index && lgp_is_made(&index->built);
    pthread_mutex_unlock(&cache->lock);
    return built;
}

/* Under the lock. It evicts nothing, since the index can as well be built when it is needed. */
static void extend_index(const lgp_design *design, const lgp_index *earlier, lgp_index **retired) {
    lgp_index_cache *cache = design->index_cache;
    lgp_index *index =
        unbuilt_index(&(lgp_index_key){design, earlier->space.map.scales, earlier->row_set, earlier->ad_hoc});
    if (!index) return;
    const bool has_the_points =
        memcmp(index->map_values, earlier->map_values, design->inputs * sizeof(double)) == 0 &&
        (index->row_set == LGP_RAW_ROWS || lgp_keeps_sites(design, earlier->design));
    const bool fits = cache->bytes + bytes_of(index) <= cache->budget;
    if (!has_the_points || !fits || !lgp_kdtree_extend(&earlier->tree, &index->space, &index->tree)) {
        push(retired, index);
        return;
    }
    index->built.progress = LGP_MADE;
    cache->bytes += bytes_of(index);
    push(indexes_of(design), index);
    TAILQ_INSERT_TAIL(&cache->by_age, index, by_age);
}

void lgp_indexes_extend(const lgp_design *design, const lgp_design *earlier) {
    lgp_index_cache *cache = design->index_cache;
    if (cache != earlier->index_cache || design->settled_rows != earlier->settled_rows) return;
    lgp_index *retired = NULL;
    pthread_mutex_lock(&cache->lock);
    for (const lgp_index *index = earlier->indexes; index; index = index->next) {
        if (lgp_is_made(&index->built)) extend_index(design, index, &retired);
    }
    pthread_mutex_unlock(&cache->lock);
    free_indexes(retired);
}

void lgp_index_release(lgp_index *index) {
    if (!index) return;
    lgp_index_cache *cache = index->design->index_cache;
    pthread_mutex_lock(&cache->lock);
    index->users--;
    pthread_mutex_unlock(&cache->lock);
}

lgp_attachment *lgp_index_attachment(const lgp_index *index, int device) {
    lgp_index_cache *cache = index->design->index_cache;
    pthread_mutex_lock(&cache->lock);
    lgp_attachment *attachment = index->attachments;
    while (attachment && attachment->device != device) attachment = attachment->next;
    pthread_mutex_unlock(&cache->lock);
    return attachment;
}

void lgp_index_attach(lgp_index *index, lgp_attachment *attachment) {
    lgp_index_cache *cache = index->design->index_cache;
    pthread_mutex_lock(&cache->lock);
    attachment->next = index->attachments;
    index->attachments = attachment;
    pthread_mutex_unlock(&cache->lock);
}

size_t lgp_indexes_bytes(const lgp_design *design) {
    lgp_index_cache *cache = design->index_cache;
    size_t bytes = 0;
    pthread_mutex_lock(&cache->lock);
    for (const lgp_index *index = design->indexes; index; index = index->next) bytes += bytes_of(index);
    pthread_mutex_unlock(&cache->lock);
    return bytes;
}

void lgp_indexes_drop(const lgp_design *design) {
    lgp_index_cache *cache = design->index_cache;
    lgp_index *retired = NULL;
    pthread_mutex_lock(&cache->lock);
    while (design->indexes) retire(cache, design->indexes, &retired);
    pthread_mutex_unlock(&cache->lock);
    free_indexes(retired);
}

static const char *first_problem(const lgp_index *index) {
    for (const lgp_attachment *attachment = index->attachments; attachment; attachment = attachment->next) {
        const char *problem = __atomic_load_n(&attachment->problem, __ATOMIC_RELAXED);
        if (problem) return problem;
    }
    return NULL;
}

bool lgp_indexes_problem(const lgp_design *design, lgp_error *problem) {
    lgp_index_cache *cache = design->index_cache;
    const char *found = NULL;
    pthread_mutex_lock(&cache->lock);
    for (const lgp_index *index = design->indexes; index && !found; index = index->next)
        found = first_problem(index);
    if (found) lgp_set_error(problem, "%s", found);
    pthread_mutex_unlock(&cache->lock);
    return found != NULL;
}
