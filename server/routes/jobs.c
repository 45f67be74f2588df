/* Runs a write within its request or as a job, and the routes that follow jobs. */
#include <microhttpd.h>
#include <stdlib.h>

#include "server/base/host.h"
#include "server/request/jobs.h"
#include "server/routes/handlers.h"

#define MOST_WAIT 30 /* Seconds. */

static lgp_status reply_with_result(http_exchange *exchange, write_result *result, lgp_error *error) {
    if (result->created) exchange->status = MHD_HTTP_CREATED;
    exchange_tag(exchange, &result->digest);
    exchange->reply = result->description;
    lgp_put(&exchange->reply, "\n");
    return lgp_text_status(&exchange->reply, error);
}

static lgp_status accept_job(http_exchange *exchange, const job_id *id, lgp_error *error) {
    char location[sizeof "/jobs/" + sizeof *id];
    snprintf(location, sizeof location, "/jobs/%s", id->text);
    exchange->status = MHD_HTTP_ACCEPTED;
    exchange_add_header(exchange, "Location", location);
    exchange_add_header(exchange, "Preference-Applied", "respond-async");
    return jobs_describe(exchange->service->jobs, id->text, &exchange->reply, error);
}

/* A job that ends within the wait is answered as if it were none. */
static lgp_status answer_for_job(http_exchange *exchange, const job_id *id, double wait, lgp_error *error) {
    for (const double until = now() + wait; now() < until;) {
        bool ended;
        write_result result;
        LGP_TRY(jobs_collect(exchange->service->jobs, id, exchange->watch.interval, &ended, &result, error));
        if (ended) return reply_with_result(exchange, &result, error);
        LGP_TRY(exchange->watch.check(&exchange->watch, 0, error));
    }
    return accept_job(exchange, id, error);
}

/* RFC 7240 allows blanks around the equals sign, and quotes around the value. */
static double preferred_wait(const char *preferences) {
    for (const char *at = preferences; *at; at += strcspn(at, ",")) {
        at += strspn(at, ", \t");
        if (strncasecmp(at, "wait", strlen("wait")) != 0) continue;
        const char *value = at + strlen("wait");
        const size_t gap = strspn(value, " \t=\"");
        if (memchr(value, '=', gap)) return fmin(fmax(strtod(value + gap, NULL), 0), MOST_WAIT);
    }
    return 0;
}

static lgp_status run_as_job(http_exchange *exchange, design_write *write, const char *preferences,
                             lgp_error *error) {
    job_table *jobs = exchange->service->jobs;
    job_id id;
    LGP_TRY(exchange->watch.check(&exchange->watch, 0, error));
    LGP_TRY(jobs_start(jobs, write, &exchange->ticket, exchange->deadline, &id, error));
    exchange->deadline = INFINITY; /* It is the job's now. */
    const lgp_status status = answer_for_job(exchange, &id, preferred_wait(preferences), error);
    if (status != LGP_OK) jobs_cancel(jobs, id.text); /* Nobody has its id. */
    return status;
}

static lgp_status copy_text(const char *text, char **copy, lgp_error *error) {
    *copy = text ? strdup(text) : NULL;
    return text && !*copy ? lgp_no_memory(error) : LGP_OK;
}

lgp_status answer_write(http_exchange *exchange, design_write *write, lgp_error *error) {
    const design_condition condition = exchange_condition(exchange);
    LGP_TRY(copy_text(condition.match, &write->match, error));
    LGP_TRY(copy_text(condition.none_match, &write->none_match, error));
    LGP_TRY(turn_join(catalog_writers(exchange->service->catalog), exchange->name,
                      write->kind == WRITE_UPLOAD ? write->emulator : NULL, &write->turn, error));
    const char *preferences = exchange_header(exchange, "Prefer");
    if (preferences && strcasestr(preferences, "respond-async"))
        return run_as_job(exchange, write, preferences, error);

    write_result result = {0};
    LGP_TRY(write_run(exchange->service, write, &exchange->ticket, &exchange->watch, &result, error));
    return reply_with_result(exchange, &result, error);
}

lgp_status get_job(http_exchange *exchange, lgp_error *error) {
    exchange_add_header(exchange, "Cache-Control", "no-store");
    return jobs_describe(exchange->service->jobs, exchange->name, &exchange->reply, error);
}

lgp_status delete_job(http_exchange *exchange, lgp_error *error) {
    jobs_cancel(exchange->service->jobs, exchange->name);
    return get_job(exchange, error);
}
