#include "server/compute/dispatch.h"

#include "core/src/predict/cpu.h"
#include "server/base/host.h"
#include "server/base/log.h"
#include "server/compute/slice.h"

/* A slice that cannot be made shorter than this is long: one huge point, or a joint path. */
#define LONG_SECONDS 0.02
#define BRIEF_SECONDS 2e-4 /* Less work gains little by being shared. */
#define IDLE_SECONDS 0.2   /* After which a worker gives back a large workspace. */

bool dispatch_has_ended(const pool_submission *submission) {
    const bool nothing_to_take = submission->done == submission->count || submission->status != LGP_OK;
    return nothing_to_take && submission->running == 0;
}

static uint32_t gpu_bit(const pool_worker *worker) { return 1U << worker->gpu_number; }
static bool has_long_items(const pool_submission *submission) { return submission->cost > LONG_SECONDS; }
static bool all_cpus_are_held(const worker_pool *pool) { return pool->long_slices >= pool->cpus; }

static bool may_take(const worker_pool *pool, const pool_worker *worker, const pool_submission *submission) {
    if (worker->kind == GPU_WORKER) return submission->gpus & gpu_bit(worker);
    if (pool->gpu_only && submission->gpus) return false;
    if (worker->kind == CPU_WORKER) return true;
    return all_cpus_are_held(pool) && !has_long_items(submission);
}

static other_workers survey_others(const worker_pool *pool, const pool_worker *worker,
                                   const pool_submission *submission) {
    other_workers others = {.rate = 1 / worker->speeds[submission->work_kind].bulk, .idle_latency = INFINITY};
    for (const pool_worker *other = pool->workers; other < pool->workers + pool->worker_count; other++) {
        if (other == worker || other->kind == SPARE_WORKER || !may_take(pool, other, submission)) continue;
        others.rate += 1 / other->speeds[submission->work_kind].bulk;
        const bool of_other_kind = (other->kind == GPU_WORKER) != (worker->kind == GPU_WORKER);
        if (of_other_kind && !other->busy) {
            others.idle_latency = fmin(others.idle_latency, other->speeds[submission->work_kind].latency);
            others.idle_rate += 1 / other->speeds[submission->work_kind].bulk;
        }
    }
    return others;
}

static size_t items_for(const worker_pool *pool, const pool_worker *worker, const pool_submission *submission) {
    if (!may_take(pool, worker, submission)) return 0;
    if (submission->task) return 1;
    return slice_size(worker->speeds[submission->work_kind], worker->kind == GPU_WORKER,
                      survey_others(pool, worker, submission), submission->count - submission->taken,
                      submission->cost);
}

static void wake_spare_and_gpus(worker_pool *pool) {
    if (pool->counts.gpus) pthread_cond_broadcast(&pool->wake[GPU_WORKER]);
    if (all_cpus_are_held(pool) || pool->stopping) pthread_cond_signal(&pool->wake[SPARE_WORKER]);
}

void dispatch_wake_all(worker_pool *pool) {
    pthread_cond_broadcast(&pool->wake[CPU_WORKER]);
    wake_spare_and_gpus(pool);
}

/* One signal might reach a CPU worker that leaves the item to a GPU, or whose place a submitter has taken. */
static void wake_for_one_item(worker_pool *pool) {
    const bool any_worker_will_do = pool->counts.gpus == 0 && pool->stand_ins == 0;
    if (any_worker_will_do) {
        pthread_cond_signal(&pool->wake[CPU_WORKER]);
        wake_spare_and_gpus(pool);
    } else {
        dispatch_wake_all(pool);
    }
}

static void enqueue(worker_pool *pool, pool_submission *submission) {
    pool_submission *later;
    TAILQ_FOREACH (later, &pool->queue, links) {
        if (*later->used > *submission->used) break;
    }
    if (later) {
        TAILQ_INSERT_BEFORE(later, submission, links);
    } else {
        TAILQ_INSERT_TAIL(&pool->queue, submission, links);
    }
    submission->queued = true;
}

static void dequeue(worker_pool *pool, pool_submission *submission) {
    if (submission->queued) TAILQ_REMOVE(&pool->queue, submission, links);
    submission->queued = false;
}

void dispatch_abandon(worker_pool *pool, pool_submission *submission, lgp_status status, const lgp_error *error) {
    if (submission->status != LGP_OK) return;
    submission->status = status;
    submission->error = *error;
    __atomic_store_n(&submission->cancel, 1, __ATOMIC_RELAXED);
    dequeue(pool, submission);
}

static bool is_long_slice(const pool_worker *worker, const pool_submission *submission) {
    return worker->kind == CPU_WORKER && has_long_items(submission);
}

/* Takes the items, and charges their submission for them. */
static void take_items(worker_pool *pool, pool_worker *worker, pool_submission *submission, size_t count,
                       work_slice *slice) {
    *slice = (work_slice){.worker = worker, .submission = submission, .first = submission->taken, .count = count};
    slice->estimate = worker->speeds[submission->work_kind].bulk * submission->cost * (double)count;
    pool->clock = fmax(pool->clock, *submission->used);
    *submission->used += slice->estimate;
    submission->taken += count;
    submission->running++;
    worker->busy = true;
    if (is_long_slice(worker, submission)) pool->long_slices++;

    dequeue(pool, submission);
    if (submission->taken < submission->count) enqueue(pool, submission);

    /* A worker that stood aside for this one, or the spare, may now have something to take. */
    const bool others_must_look_again = pool->counts.gpus || has_long_items(submission);
    if (others_must_look_again && !TAILQ_EMPTY(&pool->queue)) dispatch_wake_all(pool);
}

/* From the first submission that has a slice for this worker. False if none has. */
static bool take_slice(worker_pool *pool, pool_worker *worker, work_slice *slice) {
    pool_submission *submission;
    TAILQ_FOREACH (submission, &pool->queue, links) {
        const size_t count = items_for(pool, worker, submission);
        if (count == 0) continue;
        take_items(pool, worker, submission, count, slice);
        return true;
    }
    return false;
}

static void take_out_of_service(worker_pool *pool, pool_worker *worker, const char *cause) {
    worker->out_of_service = true;
    pool_submission *submission;
    TAILQ_FOREACH (submission, &pool->queue, links) submission->gpus &= ~gpu_bit(worker);
    lgp_set_error(&pool->problem, "GPU %zu failed, so its work runs on the CPU: %s", worker->gpu_number, cause);
}

/* Unless the device itself failed, it only lacked memory for this batch. */
static void note_gpu_failure(worker_pool *pool, pool_worker *worker, const work_slice *slice) {
    const char *cause = slice->gpu_error.message;
    pool->counts.gpu_failures[worker->gpu_number]++;
    slice->submission->gpus &= ~gpu_bit(worker);
    if (slice->gpu_status == LGP_DEVICE) take_out_of_service(pool, worker, cause);
    log_message("warning", "GPU %zu %s, so the work goes to the CPU: %s", worker->gpu_number,
                worker->out_of_service ? "is out of service" : "cannot take a batch", cause);
    dispatch_wake_all(pool);
}

static void count_points(worker_pool *pool, pool_worker *worker, const work_slice *slice, double seconds) {
    const pool_submission *submission = slice->submission;
    if (slice->gpu_points) pool->counts.gpu_points[worker->gpu_number] += slice->gpu_points;
    pool->counts.cpu_points += slice->cpu_points;
    pool->counts.cache_hits += slice->cache_hits;
    pool->counts.cache_misses += slice->cache_misses;
    if (slice->shows_speed && slice->gpu_status == LGP_OK)
        learn_speed(&worker->speeds[submission->work_kind], worker->kind == GPU_WORKER, slice->count,
                    submission->cost, seconds);
}

static void finish_slice(worker_pool *pool, pool_worker *worker, const work_slice *slice, double seconds) {
    pool_submission *submission = slice->submission;
    submission->running--;
    submission->done += slice->count;
    *submission->used += seconds - slice->estimate;
    if (submission->queued) {
        dequeue(pool, submission);
        enqueue(pool, submission);
    }
    worker->busy = false;
    if (is_long_slice(worker, submission)) pool->long_slices--;

    if (slice->gpu_status != LGP_OK && slice->gpu_status != LGP_CANCELLED) note_gpu_failure(pool, worker, slice);
    if (slice->status != LGP_OK) {
        dispatch_abandon(pool, submission, slice->status, &slice->error);
    } else if (submission->batch) {
        count_points(pool, worker, slice, seconds);
    }
    if (dispatch_has_ended(submission)) pthread_cond_signal(&submission->ended);
}

/* Called with the lock held, which it lets go while it works. False if there was no slice to take. */
static bool work_once(worker_pool *pool, pool_worker *worker) {
    work_slice slice;
    if (worker->busy || !take_slice(pool, worker, &slice)) return false;
    pthread_mutex_unlock(&pool->lock);
    const double began = now();
    slice.status = run_slice(&slice);
    const double seconds = now() - began;
    pthread_mutex_lock(&pool->lock);
    finish_slice(pool, worker, &slice, seconds);
    return true;
}

static void await_work(worker_pool *pool, pool_worker *worker) {
    pthread_cond_t *wake = &pool->wake[worker->kind];
    lgp_workspace *workspace = lgp_cpu_workspace(worker->cpu);
    if (worker->busy || workspace->capacity <= LGP_ORDINARY_WORKSPACE) {
        pthread_cond_wait(wake, &pool->lock);
        return;
    }
    const double began = now();
    condition_wait_for(wake, &pool->lock, IDLE_SECONDS);
    if (!worker->busy && now() - began >= IDLE_SECONDS) lgp_workspace_release(workspace);
}

void dispatch_work(worker_pool *pool, pool_worker *worker) {
    pthread_mutex_lock(&pool->lock);
    while (!pool->stopping) {
        if (!work_once(pool, worker)) await_work(pool, worker);
    }
    pthread_mutex_unlock(&pool->lock);
}

static bool is_brief(const worker_pool *pool, const pool_submission *submission) {
    const bool could_be_shared = submission->count > 1 && (pool->cpus > 1 || submission->gpus);
    return (double)submission->count * submission->cost <= (could_be_shared ? BRIEF_SECONDS : LONG_SECONDS);
}

/* Waking a worker and being woken by it takes about as long as a point. So where brief work has no queue before it,
 * its submitter takes an idle CPU worker's place. */
static void stand_in(worker_pool *pool, const pool_submission *submission) {
    if (TAILQ_FIRST(&pool->queue) != submission || !is_brief(pool, submission)) return;
    if (submission->task)
        return; /* It may leave a large workspace, which only the worker's own thread gives back. */
    for (size_t i = 0; i < pool->cpus; i++) {
        if (pool->workers[i].busy) continue;
        pool->stand_ins++;
        while (TAILQ_FIRST(&pool->queue) == submission && work_once(pool, &pool->workers[i])) continue;
        pool->stand_ins--;
        return;
    }
}

uint32_t dispatch_willing_gpus(const worker_pool *pool, const lgp_plan *plan) {
    uint32_t gpus = 0;
    for (const pool_worker *worker = pool->workers; worker < pool->workers + pool->worker_count; worker++) {
        const bool in_service = worker->kind == GPU_WORKER && !worker->out_of_service;
        if (in_service && worker->gpu->accepts(worker->gpu, plan)) gpus |= gpu_bit(worker);
    }
    return gpus;
}

void dispatch_begin(worker_pool *pool, pool_submission *submission) {
    for (const pool_worker *worker = pool->workers; worker < pool->workers + pool->worker_count; worker++) {
        if (worker->out_of_service) submission->gpus &= ~gpu_bit(worker);
    }
    *submission->used = fmax(*submission->used, pool->clock);
    enqueue(pool, submission);
    stand_in(pool, submission);
    if (TAILQ_EMPTY(&pool->queue)) return;

    /* If the submitter did its own work, whatever came meanwhile may be waiting for the worker that it stood in
     * for. */
    const bool one_item_waits = submission->count == 1 && !dispatch_has_ended(submission);
    if (one_item_waits) {
        wake_for_one_item(pool);
    } else {
        dispatch_wake_all(pool);
    }
}
