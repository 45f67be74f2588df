#include "server/request/threads.h"

#include <sched.h>

#include "server/base/host.h"

#define IDLE_SECONDS 20
#define PATIENCE_SECONDS 0.01 /* How long a brief errand waits for others, which may have turned out slow. */

void crew_init(crew *c, size_t width) {
    *c = (crew){.last = &c->first, .width = width};
    pthread_mutex_init(&c->lock, NULL);
    condition_init(&c->wake);
    condition_init(&c->ended);
}

/* Seconds until the first errand is due. There must be one. */
static double delay(const crew *c) {
    return c->stopping || !c->first->brief || c->brief < c->width ? 0 : c->first->sent + PATIENCE_SECONDS - now();
}

static bool needs_a_thread(const crew *c) { return c->first && (!c->timing || delay(c) <= 0); }

/* NULL when the thread should end. */
static errand *next_errand(crew *c) {
    for (const double until = now() + IDLE_SECONDS; !c->first || delay(c) > 0;) {
        if (!c->first && (c->stopping || now() > until)) return NULL;
        const bool timer = c->first && !c->timing;
        c->timing |= timer;
        condition_wait_for(&c->wake, &c->lock, timer ? delay(c) : IDLE_SECONDS);
        c->timing &= !timer;
    }
    errand *e = c->first;
    if (!(c->first = e->next)) c->last = &c->first;
    c->waiting--;
    c->idle--;
    c->brief += e->brief;
    if (needs_a_thread(c)) pthread_cond_signal(&c->wake);
    return e;
}

static void *run_errands(void *context) {
    crew *c = context;
    /* On waking, it waits its turn rather than interrupt a worker. An idle core still runs it at once. */
    pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0});
    pthread_mutex_lock(&c->lock);
    for (errand *e; (e = next_errand(c));) {
        const bool brief = e->brief;
        pthread_mutex_unlock(&c->lock);
        e->run(e);
        pthread_mutex_lock(&c->lock);
        c->idle++;
        c->brief -= brief;
    }
    c->idle--;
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
        c->threads++;
        c->idle++;
    }
    const bool sent = !c->stopping && c->idle > c->waiting;
    if (sent) {
        errand **link = e->brief ? c->last : &c->first; /* Others pass the brief ones that are waiting. */
        e->sent = now();
        e->next = *link;
        *link = e;
        c->waiting++;
        if (!e->next) c->last = &e->next;
    }
    const bool wanted = needs_a_thread(c);
    pthread_mutex_unlock(&c->lock);
    if (wanted) pthread_cond_signal(&c->wake);
    return sent;
}

void crew_stop(crew *c) {
    pthread_mutex_lock(&c->lock);
    c->stopping = true;
    pthread_cond_broadcast(&c->wake);
    while (c->threads) pthread_cond_wait(&c->ended, &c->lock);
    pthread_mutex_unlock(&c->lock);
}
