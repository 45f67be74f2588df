/* The command `run`. Each job is a thread that takes the next run from a queue, which the main thread keeps filled.
 */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

#include "api/text/json.h"
#include "server/base/host.h"
#include "server/campaign/adviser.h"
#include "server/campaign/child.h"
#include "server/campaign/ledger.h"
#include "server/cli/command.h"

#define MOST_JOBS 256
#define HOPELESS_FAILURES 12 /* With no result at all. */

typedef struct {
    const program_flags *flags;
    json_t *fields;
    run_adviser adviser;
    child_terms child;
    _Atomic bool abandoned;

    pthread_mutex_t lock; /* Of all below. No JSON value is shared outside it. */
    pthread_cond_t changed;
    run_ledger ledger;
    json_t *queue, *running;
    bool is_closed; /* No more will be queued. */
    size_t failures;
    lgp_status status;
    lgp_error error;
} campaign;

static bool meets_constraints(const campaign *work, const json_t *run) {
    const char *name;
    json_t *ends;
    json_object_foreach (json_object_get(work->fields, "constraints"), name, ends) {
        const json_t *value = json_object_get(run, name);
        const json_t *low = json_array_get(ends, 0);
        const json_t *high = json_array_get(ends, 1);
        if (value && ((json_is_number(low) && json_number_value(value) < json_number_value(low)) ||
                      (json_is_number(high) && json_number_value(value) > json_number_value(high))))
            return false;
    }
    return true;
}

static const char *sought_output(const campaign *work) {
    const json_t *outputs = work->adviser.columns->outputs;
    const char *given = json_string_value(json_object_get(work->fields, "output"));
    return lgp_string_at(outputs, given ? lgp_find_name(outputs, given) : 0);
}

/* NULL if the goal has no best, or no run meets the constraints. */
static const json_t *best_run(const campaign *work) {
    const char *goal = json_string_value(json_object_get(work->fields, "goal"));
    if (!goal || (strcmp(goal, "minimize") != 0 && strcmp(goal, "maximize") != 0)) return NULL;
    const json_t *best = NULL;
    double least = INFINITY;
    for (size_t i = 0; i < json_array_size(work->ledger.runs); i++) {
        const json_t *run = json_array_get(work->ledger.runs, i);
        const double value =
            (strcmp(goal, "minimize") == 0 ? 1 : -1) * json_number_value(json_object_get(run, sought_output(work)));
        if (!ledger_has_result(&work->ledger, run) || !meets_constraints(work, run) ||
            !adviser_is_truest(&work->adviser, run) || value >= least)
            continue;
        best = run;
        least = value;
    }
    return best;
}

static size_t count_results(const campaign *work) {
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(work->ledger.runs); i++)
        count += ledger_has_result(&work->ledger, json_array_get(work->ledger.runs, i));
    return count;
}

/* `failure` is NULL if it gave a result. */
static void tell_of(const campaign *work, const json_t *run, const char *failure) {
    lgp_text line = {0};
    const json_t *best = best_run(work);
    lgp_putf(&line, "run %zu of %zu", json_array_size(work->ledger.runs), work->flags->runs);
    if (failure) lgp_putf(&line, " failed: %s", failure);
    if (!failure)
        lgp_putf(&line, ": %s = %.6g", sought_output(work),
                 json_number_value(json_object_get(run, sought_output(work))));
    if (best)
        lgp_putf(&line, "; the best so far is %.6g", json_number_value(json_object_get(best, sought_output(work))));
    if (!line.failed) print_line("localgp: ", line.data);
    lgp_text_free(&line);
}

/* LGP_UNSUITED if the line is not what a program should write. */
static lgp_status take_outputs(const campaign *work, const lgp_text *line, json_t *run, lgp_error *error) {
    const json_t *names = work->adviser.columns->outputs;
    json_t *given = line->size ? json_loads(line->data, JSON_DECODE_INT_AS_REAL, NULL) : NULL;
    const bool is_no_number = !given && line->size && (strstr(line->data, "NaN") || strstr(line->data, "Infinity"));
    lgp_status status = LGP_OK;
    for (size_t i = 0; i < json_array_size(names) && status == LGP_OK; i++) {
        const json_t *value = json_object_get(given, lgp_string_at(names, i));
        if (!json_is_number(value) || fabs(json_number_value(value)) > LGP_MAX_VALUE)
            status = lgp_fail(error, value || is_no_number ? LGP_INVALID : LGP_UNSUITED,
                              "its last line is not a JSON object with a number for '%.60s': %.100s",
                              lgp_string_at(names, i), line->size ? line->data : "");
    }
    for (size_t i = 0; i < json_array_size(names) && status == LGP_OK; i++) {
        if (json_object_set_new(run, lgp_string_at(names, i),
                                json_deep_copy(json_object_get(given, lgp_string_at(names, i)))) != 0)
            status = lgp_no_memory(error);
    }
    json_decref(given);
    return status;
}

static lgp_status record(campaign *work, const json_t *run, lgp_status outcome, const lgp_error *cause,
                         lgp_error *error) {
    const bool is_untried = count_results(work) == 0;
    if (outcome == LGP_CANCELLED) return LGP_OK;
    if (outcome == LGP_UNSUITED && is_untried && ++work->failures >= 3)
        return lgp_fail(error, LGP_INVALID, "the program ends well, but %s", cause->message);
    if (outcome != LGP_OK && outcome != LGP_INVALID && outcome != LGP_UNSUITED)
        return lgp_fail(error, outcome, "%s", cause->message);
    LGP_TRY(ledger_add(&work->ledger, run, error));
    tell_of(work, run, outcome == LGP_OK ? NULL : cause->message);
    work->failures += outcome == LGP_INVALID;
    if (outcome == LGP_OK || !is_untried ||
        (work->failures < HOPELESS_FAILURES && json_array_size(work->ledger.runs) < work->flags->runs))
        return LGP_OK;
    return lgp_fail(
        error, LGP_INVALID,
        "every run has failed, the last because %s. If the fault is the program's, mend it and delete %s",
        cause->message, work->ledger.path);
}

/* The first failure ends every run. */
static void fail(campaign *work, lgp_status status, const lgp_error *error) {
    if (status == LGP_OK || work->status != LGP_OK) return;
    work->status = status;
    work->error = *error;
    work->abandoned = true;
}

/* It is called with the lock, which it gives up while the program runs. */
static void run_next(campaign *work) {
    json_t *point = json_array_get(work->queue, 0);
    json_t *run = json_deep_copy(point);
    lgp_text input = {0};
    lgp_text line = {0};
    lgp_error cause, error;
    json_array_append(work->running, point);
    json_array_remove(work->queue, 0);
    pthread_mutex_unlock(&work->lock);

    lgp_put_json(&input, run);
    lgp_put(&input, "\n");
    lgp_status outcome = lgp_text_status(&input, &cause);
    if (outcome == LGP_OK) outcome = child_run(&work->child, input.data, &line, &cause);
    if (outcome == LGP_OK) outcome = take_outputs(work, &line, run, &cause);

    pthread_mutex_lock(&work->lock);
    fail(work, record(work, run, outcome, &cause, &error), &error);
    for (size_t i = json_array_size(work->running); i-- > 0;) {
        if (json_array_get(work->running, i) == point) json_array_remove(work->running, i);
    }
    pthread_cond_broadcast(&work->changed);
    lgp_text_free(&input);
    lgp_text_free(&line);
    json_decref(run);
}

static void *do_jobs(void *context) {
    campaign *work = context;
    pthread_mutex_lock(&work->lock);
    while (!work->abandoned && (json_array_size(work->queue) > 0 || !work->is_closed)) {
        if (json_array_size(work->queue) > 0) {
            run_next(work);
        } else {
            pthread_cond_wait(&work->changed, &work->lock);
        }
    }
    pthread_mutex_unlock(&work->lock);
    return NULL;
}

/* It is called with the lock, which it gives up while it fits. */
static lgp_status queue_more(campaign *work, size_t count, bool *is_done, lgp_error *error) {
    json_t *runs = json_deep_copy(work->ledger.runs);
    json_t *pending = json_deep_copy(work->running);
    json_t *next = json_array();
    const bool is_copied = runs && next && pending && lgp_json_append_copies(pending, work->queue);
    pthread_mutex_unlock(&work->lock);
    lgp_status status = is_copied ? adviser_choose(&work->adviser, runs, pending, count, next, is_done, error)
                                  : lgp_no_memory(error);
    pthread_mutex_lock(&work->lock);
    if (status == LGP_OK && !lgp_json_append_copies(work->queue, next)) status = lgp_no_memory(error);
    if (*is_done) json_array_clear(work->queue);
    pthread_cond_broadcast(&work->changed);
    json_decref(runs);
    json_decref(pending);
    json_decref(next);
    return status;
}

/* Several jobs have some runs waiting, so that none stands idle during a fit. One job alone has each run chosen
 * from all of the results. A failure to choose lets the runs that have begun finish. */
static lgp_status keep_queue_filled(campaign *work, lgp_error *error) {
    const size_t ahead = work->flags->jobs + work->flags->jobs / 2;
    lgp_status status = LGP_OK;
    bool is_done = false;
    pthread_mutex_lock(&work->lock);
    while (status == LGP_OK && !work->abandoned && !is_done) {
        const size_t waiting = json_array_size(work->queue) + json_array_size(work->running);
        const size_t begun = json_array_size(work->ledger.runs) + waiting;
        if (begun >= work->flags->runs) break;
        if (waiting < ahead) {
            status = queue_more(work, lgp_least(ahead - waiting, work->flags->runs - begun), &is_done, error);
        } else {
            pthread_cond_wait(&work->changed, &work->lock);
        }
    }
    work->is_closed = true;
    pthread_cond_broadcast(&work->changed);
    pthread_mutex_unlock(&work->lock);
    if (is_done) print_line("localgp: ", "the validation's RMSE has reached --until-rmse");
    return status;
}

static lgp_status conduct(campaign *work, lgp_error *error) {
    LGP_TRY(adviser_open(&work->adviser, error));
    LGP_TRY(ledger_open(work->flags->operands[0], work->adviser.columns, &work->ledger, error));
    pthread_t threads[MOST_JOBS];
    size_t started = 0;
    while (started < work->flags->jobs && pthread_create(&threads[started], NULL, do_jobs, work) == 0) started++;
    const lgp_status status = started ? keep_queue_filled(work, error) : lgp_no_memory(error);
    while (started > 0) pthread_join(threads[--started], NULL);
    if (work->status != LGP_OK) return lgp_fail(error, work->status, "%s", work->error.message);
    LGP_TRY(status);

    lgp_text summary = {0};
    const size_t runs = json_array_size(work->ledger.runs);
    lgp_putf(&summary, "%s has %zu runs, of which %zu failed", work->ledger.path, runs, runs - count_results(work));
    if (!summary.failed) print_line("localgp: ", summary.data);
    lgp_text_clear(&summary);
    if (best_run(work)) lgp_put_json(&summary, best_run(work));
    if (summary.size > 0 && !summary.failed) puts(summary.data);
    lgp_text_free(&summary);
    return LGP_OK;
}

lgp_status run_campaign(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    (void)indexes;
    if (flags->runs == 0) return lgp_fail(error, LGP_UNSUPPORTED, "give the number of runs with --runs");
    if (flags->jobs < 1 || flags->jobs > MOST_JOBS)
        return lgp_fail(error, LGP_UNSUPPORTED, "--jobs must be from 1 to %d", MOST_JOBS);
    child_keeper keeper = {0};
    LGP_TRY(keeper_start(&keeper, error));
    signal(SIGPIPE, SIG_IGN);
    flags->operands[flags->operand_count] = NULL;
    campaign work = {.flags = flags,
                     .fields = json_object(),
                     .lock = PTHREAD_MUTEX_INITIALIZER,
                     .changed = PTHREAD_COND_INITIALIZER,
                     .queue = json_array(),
                     .running = json_array()};
    work.child = (child_terms){flags->operands + 1, flags->run_timeout, &keeper, &work.abandoned};
    worker_pool *pool = NULL;
    lgp_status status =
        work.queue && work.running ? gather_study_fields(flags, work.fields, error) : lgp_no_memory(error);
    if (status == LGP_OK) status = start_workers(flags, &pool, error);
    if (status == LGP_OK) {
        pool_runner workers = pool_as_runner(pool, NULL, NULL);
        work.adviser = (run_adviser){.fields = work.fields,
                                     .upload = &flags->upload,
                                     .runs = flags->runs,
                                     .until_rmse = flags->until_rmse,
                                     .runner = &workers.runner};
        status = conduct(&work, error);
    }
    ledger_close(&work.ledger);
    adviser_close(&work.adviser);
    pool_stop(pool);
    keeper_stop(&keeper);
    json_decref(work.fields);
    json_decref(work.queue);
    json_decref(work.running);
    return status;
}
