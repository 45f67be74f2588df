#include "server/request/threads.h"

#include <sched.h>

#include "server/base/host.h"

#define IDLE_SECONDS 20
#define PATIENCE_SECONDS 0.01 /* How long a brief request waits for others, which may have turned out slow. */

void threads_init(request_threads *threads, size_t most_brief) {
    *threads = (request_threads){.most_brief = most_brief};
    TAILQ_INIT(&threads->queue);
    pthread_mutex_init(&threads->lock, NULL);
    condition_init(&threads->wake);
    condition_init(&threads->ended);
}

/* Seconds until a request is due. */
static double delay_of(const request_threads *threads, const pending_request *request) {
    const bool must_wait = request->brief && threads->running_brief >= threads->most_brief && !threads->stopping;
    return must_wait ? request->sent + PATIENCE_SECONDS - now() : 0;
}

static bool needs_a_thread(const request_threads *threads) {
    const pending_request *first = TAILQ_FIRST(&threads->queue);
    return first && (!threads->has_timer || delay_of(threads, first) <= 0);
}

/* Waits until the first request is due, and returns it. NULL when the thread should end. */
static pending_request *await_request(request_threads *threads) {
    const double idle_until = now() + IDLE_SECONDS;
    for (;;) {
        pending_request *first = TAILQ_FIRST(&threads->queue);
        if (!first && (threads->stopping || now() > idle_until)) return NULL;
        if (first && delay_of(threads, first) <= 0) return first;

        if (first && !threads->has_timer) {
            threads->has_timer = true;
            condition_wait_for(&threads->wake, &threads->lock, delay_of(threads, first));
            threads->has_timer = false;
        } else {
            condition_wait_for(&threads->wake, &threads->lock, IDLE_SECONDS);
        }
    }
}

/* With the lock held, which it lets go while the request runs. */
static void run_request(request_threads *threads, pending_request *request) {
    const bool brief = request->brief; /* The request may be gone once it has run. */
    TAILQ_REMOVE(&threads->queue, request, links);
    threads->queued--;
    threads->idle--;
    if (brief) threads->running_brief++;
    if (needs_a_thread(threads)) pthread_cond_signal(&threads->wake);

    pthread_mutex_unlock(&threads->lock);
    request->run(request);
    pthread_mutex_lock(&threads->lock);

    threads->idle++;
    if (brief) threads->running_brief--;
}

static void *serve_requests(void *context) {
    request_threads *threads = context;
    /* On waking, it waits its turn rather than interrupt a worker. An idle core still runs it at once. */
    pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0});
    pthread_mutex_lock(&threads->lock);
    for (;;) {
        pending_request *request = await_request(threads);
        if (!request) break;
        run_request(threads, request);
    }
    threads->idle--;
    threads->threads--;
    pthread_cond_signal(&threads->ended);
    pthread_mutex_unlock(&threads->lock);
    return NULL;
}

/* Every queued request has an idle thread of its own. */
static bool find_a_thread(request_threads *threads) {
    if (threads->idle > threads->queued) return true;
    pthread_t thread;
    if (pthread_create(&thread, NULL, serve_requests, threads) != 0) return false;
    pthread_detach(thread);
    threads->threads++;
    threads->idle++;
    return true;
}

/* Other requests pass the brief ones that are waiting. */
static void enqueue(request_threads *threads, pending_request *request) {
    request->sent = now();
    if (request->brief) {
        TAILQ_INSERT_TAIL(&threads->queue, request, links);
    } else {
        TAILQ_INSERT_HEAD(&threads->queue, request, links);
    }
    threads->queued++;
}

bool threads_send(request_threads *threads, pending_request *request) {
    pthread_mutex_lock(&threads->lock);
    const bool sent = !threads->stopping && find_a_thread(threads);
    if (sent) enqueue(threads, request);
    const bool must_wake = needs_a_thread(threads);
    pthread_mutex_unlock(&threads->lock);
    if (must_wake) pthread_cond_signal(&threads->wake);
    return sent;
}

void threads_stop(request_threads *threads) {
    pthread_mutex_lock(&threads->lock);
    threads->stopping = true;
    pthread_cond_broadcast(&threads->wake);
    while (threads->threads > 0) pthread_cond_wait(&threads->ended, &threads->lock);
    pthread_mutex_unlock(&threads->lock);
}
