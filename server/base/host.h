/* What the machine, or the container, gives this process. */
#pragma once
#include <pthread.h>
#include <stddef.h>

/* Seconds on a clock that never steps. */
double now(void);

/* Conditions that wait on that clock. */
void condition_init(pthread_cond_t *condition);
void condition_wait_for(pthread_cond_t *condition, pthread_mutex_t *lock, double seconds);

#define PATH_BYTES 4200 /* The longest path, with room for a suffix of ours. */

/* Under OMP_PROC_BIND or OMP_PLACES, OpenMP pins the main thread to one place before main begins, and every later
 * thread inherits that. This lets the calling thread run in all of the places. */
void host_unpin(void);

/* By affinity and the cgroup's quota. */
size_t host_cpus(void);

/* Physical memory, or the cgroup's limit if that is less. */
size_t host_memory(void);

size_t resident_bytes(void);
