#include "core/src/data/index.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct {
    pthread_mutex_t lock;
    lgp_index *first; /* The most recently used. */
    size_t bytes, budget;
} all = {.lock = PTHREAD_MUTEX_INITIALIZER};

/* Even a tiny index counts for this much, which keeps the list short. */
#define OVERHEAD 65536

static size_t cost(const lgp_index *index) {
    return OVERHEAD + lgp_kdtree_bytes(index->space.count, index->space.dim);
}

void lgp_indexes_set_budget(size_t bytes) {
    pthread_mutex_lock(&all.lock);
    all.budget = bytes;
    pthread_mutex_unlock(&all.lock);
}

size_t lgp_indexes_bytes(const lgp_design *design) {
    size_t bytes = 0;
    pthread_mutex_lock(&all.lock);
    for (const lgp_index *index = all.first; index; index = index->next) {
        if (index->design == design) bytes += cost(index);
    }
    pthread_mutex_unlock(&all.lock);
    return bytes;
}

bool lgp_indexes_problem(const lgp_design *design, lgp_error *problem) {
    bool found = false;
    pthread_mutex_lock(&all.lock);
    for (const lgp_index *index = all.first; index && !found; index = index->next) {
        for (const lgp_attachment *attachment = index->attachments; attachment && index->design == design && !found;
             attachment = attachment->next) {
            if ((found = attachment->problem != NULL)) lgp_set_error(problem, "%s", attachment->problem);
        }
    }
    pthread_mutex_unlock(&all.lock);
    return found;
}

/* Moves an index from the shared list to a private one, which is freed once the lock is released. */
static void retire(lgp_index **link, lgp_index **retired) {
    lgp_index *index = *link;
    *link = index->next;
    all.bytes -= cost(index);
    index->next = *retired;
    *retired = index;
}

static void free_indexes(lgp_index *index) {
    for (lgp_index *next; index; index = next) {
        next = index->next;
        for (lgp_attachment *attachment = index->attachments, *after; attachment; attachment = after) {
            after = attachment->next;
            attachment->release(attachment);
        }
        lgp_kdtree_free(&index->tree);
        pthread_mutex_destroy(&index->lock);
        free(index);
    }
}

void lgp_indexes_drop(const lgp_design *design) {
    lgp_index *retired = NULL;
    pthread_mutex_lock(&all.lock);
    for (lgp_index **link = &all.first; *link;) {
        if ((*link)->design == design) {
            retire(link, &retired);
        } else {
            link = &(*link)->next;
        }
    }
    pthread_mutex_unlock(&all.lock);
    free_indexes(retired);
}

static lgp_status make_room(size_t bytes, lgp_index **retired, lgp_error *error) {
    if (all.budget == 0) all.budget = (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE) / 4;
    if (bytes > all.budget)
        return lgp_fail(error, LGP_TOO_LARGE, "the design's index needs %zu bytes, past the %zu of --index-memory",
                        bytes, all.budget);
    while (all.bytes + bytes > all.budget) {
        lgp_index **oldest = NULL;
        for (lgp_index **link = &all.first; *link; link = &(*link)->next) {
            if ((*link)->users == 0) oldest = link;
        }
        if (!oldest)
            return lgp_fail(error, LGP_NO_MEMORY, "indexes in use fill the %zu bytes of --index-memory",
                            all.budget);
        retire(oldest, retired);
    }
    all.bytes += bytes;
    return LGP_OK;
}

static lgp_index *unbuilt_index(const lgp_design *design, const double *scales, bool merged) {
    lgp_index *index = calloc(1, sizeof *index + 2 * design->inputs * sizeof(double));
    if (!index) return NULL;
    for (size_t k = 0; k < design->inputs; k++) {
        index->map[k] = merged ? design->columns[k].centre : 0;
        index->map[design->inputs + k] = scales ? scales[k] : 1;
    }
    index->design = design;
    index->merged = merged;
    index->space = (lgp_space){.values = design->values,
                               .stride = lgp_design_width(design),
                               .dim = design->inputs,
                               .count = merged ? design->site_count : design->rows,
                               .rows = merged ? design->sites : NULL,
                               .centre = index->map,
                               .scales = index->map + design->inputs};
    pthread_mutex_init(&index->lock, NULL);
    return index;
}

static bool same_index(const lgp_index *a, const lgp_index *b) {
    return a->design == b->design && a->merged == b->merged &&
           memcmp(a->map, b->map, 2 * a->space.dim * sizeof(double)) == 0;
}

lgp_status lgp_index_acquire(const lgp_design *design, const double *scales, bool merged, lgp_index **out,
                             lgp_error *error) {
    *out = NULL;
    lgp_index *index = unbuilt_index(design, scales, merged);
    lgp_index *retired = NULL;
    lgp_index **link = &all.first;
    if (!index) return lgp_no_memory(error);
    lgp_status status = LGP_OK;
    pthread_mutex_lock(&all.lock);
    while (*link && !same_index(*link, index)) link = &(*link)->next;
    if (*link) {
        retired = index;
        index = *link;
        *link = index->next;
    } else {
        status = make_room(cost(index), &retired, error);
    }
    lgp_index **list = status == LGP_OK ? &all.first : &retired;
    index->next = *list;
    index->users++;
    *list = index;
    pthread_mutex_unlock(&all.lock);
    free_indexes(retired);
    if (status != LGP_OK) return status;

    pthread_mutex_lock(&index->lock);
    if (!index->tree.points) status = lgp_kdtree_build(&index->space, &index->tree, error);
    pthread_mutex_unlock(&index->lock);
    if (status == LGP_OK) {
        *out = index;
    } else {
        lgp_index_release(index);
    }
    return status;
}

void lgp_index_release(lgp_index *index) {
    if (!index) return;
    pthread_mutex_lock(&all.lock);
    index->users--;
    pthread_mutex_unlock(&all.lock);
}

lgp_attachment *lgp_index_attachment(const lgp_index *index, int device) {
    pthread_mutex_lock(&all.lock);
    lgp_attachment *attachment = index->attachments;
    while (attachment && attachment->device != device) attachment = attachment->next;
    pthread_mutex_unlock(&all.lock);
    return attachment;
}

void lgp_index_attach(lgp_index *index, lgp_attachment *attachment) {
    pthread_mutex_lock(&all.lock);
    attachment->next = index->attachments;
    index->attachments = attachment;
    pthread_mutex_unlock(&all.lock);
}

/* The square of three times the distance within which 95% of a sample of rows have another. */
static double measure_reach(const lgp_kdtree *tree, const lgp_simd *simd) {
    enum { SAMPLE = 200 };
    lgp_entry gaps[SAMPLE], found[LGP_SEARCH_ROOM(1)];
    const size_t count = lgp_least(SAMPLE, tree->count);
    for (size_t i = 0; i < count; i++) {
        const double *q = tree->points + i * tree->count / count * tree->dim;
        gaps[i] =
            (lgp_entry){lgp_kdtree_nearest(tree, simd, q, 1, (lgp_exclusion){0, NULL}, found) ? found[0].key : 0,
                        (uint32_t)i, 0};
    }
    return 9 * lgp_quantile(gaps, count, 0.95) + 1e-300;
}

bool lgp_index_outside(lgp_index *index, const lgp_simd *simd, const double *point) {
    lgp_entry found[LGP_SEARCH_ROOM(1)];
    double q[LGP_MAX_COLUMNS];
    for (size_t k = 0; k < index->tree.dim; k++) {
        if (point[k] < index->design->columns[k].min || point[k] > index->design->columns[k].max) return true;
        q[k] = lgp_scaled(point[k], index->space.centre[k], index->space.scales[k]);
    }
    pthread_mutex_lock(&index->lock);
    if (index->reach == 0) index->reach = measure_reach(&index->tree, simd);
    const double reach = index->reach;
    pthread_mutex_unlock(&index->lock);
    lgp_kdtree_nearest(&index->tree, simd, q, 1, LGP_EVERY_ROW, found);
    return found[0].key > reach;
}
