#include "server/request/admission.h"

#include <math.h>

#include "server/base/host.h"

#define SMALL_BYTES ((size_t)64 << 10) /* Requests this small are bounded by the number of connections. */

/* As shares of the whole limit on work, each with its least number of seconds: a small request,
 * and their budget. */
#define SMALL_REQUEST (1.0 / 200)
#define LEAST_SMALL_REQUEST 0.01
#define SMALL_BUDGET (1.0 / 20)
#define LEAST_SMALL_BUDGET 1

#define MOST_RETRY_SECONDS 10
#define TELLING_BYTES 1024 /* The size of a smaller body says nothing of its cost. */
#define COST_RISE 1.5      /* How fast the guess may rise, so that one costly request gets no cheap ones refused. */
#define OVERLOAD_SECONDS 0.25 /* How long after a refusal the server counts as overloaded. */

void admission_init(admission_control *admission, double max_seconds, size_t max_bytes, size_t max_writes) {
    *admission = (admission_control){.max_seconds = max_seconds, .max_bytes = max_bytes, .max_writes = max_writes};
    admission->large.limit = max_seconds;
    admission->small.limit = fmin(fmax(LEAST_SMALL_BUDGET, SMALL_BUDGET * max_seconds), max_seconds);
    pthread_mutex_init(&admission->lock, NULL);
}

static lgp_status judge_memory(admission_control *admission, admission_ticket *ticket, size_t bytes, bool take,
                               lgp_error *error) {
    const size_t most = admission->max_bytes;
    if (bytes > most || ticket->bytes > most - bytes)
        return lgp_fail(error, LGP_TOO_LARGE,
                        "the request needs about %zu bytes of memory, past the %zu of --max-memory",
                        ticket->bytes + bytes, most);

    pthread_mutex_lock(&admission->lock);
    const bool fits = admission->bytes + bytes <= most || ticket->bytes + bytes <= SMALL_BYTES;
    if (fits && take) {
        admission->bytes += bytes;
        ticket->bytes += bytes;
    }
    pthread_mutex_unlock(&admission->lock);
    if (fits) return LGP_OK;
    ticket->retry_after = 1;
    return lgp_fail(error, LGP_BUSY, "requests in progress hold the %zu bytes of --max-memory", most);
}

lgp_status admit_memory(admission_control *admission, admission_ticket *ticket, size_t bytes, lgp_error *error) {
    return judge_memory(admission, ticket, bytes, true, error);
}

lgp_status check_memory_free(admission_control *admission, admission_ticket *ticket, size_t bytes,
                             lgp_error *error) {
    return judge_memory(admission, ticket, bytes, false, error);
}

static void book(work_budget *budget, admission_ticket *ticket, double seconds) {
    ticket->budget = budget;
    ticket->seconds = seconds;
    budget->holders++;
    budget->seconds += seconds;
}

static void give_back_work(admission_ticket *ticket) {
    work_budget *budget = ticket->budget;
    if (!budget) return;
    ticket->budget = NULL;
    budget->holders--;
    budget->seconds -= ticket->seconds;
    if (budget->holders == 0) budget->seconds = 0; /* Rounding must not pile up. */
}

/* An unused budget takes anything, or a batch that is larger than the limit could never run. */
static lgp_status take_work(admission_control *admission, admission_ticket *ticket, double seconds,
                            lgp_error *error) {
    give_back_work(ticket);
    const bool is_small = seconds <= fmax(LEAST_SMALL_REQUEST, SMALL_REQUEST * admission->max_seconds);
    work_budget *budget = is_small ? &admission->small : &admission->large;
    const double excess = budget->seconds + seconds - budget->limit;
    if (budget->holders > 0 && excess > 0) {
        const double seconds_until_room = fmin(excess, budget->seconds);
        ticket->retry_after = (int)fmin(MOST_RETRY_SECONDS, floor(seconds_until_room) + 1);
        return lgp_fail(error, LGP_BUSY,
                        "%.2g s of work is waiting, and %.2g s more would pass the %g s of --max-queue",
                        budget->seconds, seconds, budget->limit);
    }
    book(budget, ticket, seconds);
    return LGP_OK;
}

lgp_status admit_write(admission_control *admission, admission_ticket *ticket, double seconds, lgp_error *error) {
    pthread_mutex_lock(&admission->lock);
    give_back_work(ticket);
    const bool has_room = admission->writes.holders < admission->max_writes;
    if (has_room) book(&admission->writes, ticket, seconds);
    pthread_mutex_unlock(&admission->lock);
    if (has_room) return LGP_OK;
    return lgp_fail(error, LGP_BUSY, "the %zu writes of --max-jobs are in progress", admission->max_writes);
}

static void learn_cost(admission_control *admission, double seconds, size_t body_bytes) {
    if (body_bytes <= TELLING_BYTES) return;
    const double each = seconds / (double)body_bytes;
    const bool is_first = admission->seconds_per_byte == 0;
    admission->seconds_per_byte = is_first ? each : fmin(each, COST_RISE * admission->seconds_per_byte);
}

lgp_status admit_work(admission_control *admission, admission_ticket *ticket, double seconds, size_t body_bytes,
                      lgp_error *error) {
    pthread_mutex_lock(&admission->lock);
    learn_cost(admission, seconds, body_bytes);
    const lgp_status status = take_work(admission, ticket, seconds, error);
    if (status != LGP_OK) admission->refused_at = now();
    pthread_mutex_unlock(&admission->lock);
    return status;
}

lgp_status admit_unparsed(admission_control *admission, admission_ticket *ticket, size_t body_bytes,
                          lgp_error *error) {
    if (body_bytes <= TELLING_BYTES) return LGP_OK;
    lgp_status status = LGP_OK;
    pthread_mutex_lock(&admission->lock);
    const bool overloaded = now() - admission->refused_at < OVERLOAD_SECONDS;
    if (overloaded) status = take_work(admission, ticket, admission->seconds_per_byte * (double)body_bytes, error);
    pthread_mutex_unlock(&admission->lock);
    return status;
}

void ticket_progress(admission_control *admission, admission_ticket *ticket, double seconds) {
    pthread_mutex_lock(&admission->lock);
    if (ticket->budget && seconds < ticket->seconds) {
        ticket->budget->seconds -= ticket->seconds - seconds;
        ticket->seconds = seconds;
    }
    pthread_mutex_unlock(&admission->lock);
}

void ticket_shrink(admission_control *admission, admission_ticket *ticket, size_t bytes) {
    pthread_mutex_lock(&admission->lock);
    give_back_work(ticket);
    if (bytes < ticket->bytes) {
        admission->bytes -= ticket->bytes - bytes;
        ticket->bytes = bytes;
    }
    pthread_mutex_unlock(&admission->lock);
}

void admission_read(admission_control *admission, double *seconds, size_t *bytes) {
    pthread_mutex_lock(&admission->lock);
    *seconds = admission->small.seconds + admission->large.seconds + admission->writes.seconds;
    *bytes = admission->bytes;
    pthread_mutex_unlock(&admission->lock);
}
