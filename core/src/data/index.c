#include "core/src/data/index.h"

#include <stdatomic.h>
#include <stdlib.h>

#define OVERHEAD 65536 /* Even a tiny index counts for this many bytes, which keeps the cache's list short. */

struct lgp_index_cache {
    atomic_size_t references;
    size_t budget;
    const char *budget_name;

    pthread_mutex_t lock; /* Guards the rest. No index is built or freed under it. */
    lgp_index *first;     /* The most recently used. */
    size_t bytes;
};

lgp_index_cache *lgp_index_cache_new(size_t budget, const char *budget_name) {
    lgp_index_cache *cache = calloc(1, sizeof *cache);
    if (!cache) return NULL;
    cache->references = 1;
    cache->budget = budget;
    cache->budget_name = budget_name;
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

/* Moves an index from the cache to a private list, which is freed once the lock is released. */
static void retire(lgp_index_cache *cache, lgp_index **link, lgp_index **retired) {
    cache->bytes -= bytes_of(*link);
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
        free(index);
    }
}

static lgp_index **oldest_idle(lgp_index_cache *cache) {
    lgp_index **oldest = NULL;
    for (lgp_index **link = &cache->first; *link; link = &(*link)->next) {
        if ((*link)->users == 0) oldest = link;
    }
    return oldest;
}

static lgp_status make_room(lgp_index_cache *cache, size_t bytes, lgp_index **retired, lgp_error *error) {
    if (bytes > cache->budget)
        return lgp_fail(error, LGP_TOO_LARGE, "the design's index needs %zu bytes, past the %zu of %s", bytes,
                        cache->budget, cache->budget_name);
    while (cache->bytes + bytes > cache->budget) {
        lgp_index **oldest = oldest_idle(cache);
        if (!oldest)
            return lgp_fail(error, LGP_NO_MEMORY, "indexes in use fill the %zu bytes of %s", cache->budget,
                            cache->budget_name);
        retire(cache, oldest, retired);
    }
    cache->bytes += bytes;
    return LGP_OK;
}

static lgp_index *unbuilt_index(const lgp_design *design, const double *scales, lgp_row_set row_set) {
    const size_t dim = design->inputs;
    lgp_index *index = calloc(1, sizeof *index + 2 * dim * sizeof(double));
    if (!index) return NULL;
    double *own_centre = index->map_values;
    double *own_scales = index->map_values + dim;
    for (size_t k = 0; k < dim; k++) {
        own_centre[k] = row_set == LGP_SITES ? design->columns[k].centre : 0;
        own_scales[k] = scales ? scales[k] : 1;
    }
    index->design = design;
    index->row_set = row_set;
    index->space = (lgp_space){.values = design->values,
                               .stride = lgp_design_width(design),
                               .count = lgp_design_count(design, row_set),
                               .rows = row_set == LGP_SITES ? design->sites : NULL,
                               .map = {dim, own_centre, own_scales}};
    pthread_mutex_init(&index->lock, NULL);
    return index;
}

static bool same_index(const lgp_index *a, const lgp_index *b) {
    return a->design == b->design && a->row_set == b->row_set &&
           memcmp(a->map_values, b->map_values, 2 * a->space.map.dim * sizeof(double)) == 0;
}

/* Under the lock: sets *used to the cache's index that is like `wanted`, which is `wanted` itself if there was
 * none. */
static lgp_status find_or_add(lgp_index_cache *cache, lgp_index *wanted, lgp_index **used, lgp_index **retired,
                              lgp_error *error) {
    lgp_index **link = &cache->first;
    while (*link && !same_index(*link, wanted)) link = &(*link)->next;
    if (*link) {
        *used = unlink_at(link);
    } else {
        LGP_TRY(make_room(cache, bytes_of(wanted), retired, error));
        *used = wanted;
    }
    (*used)->users++;
    push(&cache->first, *used);
    return LGP_OK;
}

static lgp_status build_once(lgp_index *index, lgp_error *error) {
    lgp_status status = LGP_OK;
    pthread_mutex_lock(&index->lock);
    if (!index->tree.points) status = lgp_kdtree_build(&index->space, &index->tree, error);
    pthread_mutex_unlock(&index->lock);
    return status;
}

lgp_status lgp_index_acquire(const lgp_design *design, const double *scales, lgp_row_set row_set,
                             lgp_index **acquired, lgp_error *error) {
    *acquired = NULL;
    lgp_index *wanted = unbuilt_index(design, scales, row_set);
    if (!wanted) return lgp_no_memory(error);

    lgp_index_cache *cache = design->index_cache;
    lgp_index *index = NULL;
    lgp_index *retired = NULL;
    pthread_mutex_lock(&cache->lock);
    lgp_status status = find_or_add(cache, wanted, &index, &retired, error);
    pthread_mutex_unlock(&cache->lock);
    if (index != wanted) push(&retired, wanted);
    free_indexes(retired);
    if (status != LGP_OK) return status;

    status = build_once(index, error);
    if (status != LGP_OK) {
        lgp_index_release(index);
        return status;
    }
    *acquired = index;
    return LGP_OK;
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
    for (const lgp_index *index = cache->first; index; index = index->next) {
        if (index->design == design) bytes += bytes_of(index);
    }
    pthread_mutex_unlock(&cache->lock);
    return bytes;
}

void lgp_indexes_drop(const lgp_design *design) {
    lgp_index_cache *cache = design->index_cache;
    lgp_index *retired = NULL;
    pthread_mutex_lock(&cache->lock);
    lgp_index **link = &cache->first;
    while (*link) {
        if ((*link)->design == design) {
            retire(cache, link, &retired);
        } else {
            link = &(*link)->next;
        }
    }
    pthread_mutex_unlock(&cache->lock);
    free_indexes(retired);
}

static const char *first_problem(const lgp_index *index) {
    for (const lgp_attachment *attachment = index->attachments; attachment; attachment = attachment->next) {
        if (attachment->problem) return attachment->problem;
    }
    return NULL;
}

bool lgp_indexes_problem(const lgp_design *design, lgp_error *problem) {
    lgp_index_cache *cache = design->index_cache;
    const char *found = NULL;
    pthread_mutex_lock(&cache->lock);
    for (const lgp_index *index = cache->first; index && !found; index = index->next) {
        if (index->design == design) found = first_problem(index);
    }
    if (found) lgp_set_error(problem, "%s", found);
    pthread_mutex_unlock(&cache->lock);
    return found != NULL;
}
