#include "server/request/admission.h"

#include <math.h>

#include "server/base/host.h"

#define SMALL_BYTES ((size_t)64 << 10) /* Requests this small are bounded by the number of connections. */

void admission_init(admission_control *admission, double max_seconds, size_t max_bytes) {
    *admission = (admission_control){.max_seconds = max_seconds, .max_bytes = max_bytes};
    pthread_mutex_init(&admission->lock, NULL);
}

lgp_status admit_memory(admission_control *admission, admission_ticket *ticket, size_t bytes, lgp_error *error) {
    if (bytes > admission->max_bytes || ticket->bytes > admission->max_bytes - bytes)
        return lgp_fail(error, LGP_TOO_LARGE,
                        "the request needs about %zu bytes of memory, past the %zu of --max-memory",
                        ticket->bytes + bytes, admission->max_bytes);
    pthread_mutex_lock(&admission->lock);
    const bool fits = admission->bytes + bytes <= admission->max_bytes || ticket->bytes + bytes <= SMALL_BYTES;
    if (fits) {
        admission->bytes += bytes;
        ticket->bytes += bytes;
    }
    pthread_mutex_unlock(&admission->lock);
    if (fits) return LGP_OK;
    ticket->retry_after = 1;
    return lgp_fail(error, LGP_BUSY, "requests in progress hold the %zu bytes of --max-memory",
                    admission->max_bytes);
}

static void leave_queue(admission_control *admission, admission_ticket *ticket) {
    if (ticket->queued)
        admission->seconds[ticket->lane] =
            --admission->holders[ticket->lane] ? admission->seconds[ticket->lane] - ticket->seconds : 0;
    ticket->queued = false;
}

/* An empty lane takes anything, or a batch that is larger than the limit could never run. */
static lgp_status join_queue(admission_control *admission, admission_ticket *ticket, double seconds,
                             lgp_error *error) {
    leave_queue(admission, ticket);
    const int lane = seconds <= fmax(0.01, admission->max_seconds / 200) ? SMALL_LANE : LARGE_LANE;
    const double limit = lane == SMALL_LANE ? fmin(fmax(1, admission->max_seconds / 20), admission->max_seconds)
                                            : admission->max_seconds;
    const double excess = admission->seconds[lane] + seconds - limit;
    if (admission->holders[lane] && excess > 0) {
        ticket->retry_after = (int)fmin(10, ceil(fmin(excess, admission->seconds[lane]) + 1e-9));
        return lgp_fail(error, LGP_BUSY,
                        "%.2g s of work is waiting, and %.2g s more would pass the %g s of --max-queue",
                        admission->seconds[lane], seconds, limit);
    }
    ticket->queued = true;
    ticket->lane = lane;
    ticket->seconds = seconds;
    admission->holders[lane]++;
    admission->seconds[lane] += seconds;
    return LGP_OK;
}

lgp_status admit_work(admission_control *admission, admission_ticket *ticket, double seconds, size_t body_bytes,
                      lgp_error *error) {
    pthread_mutex_lock(&admission->lock);
    /* It falls at once and rises slowly, so that one costly request does not get cheap ones refused. */
    const double each = body_bytes > 1024 ? seconds / (double)body_bytes : admission->seconds_per_byte;
    admission->seconds_per_byte =
        fmin(each, admission->seconds_per_byte > 0 ? 1.5 * admission->seconds_per_byte : each);
    const lgp_status status = join_queue(admission, ticket, seconds, error);
    if (status != LGP_OK) admission->refused_at = now();
    pthread_mutex_unlock(&admission->lock);
    return status;
}

lgp_status admit_unparsed(admission_control *admission, admission_ticket *ticket, size_t body_bytes,
                          lgp_error *error) {
    if (body_bytes <= 1024) return LGP_OK;
    pthread_mutex_lock(&admission->lock);
    const bool overloaded = now() - admission->refused_at < 0.25;
    const lgp_status status =
        overloaded ? join_queue(admission, ticket, admission->seconds_per_byte * (double)body_bytes, error)
                   : LGP_OK;
    pthread_mutex_unlock(&admission->lock);
    return status;
}

void ticket_progress(admission_control *admission, admission_ticket *ticket, double seconds) {
    pthread_mutex_lock(&admission->lock);
    if (ticket->queued && seconds < ticket->seconds) {
        admission->seconds[ticket->lane] -= ticket->seconds - seconds;
        ticket->seconds = seconds;
    }
    pthread_mutex_unlock(&admission->lock);
}

void ticket_shrink(admission_control *admission, admission_ticket *ticket, size_t bytes) {
    pthread_mutex_lock(&admission->lock);
    leave_queue(admission, ticket);
    if (bytes < ticket->bytes) {
        admission->bytes -= ticket->bytes - bytes;
        ticket->bytes = bytes;
    }
    pthread_mutex_unlock(&admission->lock);
}

void admission_read(admission_control *admission, double *seconds, size_t *bytes) {
    pthread_mutex_lock(&admission->lock);
    *seconds = admission->seconds[SMALL_LANE] + admission->seconds[LARGE_LANE];
    *bytes = admission->bytes;
    pthread_mutex_unlock(&admission->lock);
}
