#include "server/request/jobs.h"

#include <stdlib.h>
#include <sys/queue.h>
#include <sys/random.h>

#include "api/text/errors.h"
#include "server/base/host.h"
#include "server/base/log.h"

#define WATCH_SECONDS 0.02
#define KEPT_SECONDS 3600                  /* A job that has ended is kept for this long, */
#define MOST_KEPT 1000                     /* unless so many have ended since, */
#define MOST_KEPT_BYTES ((size_t)64 << 20) /* or their results hold so much. */
#define AWAITED_SECONDS 2

typedef struct write_job {
    job_table *table;
    job_id id;
    char design[LGP_NAME_SIZE];

    /* Its thread's own, until it has ended. */
    design_write write;
    admission_ticket ticket;
    double seconds, deadline;
    lgp_watch watch;
    write_result result;
    lgp_status status;
    lgp_error error;

    /* Guarded by the table's lock. */
    TAILQ_ENTRY(write_job) links;
    double progress, ended_at;
    bool cancelled, ended, seen;
} write_job;

TAILQ_HEAD(job_list, write_job);

struct job_table {
    http_service *service;
    pthread_mutex_t lock; /* Guards the rest. */
    pthread_cond_t one_ended;
    struct job_list running, kept; /* The oldest first. */
    size_t running_count, kept_count, kept_bytes;
};

job_table *jobs_new(http_service *service) {
    job_table *jobs = calloc(1, sizeof *jobs);
    if (!jobs) return NULL;
    jobs->service = service;
    pthread_mutex_init(&jobs->lock, NULL);
    condition_init(&jobs->one_ended);
    TAILQ_INIT(&jobs->running);
    TAILQ_INIT(&jobs->kept);
    return jobs;
}

static void forget(job_table *jobs, write_job *job, write_result *result) {
    TAILQ_REMOVE(&jobs->kept, job, links);
    jobs->kept_count--;
    jobs->kept_bytes -= job->result.description.capacity;
    if (result) {
        *result = job->result;
    } else {
        lgp_text_free(&job->result.description);
    }
    free(job);
}

static void forget_old(job_table *jobs, size_t most_kept) {
    write_job *job = TAILQ_FIRST(&jobs->kept);
    while (job) {
        write_job *next = TAILQ_NEXT(job, links);
        const bool too_many = jobs->kept_count > most_kept || (next && jobs->kept_bytes > MOST_KEPT_BYTES);
        if (!too_many && now() < job->ended_at + KEPT_SECONDS) return;
        forget(jobs, job, NULL);
        job = next;
    }
}

void jobs_free(job_table *jobs) {
    if (!jobs) return;
    pthread_mutex_lock(&jobs->lock);
    while (jobs->running_count > 0) pthread_cond_wait(&jobs->one_ended, &jobs->lock);
    forget_old(jobs, 0);
    pthread_mutex_unlock(&jobs->lock);
    free(jobs);
}

static lgp_status look_in(lgp_watch *watch, size_t points_done, lgp_error *error) {
    (void)points_done;
    write_job *job = LGP_CONTAINER(watch, write_job, watch);
    http_service *service = job->table->service;
    pthread_mutex_lock(&job->table->lock);
    job->progress = watch->share_done;
    const bool cancelled = job->cancelled;
    pthread_mutex_unlock(&job->table->lock);
    ticket_progress(&service->admission, &job->ticket, (1 - watch->share_done) * job->seconds);
    if (cancelled) return lgp_fail(error, LGP_CANCELLED, "the job was cancelled, and changed nothing");
    if (service->phase == ABORTING) return lgp_fail(error, LGP_UNAVAILABLE, "the server is stopping");
    return now() > job->deadline ? lgp_fail(error, LGP_TIMEOUT, "the job's timeout passed") : LGP_OK;
}

static const char *state_of(const write_job *job) {
    if (!job->ended) return job->progress > 0 ? "running" : "queued";
    if (job->status == LGP_OK) return "done";
    return job->status == LGP_CANCELLED ? "cancelled" : "failed";
}

static void log_end_of(const write_job *job) {
    lgp_text line = log_begin("info");
    log_string(&line, "job", job->id.text);
    log_string(&line, "design", job->design);
    log_string(&line, "state", state_of(job));
    if (job->status != LGP_OK) log_string(&line, "error", job->error.message);
    log_end(&line);
}

static void *run_job(void *context) {
    write_job *job = context;
    job_table *jobs = job->table;
    job->status = write_run(jobs->service, &job->write, &job->ticket, &job->watch, &job->result, &job->error);
    write_free(&job->write);
    ticket_shrink(&jobs->service->admission, &job->ticket, 0);

    pthread_mutex_lock(&jobs->lock);
    job->ended = true;
    job->ended_at = now();
    if (job->status == LGP_OK) job->progress = 1;
    log_end_of(job);
    TAILQ_REMOVE(&jobs->running, job, links);
    TAILQ_INSERT_TAIL(&jobs->kept, job, links);
    jobs->running_count--;
    jobs->kept_count++;
    jobs->kept_bytes += job->result.description.capacity;
    forget_old(jobs, MOST_KEPT);
    pthread_cond_broadcast(&jobs->one_ended);
    pthread_mutex_unlock(&jobs->lock);
    return NULL;
}

/* It cannot be guessed, and no restart repeats it. */
static lgp_status draw_id(job_id *id, lgp_error *error) {
    unsigned long long bits[2];
    if (getrandom(bits, sizeof bits, 0) != sizeof bits)
        return lgp_fail(error, LGP_UNAVAILABLE, "no id could be drawn for the job");
    snprintf(id->text, sizeof id->text, "%016llx%016llx", bits[0], bits[1]);
    return LGP_OK;
}

lgp_status jobs_start(job_table *jobs, design_write *write, admission_ticket *ticket, double deadline, job_id *id,
                      lgp_error *error) {
    LGP_TRY(draw_id(id, error));
    write_job *job = malloc(sizeof *job);
    if (!job) return lgp_no_memory(error);
    *job = (write_job){.table = jobs,
                       .id = *id,
                       .write = *write,
                       .ticket = *ticket,
                       .seconds = ticket->seconds,
                       .deadline = deadline,
                       .watch = {.check = look_in, .interval = WATCH_SECONDS}};
    memcpy(job->design, write->emulator->name, sizeof job->design);

    pthread_t thread;
    pthread_mutex_lock(&jobs->lock);
    const bool started = pthread_create(&thread, NULL, run_job, job) == 0;
    if (started) {
        TAILQ_INSERT_TAIL(&jobs->running, job, links);
        jobs->running_count++;
    }
    pthread_mutex_unlock(&jobs->lock);
    if (!started) {
        free(job);
        return lgp_fail(error, LGP_UNAVAILABLE, "no thread could be started for the job");
    }
    pthread_detach(thread);
    *write = (design_write){0};
    *ticket = (admission_ticket){0};
    return LGP_OK;
}

/* Under the lock. NULL if there is none. */
static write_job *find(job_table *jobs, const char *id) {
    struct job_list *lists[] = {&jobs->running, &jobs->kept};
    for (size_t i = 0; i < LGP_COUNT(lists); i++) {
        write_job *job;
        TAILQ_FOREACH (job, lists[i], links) {
            if (strcmp(job->id.text, id) == 0) return job;
        }
    }
    return NULL;
}

static lgp_status no_such_job(const char *id, lgp_error *error) {
    return lgp_fail(
        error, LGP_NOT_FOUND,
        "there is no job '%.40s': a job is known only to the server that took it, until that restarts or an hour "
        "after the job ends. The design's version shows whether it landed",
        id);
}

lgp_status jobs_collect(job_table *jobs, const job_id *id, double seconds, bool *ended, write_result *result,
                        lgp_error *error) {
    pthread_mutex_lock(&jobs->lock);
    write_job *job = find(jobs, id->text);
    if (job && !job->ended) {
        condition_wait_for(&jobs->one_ended, &jobs->lock, seconds);
        job = find(jobs, id->text);
    }
    *ended = job && job->ended;
    lgp_status status = job ? LGP_OK : no_such_job(id->text, error);
    if (*ended) {
        status = lgp_fail(error, job->status, "%s", job->error.message);
        forget(jobs, job, result);
    }
    pthread_mutex_unlock(&jobs->lock);
    return status;
}

static void put_job(lgp_text *text, const write_job *job) {
    lgp_putf(text, "{\"id\":\"%s\",\"design\":\"%s\",\"state\":\"%s\",\"progress\":", job->id.text, job->design,
             state_of(job));
    lgp_put_number(text, job->progress);
    if (job->ended && job->status == LGP_OK) {
        lgp_put(text, ",\"result\":");
        lgp_put_bytes(text, job->result.description.data, job->result.description.size);
        if (job->result.description.failed) text->failed = true;
    } else if (job->ended) {
        lgp_putf(text, ",\"error\":{\"status\":%u,\"code\":\"%s\",\"message\":", lgp_http_status(job->status),
                 lgp_error_code(job->status));
        lgp_put_json_string(text, job->error.message);
        lgp_put(text, "}");
    }
    lgp_put(text, "}\n");
}

lgp_status jobs_describe(job_table *jobs, const char *id, lgp_text *text, lgp_error *error) {
    pthread_mutex_lock(&jobs->lock);
    forget_old(jobs, MOST_KEPT);
    write_job *job = find(jobs, id);
    if (job) {
        put_job(text, job);
        job->seen = job->ended;
    }
    pthread_mutex_unlock(&jobs->lock);
    return job ? lgp_text_status(text, error) : no_such_job(id, error);
}

void jobs_cancel(job_table *jobs, const char *id) {
    pthread_mutex_lock(&jobs->lock);
    write_job *job = find(jobs, id);
    if (job) job->cancelled = true;
    pthread_mutex_unlock(&jobs->lock);
}

size_t jobs_in_progress(job_table *jobs) {
    pthread_mutex_lock(&jobs->lock);
    const size_t count = jobs->running_count;
    pthread_mutex_unlock(&jobs->lock);
    return count;
}

bool jobs_are_awaited(job_table *jobs) {
    pthread_mutex_lock(&jobs->lock);
    bool awaited = jobs->running_count > 0;
    const write_job *job;
    TAILQ_FOREACH (job, &jobs->kept, links) {
        if (!job->seen && !job->cancelled && now() < job->ended_at + AWAITED_SECONDS) awaited = true;
    }
    pthread_mutex_unlock(&jobs->lock);
    return awaited;
}
