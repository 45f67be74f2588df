#include "core/src/predict/first_need.h"

#include <time.h>

#define WAIT_NANOSECONDS 20000000

/* Waits a little for another thread, and returns how the thing stood. If unmade, it is now the caller's to make. */
static int claim(lgp_once *once) {
    const long second = 1000000000;
    pthread_mutex_lock(&once->lock);
    if (once->progress == LGP_BEING_MADE) {
        struct timespec until;
        clock_gettime(CLOCK_REALTIME, &until);
        until.tv_sec += (until.tv_nsec + WAIT_NANOSECONDS) / second;
        until.tv_nsec = (until.tv_nsec + WAIT_NANOSECONDS) % second;
        pthread_cond_timedwait(&once->ended, &once->lock, &until);
    }
    const int progress = once->progress;
    if (progress == LGP_UNMADE) __atomic_store_n(&once->progress, LGP_BEING_MADE, __ATOMIC_RELAXED);
    pthread_mutex_unlock(&once->lock);
    return progress;
}

lgp_status lgp_make_once(lgp_once *once, lgp_maker *make, void *context, lgp_runner *runner, lgp_error *error) {
    if (lgp_is_made(once)) return LGP_OK;
    int progress = claim(once);
    for (; progress == LGP_BEING_MADE; progress = claim(once)) LGP_TRY(lgp_check_watch(runner, error));
    if (progress == LGP_MADE) return LGP_OK;

    const lgp_status status = make(context, runner, error);
    pthread_mutex_lock(&once->lock);
    __atomic_store_n(&once->progress, status == LGP_OK ? LGP_MADE : LGP_UNMADE, __ATOMIC_RELEASE);
    pthread_cond_broadcast(&once->ended);
    pthread_mutex_unlock(&once->lock);
    return status;
}
