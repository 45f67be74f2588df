/* The CPU back end. */
#include <stdio.h>
#include <stdlib.h>

#include "core/src/predict/query.h"
#include "core/src/predict/search.h"

#define SKIP(array, n) ((array) ? (array) + (n) : NULL)

lgp_work lgp_work_slice(const lgp_work *work, const lgp_plan *plan, size_t first, size_t count) {
    const size_t dim = plan->index->tree.dim;
    return (lgp_work){.count = count,
                      .points = work->points + first * dim,
                      .lengthscales = SKIP(work->lengthscales, first),
                      .exclusion_distances = SKIP(work->exclusion_distances, first),
                      .known = SKIP(work->known, first),
                      .cancel = work->cancel,
                      .mean = work->mean + first,
                      .variance = work->variance + first,
                      .df = work->df + first,
                      .lengthscale = SKIP(work->lengthscale, first),
                      .nugget = SKIP(work->nugget, first),
                      .signal = SKIP(work->signal, first),
                      .rows = SKIP(work->rows, first * (size_t)plan->recipe.size),
                      .gradient = SKIP(work->gradient, first * dim),
                      .outside = SKIP(work->outside, first),
                      .covariance = work->covariance};
}

static void lay_out(lgp_query *query, lgp_arena *arena, size_t points) {
    const lgp_plan *plan = query->plan;
    const size_t dim = plan->index->tree.dim;
    const size_t size = (size_t)plan->recipe.size;
    const size_t count = (size_t)plan->recipe.candidates;
    query->q = lgp_take_doubles(arena, dim * (plan->joint ? points : 1));
    query->candidates =
        lgp_take(arena, plan->joint ? lgp_joint_room(count) : LGP_SEARCH_ROOM(count), sizeof(lgp_entry));
    query->chosen = lgp_take(arena, size, sizeof(uint32_t));
    query->rows = lgp_take(arena, size, sizeof(uint32_t));
    /* The search is over before the local design is loaded, so they share memory, and with it the cache. */
    lgp_arena shared = *arena;
    lgp_local_take(&query->local, arena, dim, size);
    if (plan->joint) {
        query->scratch = lgp_take_doubles(arena, lgp_joint_scratch(plan, points));
    } else {
        query->scratch =
            lgp_take_doubles(&shared, plan->recipe.method == LGP_MSPE ? lgp_mspe_scratch(count, dim, size)
                                                                      : lgp_alc_scratch(count, dim, size));
        arena->used = lgp_most(arena->used, shared.used);
    }
}

size_t lgp_cpu_workspace_bytes(const lgp_plan *plan, size_t points) {
    lgp_arena arena = {0};
    lay_out(&(lgp_query){.plan = plan}, &arena, points);
    return arena.used;
}

static size_t choose(lgp_query *query, const lgp_alc *search) {
    const lgp_simd *simd = query->local.simd;
    if (query->plan->recipe.method == LGP_MSPE) return lgp_mspe(search, simd, query->plan, query->chosen);
    return simd->screen(search, query->chosen) ? search->size : simd->alc(search, query->chosen);
}

/* Takes `count` points from point i on, and the starting values. */
static void begin(lgp_query *query, size_t i, size_t count) {
    const lgp_space *space = &query->plan->index->space;
    const lgp_work *work = query->work;
    for (size_t at = 0; at < count * space->dim; at++) {
        const size_t k = at % space->dim;
        query->q[at] = lgp_scaled(work->points[i * space->dim + at], space->centre[k], space->scales[k]);
    }
    query->lengthscale = work->lengthscales ? work->lengthscales[i] : query->plan->recipe.lengthscale.start;
    query->nugget = query->plan->recipe.nugget.start;
}

static void predict_point(lgp_query *query, size_t i) {
    const lgp_plan *plan = query->plan;
    const lgp_work *work = query->work;
    const size_t size = (size_t)plan->recipe.size;
    begin(query, i, 1);
    if (work->known && work->known[i]) {
        size_t n = 0;
        while (n < size && work->rows[i * size + n] != LGP_NO_ROW) n++;
        lgp_local_load(&query->local, plan, work->rows + i * size, n, query->q);
        query->lengthscale = work->lengthscale[i];
        query->nugget = work->nugget[i];
    } else {
        const size_t count = lgp_kdtree_nearest(
            &plan->index->tree, query->local.simd, query->q, (size_t)plan->recipe.candidates,
            (lgp_exclusion){work->exclusion_distances ? work->exclusion_distances[i] : -1, plan->gridded},
            query->candidates);
        lgp_query_stages(query, count, choose);
        if (work->rows) lgp_query_rows(query, work->rows + i * size);
    }
    const lgp_sums sums = lgp_local_factor(&query->local, query->lengthscale, query->nugget);
    lgp_query_answer(query, i, query->q, &sums);
}

static lgp_status predict(lgp_backend *backend, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    lgp_workspace *workspace = (lgp_workspace *)backend;
    lgp_query query = {
        .plan = plan, .work = work, .local = {.simd = workspace->simd, .kernel = plan->recipe.kernel}};
    lgp_arena arena;
    if (work->count == 0) return LGP_OK;
    LGP_TRY(lgp_workspace_reserve(workspace, lgp_cpu_workspace_bytes(plan, work->count), &arena, error));
    lay_out(&query, &arena, work->count);
    if (plan->joint) {
        begin(&query, 0, work->count);
        lgp_joint_predict(&query);
    } else {
        for (size_t i = 0; i < work->count && !lgp_cancelled(work->cancel); i++) predict_point(&query, i);
    }
    return lgp_cancelled(work->cancel) ? lgp_fail(error, LGP_CANCELLED, "the work was cancelled") : LGP_OK;
}

static void free_backend(lgp_backend *backend) {
    free(((lgp_workspace *)backend)->memory);
    free(backend);
}

lgp_status lgp_cpu_backend_new(const lgp_simd *simd, lgp_backend **backend, lgp_error *error) {
    *backend = NULL;
    if (!simd) LGP_TRY(lgp_simd_choose(&simd, error));
    lgp_workspace *workspace = calloc(1, sizeof *workspace);
    if (!workspace) return lgp_no_memory(error);
    *workspace = (lgp_workspace){.backend = {.predict = predict, .free = free_backend}, .simd = simd};
    snprintf(workspace->backend.name, sizeof workspace->backend.name, "%s", simd->name);
    *backend = &workspace->backend;
    return LGP_OK;
}
