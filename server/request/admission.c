#include "server/request/admission.h"

#include <math.h>

#include "server/base/host.h"

#define SMALL_BYTES ((size_t)64 << 10) /* Requests this small are bounded by the number of connections. */

void admission_init(admission *a, double max_seconds, size_t max_bytes) {
    *a = (admission){.max_seconds = max_seconds, .max_bytes = max_bytes};
    pthread_mutex_init(&a->lock, NULL);
}

lgp_status admit_memory(admission *a, ticket *t, size_t bytes, lgp_error *error) {
    if (bytes > a->max_bytes || t->bytes > a->max_bytes - bytes)
        return lgp_fail(error, LGP_TOO_LARGE,
                        "the request needs about %zu bytes of memory, past the %zu of --max-memory",
                        t->bytes + bytes, a->max_bytes);
    pthread_mutex_lock(&a->lock);
    const bool fits = a->bytes + bytes <= a->max_bytes || t->bytes + bytes <= SMALL_BYTES;
    if (fits) a->bytes += bytes, t->bytes += bytes;
    pthread_mutex_unlock(&a->lock);
    if (fits) return LGP_OK;
    t->retry_after = 1;
    return lgp_fail(error, LGP_BUSY, "requests in progress hold the %zu bytes of --max-memory", a->max_bytes);
}

static void leave_queue(admission *a, ticket *t) {
    if (t->queued) a->seconds[t->lane] = --a->holders[t->lane] ? a->seconds[t->lane] - t->seconds : 0;
    t->queued = false;
}

/* An empty lane takes anything, or a batch that is larger than the limit could never run. */
static lgp_status join_queue(admission *a, ticket *t, double seconds, lgp_error *error) {
    leave_queue(a, t);
    const int lane = seconds <= fmax(0.01, a->max_seconds / 200) ? SMALL_LANE : LARGE_LANE;
    const double limit = lane == SMALL_LANE ? fmin(fmax(1, a->max_seconds / 20), a->max_seconds) : a->max_seconds;
    const double excess = a->seconds[lane] + seconds - limit;
    if (a->holders[lane] && excess > 0) {
        t->retry_after = (int)fmin(10, ceil(fmin(excess, a->seconds[lane]) + 1e-9));
        return lgp_fail(error, LGP_BUSY,
                        "%.2g s of work is waiting, and %.2g s more would pass the %g s of --max-queue",
                        a->seconds[lane], seconds, limit);
    }
    t->queued = true, t->lane = lane, t->seconds = seconds;
    a->holders[lane]++, a->seconds[lane] += seconds;
    return LGP_OK;
}

lgp_status admit_work(admission *a, ticket *t, double seconds, size_t body_bytes, lgp_error *error) {
    pthread_mutex_lock(&a->lock);
    /* It falls at once and rises slowly, so that one costly request does not get cheap ones refused. */
    const double each = body_bytes > 1024 ? seconds / (double)body_bytes : a->seconds_per_byte;
    a->seconds_per_byte = fmin(each, a->seconds_per_byte > 0 ? 1.5 * a->seconds_per_byte : each);
    const lgp_status status = join_queue(a, t, seconds, error);
    if (status != LGP_OK) a->refused_at = now();
    pthread_mutex_unlock(&a->lock);
    return status;
}

lgp_status admit_unparsed(admission *a, ticket *t, size_t body_bytes, lgp_error *error) {
    if (body_bytes <= 1024) return LGP_OK;
    pthread_mutex_lock(&a->lock);
    const bool overloaded = now() - a->refused_at < 0.25;
    const lgp_status status =
        overloaded ? join_queue(a, t, a->seconds_per_byte * (double)body_bytes, error) : LGP_OK;
    pthread_mutex_unlock(&a->lock);
    return status;
}

void ticket_progress(admission *a, ticket *t, double seconds) {
    pthread_mutex_lock(&a->lock);
    if (t->queued && seconds < t->seconds) a->seconds[t->lane] -= t->seconds - seconds, t->seconds = seconds;
    pthread_mutex_unlock(&a->lock);
}

void ticket_shrink(admission *a, ticket *t, size_t bytes) {
    pthread_mutex_lock(&a->lock);
    leave_queue(a, t);
    if (bytes < t->bytes) a->bytes -= t->bytes - bytes, t->bytes = bytes;
    pthread_mutex_unlock(&a->lock);
}

void admission_read(admission *a, double *seconds, size_t *bytes) {
    pthread_mutex_lock(&a->lock);
    *seconds = a->seconds[SMALL_LANE] + a->seconds[LARGE_LANE], *bytes = a->bytes;
    pthread_mutex_unlock(&a->lock);
}
