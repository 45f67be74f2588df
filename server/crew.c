#include "crew.h"

#include "host.h"

#define IDLE_SECONDS 20

void crew_init(crew *c) {
    *c = (crew){.last = &c->first};
    pthread_mutex_init(&c->lock, NULL);
    condition_init(&c->wake);
    condition_init(&c->ended);
}

static void *run_errands(void *context) {
    crew *c = context;
    wake_politely();
    pthread_mutex_lock(&c->lock);
    for (;;) {
        for (const double until = now() + IDLE_SECONDS; !c->first && !c->stopping && now() < until;)
            condition_wait_for(&c->wake, &c->lock, IDLE_SECONDS);
        errand *e = c->first;
        c->idle--;
        if (!e) break;
        if (!(c->first = e->next)) c->last = &c->first;
        c->waiting--;
        pthread_mutex_unlock(&c->lock);
        e->run(e);
        pthread_mutex_lock(&c->lock);
        c->idle++;
    }
    c->threads--;
    pthread_cond_signal(&c->ended);
    pthread_mutex_unlock(&c->lock);
    return NULL;
}

bool crew_send(crew *c, errand *e) {
    pthread_t thread;
    pthread_mutex_lock(&c->lock);
    if (!c->stopping && c->idle <= c->waiting && pthread_create(&thread, NULL, run_errands, c) == 0) {
        pthread_detach(thread);
        c->threads++, c->idle++;
    }
    const bool sent = !c->stopping && c->idle > c->waiting;
    if (sent) {
        e->next = NULL;
        *c->last = e, c->last = &e->next, c->waiting++;
    }
    pthread_mutex_unlock(&c->lock);
    if (sent) pthread_cond_signal(&c->wake);
    return sent;
}

void crew_stop(crew *c) {
    pthread_mutex_lock(&c->lock);
    c->stopping = true;
    pthread_cond_broadcast(&c->wake);
    while (c->threads) pthread_cond_wait(&c->ended, &c->lock);
    pthread_mutex_unlock(&c->lock);
}
