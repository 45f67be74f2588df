/* Threads that parse requests, wait for the workers and write answers, so that the network threads never do.
 * Each request in progress has its own, so none waits behind another. Idle ones end after a while. */
#pragma once
#include <pthread.h>
#include <stdbool.h>

typedef struct errand {
    struct errand *next;
    void (*run)(struct errand *);
} errand;

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t wake, ended;
    errand *first, **last;
    size_t threads, idle, waiting;
    bool stopping;
} crew;

void crew_init(crew *c);

/* False if no thread could be started for it, or the crew is stopping. */
bool crew_send(crew *c, errand *e);

/* Waits for every errand and thread to end. */
void crew_stop(crew *c);
