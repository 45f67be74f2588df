/* Something that threads share, and that the first to need it makes. predict/first_need.h runs the making. */
#pragma once
#include <pthread.h>
#include <stdbool.h>

enum { LGP_UNMADE, LGP_BEING_MADE, LGP_MADE };

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t ended;
    int progress;
} lgp_once;

static inline void lgp_once_init(lgp_once *once) {
    pthread_mutex_init(&once->lock, NULL);
    pthread_cond_init(&once->ended, NULL);
    once->progress = LGP_UNMADE;
}

static inline void lgp_once_destroy(lgp_once *once) {
    pthread_mutex_destroy(&once->lock);
    pthread_cond_destroy(&once->ended);
}

static inline bool lgp_is_made(const lgp_once *once) {
    return __atomic_load_n(&once->progress, __ATOMIC_ACQUIRE) == LGP_MADE;
}
