#include "server/compute/pool.h"

#include <omp.h>
#include <stdlib.h>

#include "cuda/gpu.h"
#include "server/base/host.h"
#include "server/base/log.h"
#include "server/compute/cache.h"
#include "server/compute/schedule.h"

/* A slice that cannot be made shorter than this is long: one huge point, or a joint path. */
#define LONG_SECONDS 0.02

/* Either points to predict, or the items of a task. It lives on its submitter's stack. */
typedef struct job {
    struct job *next;
    const lgp_plan *plan;
    const lgp_work *work;
    const lgp_digest *digest;
    lgp_task *task;
    void *context;
    double cost; /* Of one item. */
    size_t count, taken, done, running;
    uint32_t gpus; /* A bit for each GPU that may take it. */
    int cancel;
    lgp_status status;
    lgp_error error;
    pthread_cond_t ended;
} job;

typedef struct {
    /* The spare works only while every CPU worker is in a long slice, so that small requests still get through. */
    enum { CPU, SPARE, GPU } kind;
    size_t number; /* Of the GPU. */
    lgp_backend *cpu, *gpu;
    cache_user cache;
    worker_speed speed;
    bool busy, failed;
} worker;

struct worker_pool {
    pthread_mutex_t lock;
    pthread_cond_t wake[3]; /* By kind of worker. */
    job *first, **last;     /* Jobs with items left to take, in the order of their turns. */
    size_t cpus, worker_count, long_slices, stand_ins;
    bool gpu_only, started, stopping;
    pthread_t dispatcher;
    cache_file *cache;
    pool_counts counts;
    lgp_error problem;
    worker workers[];
};

static bool has_ended(const job *j) { return j->running == 0 && (j->done == j->count || j->status != LGP_OK); }

static bool may_take(const worker_pool *pool, const worker *w, const job *j) {
    if (w->kind == GPU) return j->gpus >> w->number & 1;
    if (pool->gpu_only && j->gpus) return false;
    return w->kind == CPU ||
           (pool->long_slices >= pool->cpus && j->cost * (double)(j->count - j->taken) < LONG_SECONDS);
}

static size_t share_of(const worker_pool *pool, const worker *w, const job *j) {
    if (!may_take(pool, w, j)) return 0;
    if (j->task || j->plan->joint) return 1;
    other_workers others = {1 / w->speed.bulk, INFINITY, 0};
    for (const worker *other = pool->workers; other < pool->workers + pool->worker_count; other++) {
        if (other == w || other->kind == SPARE || !may_take(pool, other, j)) continue;
        others.rate += 1 / other->speed.bulk;
        if (other->busy || (other->kind == GPU) == (w->kind == GPU)) continue;
        others.idle_latency = fmin(others.idle_latency, other->speed.latency);

        others.idle_rate += 1 / other->speed.bulk;
    }
    return slice_size(w->speed, w->kind == GPU, others, j->count - j->taken, j->cost);
}

static void wake_workers(worker_pool *pool, bool all) {
    /* A single signal might reach a worker that cannot take the job. */
    (all || pool->counts.gpus || pool->stand_ins ? pthread_cond_broadcast : pthread_cond_signal)(&pool->wake[CPU]);
    if (pool->counts.gpus) pthread_cond_broadcast(&pool->wake[GPU]);
    if (pool->long_slices >= pool->cpus || pool->stopping) pthread_cond_signal(&pool->wake[SPARE]);
}

static void enqueue(worker_pool *pool, job *j) {
    j->next = NULL;
    *pool->last = j;
    pool->last = &j->next;
}

static void dequeue(worker_pool *pool, const job *j) {
    job **link = &pool->first;
    while (*link && *link != j) link = &(*link)->next;
    if (*link && !(*link = j->next)) pool->last = link;
}

static void abandon(worker_pool *pool, job *j, lgp_status status, const lgp_error *error) {
    if (j->status != LGP_OK) return;
    j->status = status;
    j->error = *error;
    __atomic_store_n(&j->cancel, 1, __ATOMIC_RELAXED);
    dequeue(pool, j);
}

typedef struct {
    job *job;
    size_t first, count, hits;
    lgp_status status, gpu_status;
    lgp_error error, gpu_error;
} slice;

/* Takes a slice from the first job that has one for this worker, and sends that job to the back. */
static bool take(worker_pool *pool, worker *w, slice *s) {
    for (job *j = pool->first; j; j = j->next) {
        const size_t count = share_of(pool, w, j);
        if (count == 0) continue;
        s->job = j;
        s->first = j->taken;
        s->count = count;
        s->hits = 0;
        s->gpu_status = LGP_OK;
        j->taken += count;
        j->running++;
        w->busy = true;
        pool->long_slices += w->kind == CPU && j->cost > LONG_SECONDS;
        dequeue(pool, j);
        if (j->taken < j->count) enqueue(pool, j);
        if (pool->first && (pool->counts.gpus || j->cost > LONG_SECONDS))
            wake_workers(pool, true); /* The rules' facts changed. */
        return true;
    }
    return false;
}

static lgp_status predict_on(lgp_backend *backend, worker *w, slice *s, lgp_error *error) {
    const job *j = s->job;
    lgp_work part = j->plan->joint ? *j->work : lgp_work_slice(j->work, j->plan, s->first, s->count);
    part.cancel = &j->cancel;
    s->hits = 0;
    if (!j->digest) return backend->predict(backend, j->plan, &part, error);
    return cache_predict(&w->cache, j->digest, backend, j->plan, &part, &s->hits, error);
}

/* What a GPU fails at, its thread does on the CPU, so nothing is lost. */
static void run(worker *w, slice *s) {
    if (s->job->task) {
        s->status = s->job->task(s->job->context, s->first, w->cpu, &s->error);
        return;
    }
    if (w->kind == GPU) s->status = s->gpu_status = predict_on(w->gpu, w, s, &s->gpu_error);
    if (w->kind != GPU || s->gpu_status != LGP_OK) s->status = predict_on(w->cpu, w, s, &s->error);
}

static void note_gpu_failure(worker_pool *pool, worker *w, const slice *s) {
    pool->counts.gpu_failures[w->number]++;
    s->job->gpus &= ~(1U << w->number);
    w->failed = s->gpu_status == LGP_DEVICE; /* Otherwise it only lacked memory for this job. */
    for (job *j = pool->first; j && w->failed; j = j->next) j->gpus &= ~(1U << w->number);
    if (w->failed)
        lgp_set_error(&pool->problem, "GPU %zu failed, so its work runs on the CPU: %s", w->number,
                      s->gpu_error.message);
    log_message("warning", "GPU %zu %s, so the work goes to the CPU: %s", w->number,
                w->failed ? "is out of service" : "cannot take a batch", s->gpu_error.message);
    wake_workers(pool, true);
}

static void finish(worker_pool *pool, worker *w, const slice *s, double seconds) {
    job *j = s->job;
    j->running--;
    j->done += s->count;
    w->busy = false;
    pool->long_slices -= w->kind == CPU && j->cost > LONG_SECONDS;
    if (s->gpu_status != LGP_OK && s->gpu_status != LGP_CANCELLED) note_gpu_failure(pool, w, s);
    if (s->status != LGP_OK) {
        abandon(pool, j, s->status, &s->error);
    } else if (!j->task) {
        const bool on_gpu = w->kind == GPU && s->gpu_status == LGP_OK;
        *(on_gpu ? &pool->counts.gpu_points[w->number] : &pool->counts.cpu_points) +=
            j->plan->joint ? j->work->count : s->count;
        if (j->digest) {
            pool->counts.cache_hits += s->hits;
            pool->counts.cache_misses += s->count - s->hits;
        }
        if (s->hits == 0 && s->gpu_status == LGP_OK && !j->plan->joint)
            learn_speed(&w->speed, on_gpu, s->count, j->cost, seconds);
    }
    if (has_ended(j)) pthread_cond_signal(&j->ended);
}

/* Called with the lock held, which it lets go while it works. False if there was no slice to take. */
static bool work_once(worker_pool *pool, worker *w) {
    slice s;
    if (w->busy || !take(pool, w, &s)) return false;
    pthread_mutex_unlock(&pool->lock);
    const double began = now();
    run(w, &s);
    const double seconds = now() - began;
    pthread_mutex_lock(&pool->lock);
    finish(pool, w, &s, seconds);
    return true;
}

static void work_loop(worker_pool *pool, worker *w) {
    pthread_mutex_lock(&pool->lock);
    while (!pool->stopping) {
        if (!work_once(pool, w)) pthread_cond_wait(&pool->wake[w->kind], &pool->lock);
    }
    pthread_mutex_unlock(&pool->lock);
}

/* Waking a worker and being woken by it takes about as long as a point. So where a lone, short item has no queue
 * before it, its submitter takes an idle CPU worker's place. */
static void stand_in(worker_pool *pool, const job *j) {
    if (pool->first != j || j->count > 1 || j->cost > LONG_SECONDS) return;
    worker *w = pool->workers;
    while (w->kind == CPU && w->busy) w++;
    if (w->kind != CPU) return;
    pool->stand_ins++;
    work_once(pool, w);
    pool->stand_ins--;
}

/* Every thread that enters a parallel region gets a team of its own, so this one thread owns the only team. */
static void *dispatch(void *context) {
    worker_pool *pool = context;
    omp_set_dynamic(0);
#pragma omp parallel num_threads((int)pool->worker_count)
    work_loop(pool, &pool->workers[omp_get_thread_num()]);
    return NULL;
}

static lgp_status submit(worker_pool *pool, job *j, lgp_watch *watch, lgp_error *error) {
    if (j->count == 0) return LGP_OK;
    condition_init(&j->ended);
    pthread_mutex_lock(&pool->lock);
    for (const worker *k = pool->workers; k < pool->workers + pool->worker_count; k++) {
        if (k->kind == GPU && !k->failed && !j->task && k->gpu->accepts(k->gpu, j->plan))
            j->gpus |= 1U << k->number;
    }
    enqueue(pool, j);
    pool->counts.jobs++;
    stand_in(pool, j);
    if (pool->first) wake_workers(pool, j->count > 1 || has_ended(j));
    while (!has_ended(j)) {
        condition_wait_for(&j->ended, &pool->lock, watch ? watch->interval : 60);
        if (!watch || has_ended(j)) continue;
        const size_t done = j->task ? 0 : j->done;
        lgp_error why;
        pthread_mutex_unlock(&pool->lock);
        const lgp_status status = watch->check(watch, done, &why);
        pthread_mutex_lock(&pool->lock);
        if (status != LGP_OK) abandon(pool, j, status, &why);
    }
    pool->counts.jobs--;
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_destroy(&j->ended);
    if (j->status != LGP_OK) *error = j->error;
    return j->status;
}

lgp_status pool_predict(worker_pool *pool, const lgp_plan *plan, const lgp_work *work, const lgp_digest *digest,
                        lgp_watch *watch, lgp_error *error) {
    job j = {.plan = plan,
             .work = work,
             .digest = pool->cache && cache_suits(plan, work) ? digest : NULL,
             .cost = lgp_plan_cost(plan) * (plan->joint ? (double)work->count : 1),
             .count = plan->joint ? lgp_least(work->count, 1) : work->count};
    return submit(pool, &j, watch, error);
}

static lgp_status run_tasks(lgp_runner *runner, size_t count, lgp_task *task, void *context, lgp_error *error) {
    const pool_runner *r = (const pool_runner *)runner;
    if (r->watch)
        LGP_TRY(r->watch->check(r->watch, 0, error)); /* A fit is many jobs, each shorter than the interval. */
    return submit(r->pool, &(job){.task = task, .context = context, .cost = 1e-3, .count = count}, r->watch, error);
}

pool_runner pool_as_runner(worker_pool *pool, lgp_watch *watch) { return (pool_runner){{run_tasks}, pool, watch}; }

static lgp_status count_gpus(const pool_config *config, size_t *gpus, lgp_error *error) {
    *gpus = 0;
    if (strcmp(config->device, "cpu") == 0) return LGP_OK;
    const lgp_status status = lgp_gpu_count(gpus, error);
    *gpus = lgp_least(*gpus, POOL_MAX_GPUS);
    if (status != LGP_OK && strcmp(config->device, "cuda") == 0)
        return lgp_fail(error, status, "--device cuda: %s", error->message);
    if (status != LGP_OK && !config->quiet) log_message("info", "running on the CPU alone: %s", error->message);
    return LGP_OK;
}

static lgp_status hire(worker_pool *pool, const pool_config *config, size_t gpus, lgp_error *error) {
    for (size_t i = 0; i < pool->cpus + 1 + gpus; i++) {
        worker *w = &pool->workers[pool->worker_count++];
        w->kind = i < pool->cpus ? CPU : i == pool->cpus ? SPARE : GPU;
        w->speed = w->kind == GPU ? GPU_SPEED : CPU_SPEED;
        w->cache = (cache_user){.file = pool->cache, .reader = i};
        LGP_TRY(lgp_cpu_backend_new(NULL, &w->cpu, error));
        if (w->kind != GPU) continue;
        w->number = pool->counts.gpus++;
        const lgp_status status = lgp_gpu_backend_new(w->number, &w->gpu, error);
        if (status != LGP_OK && pool->gpu_only) return status;
        w->failed = status != LGP_OK;
        if (w->failed) log_message("warning", "GPU %zu cannot be used: %s", w->number, error->message);
        if (!w->failed && !config->quiet) log_message("info", "GPU %zu is %s", w->number, w->gpu->name);
    }
    if ((size_t)omp_get_thread_limit() < pool->worker_count)
        return lgp_fail(error, LGP_INVALID, "OMP_THREAD_LIMIT is below the %zu threads that are needed",
                        pool->worker_count);
    pool->started = pthread_create(&pool->dispatcher, NULL, dispatch, pool) == 0;
    return pool->started ? LGP_OK : lgp_fail(error, LGP_NO_MEMORY, "cannot start the workers");
}

lgp_status pool_start(const pool_config *config, worker_pool **started, lgp_error *error) {
    size_t gpus;
    *started = NULL;
    LGP_TRY(count_gpus(config, &gpus, error));
    const size_t workers = config->threads + 1 + gpus;
    worker_pool *pool = calloc(1, sizeof *pool + workers * sizeof *pool->workers);
    if (!pool) return lgp_no_memory(error);
    pthread_mutex_init(&pool->lock, NULL);
    for (size_t i = 0; i < LGP_COUNT(pool->wake); i++) condition_init(&pool->wake[i]);
    pool->last = &pool->first;
    pool->cpus = config->threads;
    pool->gpu_only = strcmp(config->device, "cuda") == 0;
    pool->cache = config->cache_bytes ? cache_file_open(config->cache_path, config->cache_bytes, workers) : NULL;
    const lgp_status status = hire(pool, config, gpus, error);
    if (status == LGP_OK) {
        *started = pool;
    } else {
        pool_stop(pool);
    }
    return status;
}

void pool_stop(worker_pool *pool) {
    if (!pool) return;
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    wake_workers(pool, true);
    pthread_mutex_unlock(&pool->lock);
    if (pool->started) pthread_join(pool->dispatcher, NULL);
    pthread_mutex_lock(&pool->lock); /* ThreadSanitizer cannot see OpenMP's barrier, but it can see this. */
    pthread_mutex_unlock(&pool->lock);
    for (worker *w = pool->workers; w < pool->workers + pool->worker_count; w++) {
        if (w->cpu) w->cpu->free(w->cpu);
        if (w->gpu) w->gpu->free(w->gpu);
        lgp_text_free(&w->cache.scratch);
    }
    cache_file_close(pool->cache);
    free(pool);
}

double pool_capacity(worker_pool *pool) {
    double capacity = 0;
    pthread_mutex_lock(&pool->lock);
    for (const worker *w = pool->workers; w < pool->workers + pool->worker_count; w++) {
        if (w->kind != SPARE && !w->failed) capacity += 1 / w->speed.bulk;
    }
    pthread_mutex_unlock(&pool->lock);
    return capacity;
}

pool_counts pool_count(worker_pool *pool) {
    pthread_mutex_lock(&pool->lock);
    pool_counts counts = pool->counts;
    for (const worker *w = pool->workers; w < pool->workers + pool->worker_count; w++) {
        counts.workers += w->kind != SPARE;
        counts.busy += w->busy;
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
