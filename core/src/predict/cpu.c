/* The CPU back end. */
#include <stdio.h>
#include <stdlib.h>

#include "core/src/predict/query.h"
#include "core/src/predict/search.h"

#define SKIP(array, n) ((array) ? (array) + (n) : NULL)

lgp_work lgp_work_slice(const lgp_work *w, const lgp_plan *plan, size_t first, size_t count) {
    const size_t dim = plan->index->tree.dim;
    return (lgp_work){.count = count,
                      .points = w->points + first * dim,
                      .lengthscales = SKIP(w->lengthscales, first),
                      .holes = SKIP(w->holes, first),
                      .known = SKIP(w->known, first),
                      .cancel = w->cancel,
                      .mean = w->mean + first,
                      .variance = w->variance + first,
                      .df = w->df + first,
                      .lengthscale = SKIP(w->lengthscale, first),
                      .nugget = SKIP(w->nugget, first),
                      .signal = SKIP(w->signal, first),
                      .rows = SKIP(w->rows, first * (size_t)plan->recipe.size),
                      .gradient = SKIP(w->gradient, first * dim),
                      .outside = SKIP(w->outside, first),
                      .covariance = w->covariance};
}

static void lay_out(lgp_query *query, lgp_arena *arena, size_t points) {
    const lgp_plan *plan = query->plan;
    const size_t dim = plan->index->tree.dim, size = (size_t)plan->recipe.size,
                 count = (size_t)plan->recipe.candidates;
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
    const lgp_kernels *kernels = query->local.kernels;
    if (query->plan->recipe.method == LGP_MSPE) return lgp_mspe(search, kernels, query->plan, query->chosen);
    return kernels->screen(search, query->chosen) ? search->size : kernels->alc(search, query->chosen);
}

/* Takes `count` points from point i on, and the starting values. */
static void begin(lgp_query *query, size_t i, size_t count) {
    const lgp_space *space = &query->plan->index->space;
    const lgp_work *w = query->work;
    for (size_t at = 0; at < count * space->dim; at++) {
        const size_t k = at % space->dim;
        query->q[at] = lgp_scaled(w->points[i * space->dim + at], space->centre[k], space->scales[k]);
    }
    query->lengthscale = w->lengthscales ? w->lengthscales[i] : query->plan->recipe.lengthscale.start;
    query->nugget = query->plan->recipe.nugget.start;
}

static void predict_point(lgp_query *query, size_t i) {
    const lgp_plan *plan = query->plan;
    const lgp_work *w = query->work;
    const size_t size = (size_t)plan->recipe.size;
    begin(query, i, 1);
    if (w->known && w->known[i]) {
        size_t n = 0;
        while (n < size && w->rows[i * size + n] != LGP_NO_ROW) n++;
        lgp_local_load(&query->local, plan, w->rows + i * size, n, query->q);
        query->lengthscale = w->lengthscale[i], query->nugget = w->nugget[i];
    } else {
        const size_t count =
            lgp_kdtree_nearest(&plan->index->tree, query->local.kernels, query->q, (size_t)plan->recipe.candidates,
                               (lgp_exclusion){w->holes ? w->holes[i] : -1, plan->apart}, query->candidates);
        lgp_query_stages(query, count, choose);
        if (w->rows) lgp_query_rows(query, w->rows + i * size);
    }
    const lgp_sums sums = lgp_local_factor(&query->local, query->lengthscale, query->nugget);
    lgp_query_answer(query, i, query->q, &sums);
}

static lgp_status predict(lgp_backend *backend, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    lgp_workspace *workspace = (lgp_workspace *)backend;
    lgp_query query = {
        .plan = plan, .work = work, .local = {.kernels = workspace->kernels, .kernel = plan->recipe.kernel}};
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

lgp_status lgp_cpu_backend_new(const lgp_kernels *kernels, lgp_backend **backend, lgp_error *error) {
    *backend = NULL;
    if (!kernels) LGP_TRY(lgp_kernels_choose(&kernels, error));
    lgp_workspace *workspace = calloc(1, sizeof *workspace);
    if (!workspace) return lgp_no_memory(error);
    *workspace = (lgp_workspace){.backend = {.predict = predict, .free = free_backend}, .kernels = kernels};
    snprintf(workspace->backend.name, sizeof workspace->backend.name, "%s", kernels->name);
    *backend = &workspace->backend;
    return LGP_OK;
}
