#include "server/compute/pool.h"

#include <omp.h>
#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/plan/cost.h"
#include "core/src/predict/cpu.h"
#include "core/src/predict/run.h"
#include "cuda/gpu.h"
#include "server/base/host.h"
#include "server/base/log.h"
#include "server/compute/device_check.h"
#include "server/compute/dispatch.h"

/* OpenMP ends the process if it cannot start a thread. So there must be room for all the stacks, even after the
 * threads that start first have each taken an arena of malloc's. */
#define EARLY_ARENA_BYTES ((size_t)4 * 64 << 20)
#define STACK_BYTES ((size_t)8 << 20)
#define OTHER_THREADS 6

#define FACTOR_SHARERS ((size_t)2 * LGP_EXPLAIN_GROUP) /* Fewer points would spend their time reading a factor. */

#define UNWATCHED_SECONDS 60 /* How long a submitter with no watch sleeps at a time. */

/* A fit is many submissions, each shorter than the watch's interval, so the time that it is due spans them. */
static lgp_status check_watch(pool_runner *user, size_t points_done, lgp_error *error) {
    lgp_watch *watch = user->runner.watch;
    if (!watch || now() < user->next_check) return LGP_OK;
    user->next_check = now() + watch->interval;
    return watch->check(watch, user->runner.points_done + points_done, error);
}

/* With the lock held, which it lets go while it sleeps and while the watch looks. */
static void wait_for(pool_runner *user, pool_submission *submission) {
    worker_pool *pool = user->pool;
    const lgp_watch *watch = user->runner.watch;
    const lgp_sliced_work *batch = submission->batch;
    while (!dispatch_has_ended(submission)) {
        condition_wait_for(&submission->ended, &pool->lock, watch ? watch->interval : UNWATCHED_SECONDS);
        if (dispatch_has_ended(submission)) return;

        const size_t points_done =
            batch ? lgp_least(submission->done * submission->grain, batch->count) * batch->answers_each : 0;
        lgp_error cause;
        pthread_mutex_unlock(&pool->lock);
        const lgp_status status = check_watch(user, points_done, &cause);
        pthread_mutex_lock(&pool->lock);
        if (status != LGP_OK) dispatch_abandon(pool, submission, status, &cause);
    }
}

static lgp_status submit(pool_runner *user, pool_submission *submission, lgp_error *error) {
    if (submission->count == 0) return LGP_OK;
    LGP_TRY(check_watch(user, 0, error));

    worker_pool *pool = user->pool;
    condition_init(&submission->ended);
    submission->used = &user->used;
    pthread_mutex_lock(&pool->lock);
    pool->counts.submissions++;
    dispatch_begin(pool, submission);
    wait_for(user, submission);
    pool->counts.submissions--;
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_destroy(&submission->ended);

    if (submission->status == LGP_OK) return LGP_OK;
    return lgp_fail(error, submission->status, "%s", submission->error.message);
}

/* What the plans of a batch show of it. */
typedef struct {
    worker_pool *pool;
    uint32_t gpus; /* Those that accept them all. */
    double seconds[WORK_KINDS];
} batch_outlook;

static void note_plan(void *context, const lgp_plan *plan) {
    batch_outlook *outlook = context;
    kind_of_work kind = LOCAL_WORK;
    if (plan->surface) kind = plan->means_alone ? MEANS_WORK : VARIANCES_WORK;
    outlook->seconds[kind] += lgp_plan_cost(plan);
    if (outlook->pool->counts.gpus == 0) return;
    pthread_mutex_lock(&outlook->pool->lock);
    outlook->gpus &= dispatch_willing_gpus(outlook->pool, plan);
    pthread_mutex_unlock(&outlook->pool->lock);
}

static lgp_status run_slices(lgp_runner *runner, const lgp_sliced_work *batch, lgp_error *error) {
    if (batch->count == 0) return LGP_OK;
    pool_runner *user = LGP_CONTAINER(runner, pool_runner, runner);
    batch_outlook outlook = {user->pool, (uint32_t)((1ULL << user->pool->counts.gpus) - 1), {0}};
    LGP_TRY(lgp_rehearse(runner, batch, note_plan, &outlook, error));

    pool_submission submission = {.batch = batch, .grain = batch->grain, .gpus = outlook.gpus};
    double each = batch->other_seconds;
    for (kind_of_work kind = 0; kind < WORK_KINDS; kind++) {
        each += outlook.seconds[kind];
        if (outlook.seconds[kind] > outlook.seconds[submission.work_kind]) submission.work_kind = kind;
    }
    if (outlook.seconds[VARIANCES_WORK] > 0) submission.grain = lgp_round_up(FACTOR_SHARERS, batch->grain);
    submission.count = lgp_steps_in(batch->count, submission.grain);
    submission.cost = each * (double)lgp_least(submission.grain, batch->count);
    if (user->pool->cache) submission.cache_digest = user->cache_digest;
    return submit(user, &submission, error);
}

static lgp_status run_tasks(lgp_runner *runner, size_t count, double seconds, lgp_task *task, void *context,
                            lgp_error *error) {
    pool_submission submission = {.task = task, .context = context, .count = count, .cost = seconds};
    return submit(LGP_CONTAINER(runner, pool_runner, runner), &submission, error);
}

pool_runner pool_as_runner(worker_pool *pool, lgp_watch *watch, const lgp_digest *cache_digest) {
    return (pool_runner){.runner = {.run_slices = run_slices, .run_tasks = run_tasks, .watch = watch},
                         .pool = pool,
                         .cache_digest = cache_digest,
                         .next_check = watch ? now() + watch->interval : INFINITY};
}

static lgp_status count_gpus(const pool_config *config, size_t *gpus, lgp_error *error) {
    *gpus = 0;
    if (strcmp(config->device, "cpu") == 0) return LGP_OK;
    const lgp_status status = lgp_gpu_count(gpus, error);
    *gpus = lgp_least(*gpus, POOL_MAX_GPUS);
    if (status == LGP_OK) return LGP_OK;
    if (strcmp(config->device, "cuda") == 0) return lgp_fail(error, status, "--device cuda: %s", error->message);
    if (!config->quiet) log_message("info", "running on the CPU alone: %s", error->message);
    return LGP_OK;
}

/* Every worker has a CPU back end, since a GPU's thread takes over what its device fails at. */
static lgp_status add_worker(worker_pool *pool, worker_kind kind, lgp_error *error) {
    const size_t number = pool->worker_count++;
    pool_worker *worker = &pool->workers[number];
    worker->kind = kind;
    for (size_t work = 0; work < WORK_KINDS; work++)
        worker->speeds[work] = kind == GPU_WORKER ? GPU_SPEED : CPU_SPEED;
    worker->cache = (cache_user){.file = pool->cache, .reader = number};
    return lgp_cpu_backend_new(NULL, &worker->cpu, error);
}

static lgp_status add_gpu_worker(worker_pool *pool, const pool_config *config, lgp_error *error) {
    pool_worker *worker = &pool->workers[pool->worker_count];
    LGP_TRY(add_worker(pool, GPU_WORKER, error));
    worker->gpu_number = pool->counts.gpus++;
    bool screens;
    const lgp_status status =
        open_checked_gpu(worker->gpu_number, config->gpu_screen, &worker->gpu, &screens, error);
    if (status == LGP_OK) {
        if (!config->quiet)
            log_message("info", "GPU %zu is %s, %s the screen", worker->gpu_number, worker->gpu->name,
                        screens ? "with" : "without");
        return LGP_OK;
    }
    if (pool->gpu_only) return status;
    worker->out_of_service = true;
    lgp_set_error(&pool->problem, "GPU %zu failed its check, so it is not used: %s", worker->gpu_number,
                  error->message);
    log_message("warning", "GPU %zu cannot be used: %s", worker->gpu_number, error->message);
    return LGP_OK;
}

/* Every thread that enters a parallel region gets a team of its own, so this one thread owns the only team. */
static void *own_team(void *context) {
    worker_pool *pool = context;
    omp_set_dynamic(0);
#pragma omp parallel num_threads((int)pool->worker_count)
    {
        host_unpin();
        dispatch_work(pool, &pool->workers[omp_get_thread_num()]);
    }
    return NULL;
}

static lgp_status start_workers(worker_pool *pool, size_t gpus, const pool_config *config, lgp_error *error) {
    for (size_t i = 0; i < pool->cpus; i++) LGP_TRY(add_worker(pool, CPU_WORKER, error));
    LGP_TRY(add_worker(pool, SPARE_WORKER, error));
    for (size_t i = 0; i < gpus; i++) LGP_TRY(add_gpu_worker(pool, config, error));
    if ((size_t)omp_get_thread_limit() < pool->worker_count)
        return lgp_fail(error, LGP_INVALID, "OMP_THREAD_LIMIT is below the %zu threads that are needed",
                        pool->worker_count);
    pool->started = pthread_create(&pool->team_owner, NULL, own_team, pool) == 0;
    return pool->started ? LGP_OK : lgp_fail(error, LGP_NO_MEMORY, "cannot start the workers");
}

lgp_status pool_start(const pool_config *config, worker_pool **started, lgp_error *error) {
    *started = NULL;
    size_t gpus;
    LGP_TRY(count_gpus(config, &gpus, error));
    if (!config->quiet && lgp_blas_is_outdated())
        log_message("warning", "OpenBLAS is using its oldest routines, so fits are slow: unset OPENBLAS_CORETYPE, "
                               "or install a build of it for all processors");
    const size_t workers = config->threads + 1 + gpus; /* With the spare. */
    LGP_TRY(lgp_blas_prepare(workers, EARLY_ARENA_BYTES + STACK_BYTES * (workers + OTHER_THREADS), error));
    worker_pool *pool = calloc(1, sizeof *pool + workers * sizeof *pool->workers);
    if (!pool) return lgp_no_memory(error);
    pool->cpus = config->threads;
    pool->gpu_only = strcmp(config->device, "cuda") == 0;
    if (config->cache_bytes) pool->cache = cache_file_open(config->cache_path, config->cache_bytes, workers);
    pthread_mutex_init(&pool->lock, NULL);
    for (int kind = 0; kind < WORKER_KINDS; kind++) condition_init(&pool->wake[kind]);
    TAILQ_INIT(&pool->queue);

    const lgp_status status = start_workers(pool, gpus, config, error);
    if (status != LGP_OK) {
        pool_stop(pool);
        return status;
    }
    *started = pool;
    return LGP_OK;
}

void pool_stop(worker_pool *pool) {
    if (!pool) return;
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    dispatch_wake_all(pool);
    pthread_mutex_unlock(&pool->lock);
    if (pool->started) pthread_join(pool->team_owner, NULL);
    pthread_mutex_lock(&pool->lock); /* ThreadSanitizer cannot see OpenMP's barrier, but it can see this. */
    pthread_mutex_unlock(&pool->lock);

    for (pool_worker *worker = pool->workers; worker < pool->workers + pool->worker_count; worker++) {
        lgp_backend_free(worker->cpu);
        lgp_backend_free(worker->gpu);
        free(worker->cache.scratch);
    }
    cache_file_close(pool->cache);
    free(pool);
}

void pool_give_up_disk(void *pool) { cache_file_give_way(((worker_pool *)pool)->cache); }

double pool_capacity(worker_pool *pool) {
    double capacity = 0;
    pthread_mutex_lock(&pool->lock);
    for (const pool_worker *worker = pool->workers; worker < pool->workers + pool->worker_count; worker++) {
        if (worker->kind != SPARE_WORKER && !worker->out_of_service)
            capacity += 1 / worker->speeds[LOCAL_WORK].bulk;
    }
    pthread_mutex_unlock(&pool->lock);
    return capacity;
}

pool_counts pool_count(worker_pool *pool) {
    pthread_mutex_lock(&pool->lock);
    pool_counts counts = pool->counts;
    for (const pool_worker *worker = pool->workers; worker < pool->workers + pool->worker_count; worker++) {
        if (worker->kind != SPARE_WORKER) counts.workers++;
        if (worker->busy) counts.busy++;
    }
    pthread_mutex_unlock(&pool->lock);
    return counts;
}

bool pool_problem(worker_pool *pool, lgp_error *problem) {
    pthread_mutex_lock(&pool->lock);
    *problem = pool->problem;
    pthread_mutex_unlock(&pool->lock);
    return problem->message[0];
}
