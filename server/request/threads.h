/* Threads that parse requests, wait for the workers and write answers, so that the network threads never do.
 *
 * Each request in progress has its own, so none waits behind another. The exception is brief ones, which run a few
 * at a time: a thread then goes from one to the next without sleeping. Idle threads end after a while. */
#pragma once
#include <pthread.h>
#include <stdbool.h>

typedef struct errand {
    struct errand *next;
    void (*run)(struct errand *);
    bool brief;
    double sent;
} errand;

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t wake, ended;
    errand *first, **last;
    size_t threads, idle, waiting;
    size_t brief, width; /* Brief errands that are running, and how many should be. */
    bool timing;         /* A thread will wake when the first errand is due. */
    bool stopping;
} crew;

void crew_init(crew *c, size_t width);

/* False if no thread could be started for it, or the crew is stopping. */
bool crew_send(crew *c, errand *e);

/* Waits for every errand and thread to end. */
void crew_stop(crew *c);
