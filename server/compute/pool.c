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
    speed speed;
    bool busy, failed;
} worker;

struct pool {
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

static bool may_take(const pool *p, const worker *w, const job *j) {
    if (w->kind == GPU) return j->gpus >> w->number & 1;
    if (p->gpu_only && j->gpus) return false;
    return w->kind == CPU || (p->long_slices >= p->cpus && j->cost * (double)(j->count - j->taken) < LONG_SECONDS);
}

static size_t share_of(const pool *p, const worker *w, const job *j) {
    if (!may_take(p, w, j)) return 0;
    if (j->task || j->plan->joint) return 1;
    rivals others = {1 / w->speed.bulk, INFINITY, 0};
    for (const worker *other = p->workers; other < p->workers + p->worker_count; other++) {
        if (other == w || other->kind == SPARE || !may_take(p, other, j)) continue;
        others.rate += 1 / other->speed.bulk;
        if (other->busy || (other->kind == GPU) == (w->kind == GPU)) continue;
        others.idle_latency = fmin(others.idle_latency, other->speed.latency),
        others.idle_rate += 1 / other->speed.bulk;
    }
    return slice_size(w->speed, w->kind == GPU, others, j->count - j->taken, j->cost);
}

static void wake_workers(pool *p, bool all) {
    /* A single signal might reach a worker that cannot take the job. */
    (all || p->counts.gpus || p->stand_ins ? pthread_cond_broadcast : pthread_cond_signal)(&p->wake[CPU]);
    if (p->counts.gpus) pthread_cond_broadcast(&p->wake[GPU]);
    if (p->long_slices >= p->cpus || p->stopping) pthread_cond_signal(&p->wake[SPARE]);
}

static void enqueue(pool *p, job *j) {
    j->next = NULL;
    *p->last = j, p->last = &j->next;
}

static void dequeue(pool *p, const job *j) {
    job **link = &p->first;
    while (*link && *link != j) link = &(*link)->next;
    if (*link && !(*link = j->next)) p->last = link;
}

static void abandon(pool *p, job *j, lgp_status status, const lgp_error *error) {
    if (j->status != LGP_OK) return;
    j->status = status, j->error = *error;
    __atomic_store_n(&j->cancel, 1, __ATOMIC_RELAXED);
    dequeue(p, j);
}

typedef struct {
    job *job;
    size_t first, count, hits;
    lgp_status status, gpu_status;
    lgp_error error, gpu_error;
} slice;

/* Takes a slice from the first job that has one for this worker, and sends that job to the back. */
static bool take(pool *p, worker *w, slice *s) {
    for (job *j = p->first; j; j = j->next) {
        const size_t count = share_of(p, w, j);
        if (count == 0) continue;
        s->job = j, s->first = j->taken, s->count = count, s->hits = 0, s->gpu_status = LGP_OK;
        j->taken += count, j->running++, w->busy = true;
        p->long_slices += w->kind == CPU && j->cost > LONG_SECONDS;
        dequeue(p, j);
        if (j->taken < j->count) enqueue(p, j);
        if (p->first && (p->counts.gpus || j->cost > LONG_SECONDS))
            wake_workers(p, true); /* The rules' facts changed. */
        return true;
    }
    return false;
}

static lgp_status predict_on(lgp_backend *backend, worker *w, slice *s, lgp_error *error) {
    const job *j = s->job;
    lgp_work part = j->plan->joint ? *j->work : lgp_work_slice(j->work, j->plan, s->first, s->count);
    part.cancel = &j->cancel, s->hits = 0;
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

static void note_gpu_failure(pool *p, worker *w, const slice *s) {
    p->counts.gpu_failures[w->number]++;
    s->job->gpus &= ~(1U << w->number);
    w->failed = s->gpu_status == LGP_DEVICE; /* Otherwise it only lacked memory for this job. */
    for (job *j = p->first; j && w->failed; j = j->next) j->gpus &= ~(1U << w->number);
    if (w->failed)
        lgp_describe(&p->problem, "GPU %zu failed, so its work runs on the CPU: %s", w->number,
                     s->gpu_error.message);
    log_message("warning", "GPU %zu %s, so the work goes to the CPU: %s", w->number,
                w->failed ? "is out of service" : "cannot take a batch", s->gpu_error.message);
    wake_workers(p, true);
}

static void finish(pool *p, worker *w, const slice *s, double seconds) {
    job *j = s->job;
    j->running--, j->done += s->count, w->busy = false;
    p->long_slices -= w->kind == CPU && j->cost > LONG_SECONDS;
    if (s->gpu_status != LGP_OK && s->gpu_status != LGP_CANCELLED) note_gpu_failure(p, w, s);
    if (s->status != LGP_OK) {
        abandon(p, j, s->status, &s->error);
    } else if (!j->task) {
        const bool on_gpu = w->kind == GPU && s->gpu_status == LGP_OK;
        *(on_gpu ? &p->counts.gpu_points[w->number] : &p->counts.cpu_points) +=
            j->plan->joint ? j->work->count : s->count;
        if (j->digest) p->counts.cache_hits += s->hits, p->counts.cache_misses += s->count - s->hits;
        if (s->hits == 0 && s->gpu_status == LGP_OK && !j->plan->joint)
            learn_speed(&w->speed, on_gpu, s->count, j->cost, seconds);
    }
    if (has_ended(j)) pthread_cond_signal(&j->ended);
}

/* Called with the lock held, which it lets go while it works. False if there was no slice to take. */
static bool work_once(pool *p, worker *w) {
    slice s;
    if (w->busy || !take(p, w, &s)) return false;
    pthread_mutex_unlock(&p->lock);
    const double began = now();
    run(w, &s);
    const double seconds = now() - began;
    pthread_mutex_lock(&p->lock);
    finish(p, w, &s, seconds);
    return true;
}

static void work_loop(pool *p, worker *w) {
    pthread_mutex_lock(&p->lock);
    while (!p->stopping)
        if (!work_once(p, w)) pthread_cond_wait(&p->wake[w->kind], &p->lock);
    pthread_mutex_unlock(&p->lock);
}

/* Waking a worker and being woken by it takes about as long as a point. So where a lone, short item has no queue
 * before it, its submitter takes an idle CPU worker's place. */
static void stand_in(pool *p, const job *j) {
    if (p->first != j || j->count > 1 || j->cost > LONG_SECONDS) return;
    worker *w = p->workers;
    while (w->kind == CPU && w->busy) w++;
    if (w->kind != CPU) return;
    p->stand_ins++;
    work_once(p, w);
    p->stand_ins--;
}

/* Every thread that enters a parallel region gets a team of its own, so this one thread owns the only team. */
static void *dispatch(void *context) {
    pool *p = context;
    omp_set_dynamic(0);
#pragma omp parallel num_threads((int)p->worker_count)
    work_loop(p, &p->workers[omp_get_thread_num()]);
    return NULL;
}

static lgp_status submit(pool *p, job *j, watch *w, lgp_error *error) {
    if (j->count == 0) return LGP_OK;
    condition_init(&j->ended);
    pthread_mutex_lock(&p->lock);
    for (const worker *k = p->workers; k < p->workers + p->worker_count; k++)
        if (k->kind == GPU && !k->failed && !j->task && k->gpu->accepts(k->gpu, j->plan))
            j->gpus |= 1U << k->number;
    enqueue(p, j);
    p->counts.jobs++;
    stand_in(p, j);
    if (p->first) wake_workers(p, j->count > 1 || has_ended(j));
    while (!has_ended(j)) {
        condition_wait_for(&j->ended, &p->lock, w ? w->interval : 60);
        if (!w || has_ended(j)) continue;
        const size_t done = j->task ? 0 : j->done;
        lgp_error why;
        pthread_mutex_unlock(&p->lock);
        const lgp_status status = w->check(w, done, &why);
        pthread_mutex_lock(&p->lock);
        if (status != LGP_OK) abandon(p, j, status, &why);
    }
    p->counts.jobs--;
    pthread_mutex_unlock(&p->lock);
    pthread_cond_destroy(&j->ended);
    if (j->status != LGP_OK) *error = j->error;
    return j->status;
}

lgp_status pool_predict(pool *p, const lgp_plan *plan, const lgp_work *work, const lgp_digest *digest, watch *w,
                        lgp_error *error) {
    job j = {.plan = plan,
             .work = work,
             .digest = p->cache && cache_suits(plan, work) ? digest : NULL,
             .cost = lgp_plan_cost(plan) * (plan->joint ? (double)work->count : 1),
             .count = plan->joint ? lgp_least(work->count, 1) : work->count};
    return submit(p, &j, w, error);
}

static lgp_status run_tasks(lgp_runner *runner, size_t count, lgp_task *task, void *context, lgp_error *error) {
    const pool_runner *r = (const pool_runner *)runner;
    if (r->watch)
        LGP_TRY(r->watch->check(r->watch, 0, error)); /* A fit is many jobs, each shorter than the interval. */
    return submit(r->pool, &(job){.task = task, .context = context, .cost = 1e-3, .count = count}, r->watch, error);
}

pool_runner pool_as_runner(pool *p, watch *w) { return (pool_runner){{run_tasks}, p, w}; }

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

static lgp_status hire(pool *p, const pool_config *config, size_t gpus, lgp_error *error) {
    for (size_t i = 0; i < p->cpus + 1 + gpus; i++) {
        worker *w = &p->workers[p->worker_count++];
        w->kind = i < p->cpus ? CPU : i == p->cpus ? SPARE : GPU;
        w->speed = w->kind == GPU ? GPU_SPEED : CPU_SPEED;
        w->cache = (cache_user){.file = p->cache, .reader = i};
        LGP_TRY(lgp_cpu_backend_new(NULL, &w->cpu, error));
        if (w->kind != GPU) continue;
        w->number = p->counts.gpus++;
        const lgp_status status = lgp_gpu_backend_new(w->number, &w->gpu, error);
        if (status != LGP_OK && p->gpu_only) return status;
        w->failed = status != LGP_OK;
        if (w->failed) log_message("warning", "GPU %zu cannot be used: %s", w->number, error->message);
        if (!w->failed && !config->quiet) log_message("info", "GPU %zu is %s", w->number, w->gpu->name);
    }
    if ((size_t)omp_get_thread_limit() < p->worker_count)
        return lgp_fail(error, LGP_INVALID, "OMP_THREAD_LIMIT is below the %zu threads that are needed",
                        p->worker_count);
    p->started = pthread_create(&p->dispatcher, NULL, dispatch, p) == 0;
    return p->started ? LGP_OK : lgp_fail(error, LGP_NO_MEMORY, "cannot start the workers");
}

lgp_status pool_start(const pool_config *config, pool **started, lgp_error *error) {
    size_t gpus;
    *started = NULL;
    LGP_TRY(count_gpus(config, &gpus, error));
    const size_t workers = config->threads + 1 + gpus;
    pool *p = calloc(1, sizeof *p + workers * sizeof *p->workers);
    if (!p) return lgp_no_memory(error);
    pthread_mutex_init(&p->lock, NULL);
    for (size_t i = 0; i < LGP_COUNT(p->wake); i++) condition_init(&p->wake[i]);
    p->last = &p->first, p->cpus = config->threads, p->gpu_only = strcmp(config->device, "cuda") == 0;
    p->cache = config->cache_bytes ? cache_file_open(config->cache_path, config->cache_bytes, workers) : NULL;
    const lgp_status status = hire(p, config, gpus, error);
    if (status == LGP_OK) {
        *started = p;
    } else {
        pool_stop(p);
    }
    return status;
}

void pool_stop(pool *p) {
    if (!p) return;
    pthread_mutex_lock(&p->lock);
    p->stopping = true;
    wake_workers(p, true);
    pthread_mutex_unlock(&p->lock);
    if (p->started) pthread_join(p->dispatcher, NULL);
    pthread_mutex_lock(&p->lock); /* ThreadSanitizer cannot see OpenMP's barrier, but it can see this. */
    pthread_mutex_unlock(&p->lock);
    for (worker *w = p->workers; w < p->workers + p->worker_count; w++) {
        if (w->cpu) w->cpu->free(w->cpu);
        if (w->gpu) w->gpu->free(w->gpu);
        lgp_text_free(&w->cache.scratch);
    }
    cache_file_close(p->cache);
    free(p);
}

double pool_capacity(pool *p) {
    double capacity = 0;
    pthread_mutex_lock(&p->lock);
    for (const worker *w = p->workers; w < p->workers + p->worker_count; w++)
        if (w->kind != SPARE && !w->failed) capacity += 1 / w->speed.bulk;
    pthread_mutex_unlock(&p->lock);
    return capacity;
}

pool_counts pool_count(pool *p) {
    pthread_mutex_lock(&p->lock);
    pool_counts counts = p->counts;
    for (const worker *w = p->workers; w < p->workers + p->worker_count; w++)
        counts.workers += w->kind != SPARE, counts.busy += w->busy;
    pthread_mutex_unlock(&p->lock);
    return counts;
}

bool pool_problem(pool *p, lgp_error *problem) {
    pthread_mutex_lock(&p->lock);
    *problem = p->problem;
    pthread_mutex_unlock(&p->lock);
    return problem->message[0];
}
