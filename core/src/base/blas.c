#include "core/src/base/blas.h"

#include <pthread.h>
#include <semaphore.h>

#define MAX_CALLERS 48 /* Distributions build it for 64, and it crashes with many more. */

static sem_t callers; /* One for the process, as OpenBLAS's own buffers are. */

static void prepare(void) {
    sem_init(&callers, 0, MAX_CALLERS);
    openblas_set_num_threads(1); /* Its sums would otherwise depend on the number of threads. */
}

void lgp_blas_enter(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, prepare);
    while (sem_wait(&callers) != 0) continue; /* A signal interrupted it. */
}

void lgp_blas_leave(void) { sem_post(&callers); }
