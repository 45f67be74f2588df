#include "core/src/predict/cpu.h"

#include <stdio.h>
#include <stdlib.h>

#include "core/src/predict/global.h"
#include "core/src/predict/joint.h"
#include "core/src/predict/mspe.h"
#include "core/src/predict/run.h"

typedef struct {
    lgp_backend backend;
    lgp_workspace workspace;
} cpu_backend;

lgp_workspace *lgp_cpu_workspace(lgp_backend *backend) {
    return &LGP_CONTAINER(backend, cpu_backend, backend)->workspace;
}

static void lay_out(lgp_query *query, lgp_arena *arena, size_t points) {
    const lgp_plan *plan = query->plan;
    const size_t dim = plan->design->inputs;
    const size_t size = (size_t)plan->recipe.size;
    const size_t candidates = (size_t)plan->recipe.candidates;
    const size_t room = plan->joint ? lgp_joint_room(candidates) : LGP_SEARCH_ROOM(candidates);
    query->q = lgp_take_doubles(arena, plan->joint ? dim * points : dim);
    query->candidates = lgp_take(arena, room, sizeof(lgp_entry));
    query->chosen = lgp_take(arena, size, sizeof(uint32_t));
    query->rows = lgp_take(arena, size, sizeof(uint32_t));

    lgp_arena overlay = *arena;
    lgp_local_take(&query->local, arena, dim, size);
    if (plan->joint) {
        query->scratch = lgp_take_doubles(arena, lgp_joint_scratch(plan, points));
        return;
    }
    /* A point's search is over before its local design is loaded, so they share memory, and with it the cache. */
    const bool mspe = plan->recipe.method == LGP_MSPE;
    const size_t scratch = mspe ? lgp_mspe_scratch(candidates, dim, size) : lgp_alc_scratch(candidates, dim, size);
    query->scratch = lgp_take_doubles(&overlay, scratch);
    arena->used = lgp_most(arena->used, overlay.used);
}

size_t lgp_cpu_workspace_bytes(const lgp_plan *plan, size_t points) {
    lgp_arena arena = {0};
    lay_out(&(lgp_query){.plan = plan}, &arena, points);
    return arena.used;
}

static size_t choose(lgp_query *query, const lgp_alc *search) {
    const lgp_simd *simd = query->local.simd;
    if (query->plan->recipe.method == LGP_MSPE) return lgp_mspe(search, simd, query->plan, query->chosen);
    if (simd->screen(search, query->chosen)) return search->size;
    return simd->alc(search, query->chosen);
}

/* Takes `count` points from point `first` on, and the starting values. */
static void begin(lgp_query *query, size_t first, size_t count) {
    const lgp_input_map *map = &query->plan->index->space.map;
    const lgp_work *work = query->work;
    for (size_t i = 0; i < count; i++)
        lgp_coordinates(map, work->points + (first + i) * map->dim, query->q + i * map->dim, 1);
    query->lengthscale = work->lengthscales ? work->lengthscales[first] : query->plan->recipe.lengthscale.start;
    query->nugget = query->plan->recipe.nugget.start;
}

/* Loads the local design and the fitted values that the work gives for point i. */
static void recall(lgp_query *query, size_t i) {
    const lgp_work *work = query->work;
    const size_t size = (size_t)query->plan->recipe.size;
    const uint32_t *rows = work->rows + i * size;
    size_t n = 0;
    while (n < size && rows[n] != LGP_NO_ROW) n++;
    lgp_local_load(&query->local, query->plan, rows, n, query->q);
    query->lengthscale = work->lengthscale[i];
    query->nugget = work->nugget[i];
}

static void search_and_fit(lgp_query *query, size_t i) {
    const lgp_plan *plan = query->plan;
    const lgp_work *work = query->work;
    lgp_exclusion without = {.distance =
                                 work->exclusion_distances ? work->exclusion_distances[i] : LGP_NO_EXCLUSION,
                             .gridded = plan->gridded};
    if (plan->holds_groups_out) {
        without.groups = plan->design->groups;
        without.group = work->excluded_groups[i];
    }
    const size_t count = lgp_kdtree_nearest(&plan->index->tree, query->local.simd, query->q,
                                            (size_t)plan->recipe.candidates, without, query->candidates);
    lgp_query_stages(query, count, choose);
    if (work->rows) lgp_query_rows(query, work->rows + i * (size_t)plan->recipe.size);
}

static void predict_point(lgp_query *query, size_t i) {
    begin(query, i, 1);
    if (query->work->known && query->work->known[i]) {
        recall(query, i);
    } else {
        search_and_fit(query, i);
    }
    const lgp_sums sums = lgp_local_factor(&query->local, query->lengthscale, query->nugget);
    lgp_query_answer(query, i, query->q, &sums);
}

static lgp_status predict_in(lgp_workspace *workspace, const lgp_plan *plan, const lgp_work *work,
                             lgp_error *error) {
    if (work->count == 0) return LGP_OK;
    if (plan->surface) return lgp_global_predict(plan, work, workspace, error);
    lgp_query query = {
        .plan = plan, .work = work, .local = {.simd = workspace->simd, .kernel = plan->recipe.kernel}};
    lgp_arena arena;
    LGP_TRY(lgp_workspace_reserve(workspace, lgp_cpu_workspace_bytes(plan, work->count), &arena, error));
    lay_out(&query, &arena, work->count);

    if (plan->joint) {
        begin(&query, 0, work->count);
        lgp_joint_predict(&query);
    } else {
        for (size_t i = 0; i < work->count && !lgp_cancelled(work->cancel); i++) predict_point(&query, i);
    }
    return lgp_check_cancel(work->cancel, error);
}

static lgp_status predict(lgp_backend *backend, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    return predict_in(lgp_cpu_workspace(backend), plan, work, error);
}

static lgp_workspace *workspace_of(lgp_runner *runner) {
    return LGP_CONTAINER(runner, lgp_task_runner, runner)->workspace;
}

static lgp_status predict_in_task(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work,
                                  lgp_error *error) {
    lgp_work watched = *work;
    watched.cancel = workspace_of(runner)->cancel;
    return predict_in(workspace_of(runner), plan, &watched, error);
}

static lgp_status run_in_task(lgp_runner *runner, size_t count, double seconds, lgp_task *task, void *context,
                              lgp_error *error) {
    (void)seconds;
    for (size_t i = 0; i < count; i++) LGP_TRY(task(context, i, workspace_of(runner), error));
    return LGP_OK;
}

lgp_task_runner lgp_task_runner_on(lgp_workspace *workspace) {
    return (lgp_task_runner){
        {.run_slices = lgp_run_as_one_slice, .predict = predict_in_task, .run_tasks = run_in_task}, workspace};
}

static void free_backend(lgp_backend *backend) {
    free(lgp_cpu_workspace(backend)->memory);
    free(LGP_CONTAINER(backend, cpu_backend, backend));
}

lgp_status lgp_cpu_backend_new(const lgp_simd *simd, lgp_backend **backend, lgp_error *error) {
    *backend = NULL;
    if (!simd) LGP_TRY(lgp_simd_choose(&simd, error));
    cpu_backend *cpu = malloc(sizeof *cpu);
    if (!cpu) return lgp_no_memory(error);
    *cpu = (cpu_backend){.backend = {.predict = predict, .free = free_backend}, .workspace = {.simd = simd}};
    snprintf(cpu->backend.name, sizeof cpu->backend.name, "%s", simd->name);
    *backend = &cpu->backend;
    return LGP_OK;
}
