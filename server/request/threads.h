/* Threads that parse requests, wait for the workers and write answers, so that the network threads never do.
 *
 * Each request in progress has its own, so none waits behind another. The exception is brief ones, which run a few
 * at a time: a thread then goes from one to the next without sleeping. Idle threads end after a while. */
#pragma once
#include <pthread.h>
#include <stdbool.h>
#include <sys/queue.h>

/* A request that waits for a thread. */
typedef struct pending_request {
    void (*run)(struct pending_request *);
    bool brief;

    TAILQ_ENTRY(pending_request) links;
    double sent;
} pending_request;

typedef struct {
    size_t most_brief; /* That should run at once. */

    pthread_mutex_t lock; /* Guards the rest. */
    pthread_cond_t wake, ended;
    TAILQ_HEAD(, pending_request) queue;
    size_t queued, threads, idle, running_brief;
    bool has_timer; /* A thread will wake when the first request is due. */
    bool stopping;
} request_threads;

void threads_init(request_threads *threads, size_t most_brief);

/* False if no thread could be started for it, or they are stopping. */
bool threads_send(request_threads *threads, pending_request *request);

/* Waits for every request and thread to end. */
void threads_stop(request_threads *threads);
