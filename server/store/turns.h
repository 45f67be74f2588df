/* The writers of one design take turns: those of a process in the order that they came, and processes through locks
 * on a file beside the database. A turn lasts through a fit, while other designs can be written. */
#pragma once
#include <pthread.h>
#include <sys/queue.h>

#include "api/design/emulator.h"
#include "core/src/predict/runner.h"

typedef struct write_turn write_turn;

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t one_left;
    TAILQ_HEAD(turn_list, write_turn) turns;
    const char *database; /* Its path. NULL if no other process can write to it. */
} write_queue;

void write_queue_init(write_queue *queue, const char *database);

/* Takes the last place, and does not wait. `upload`, unless NULL, is the design that the write will store. */
lgp_status turn_join(write_queue *queue, const char *name, const lgp_emulator *upload, write_turn **turn,
                     lgp_error *error);

/* Returns once every earlier writer has left, unless the runner's watch gives up. */
lgp_status turn_await(write_turn *turn, lgp_runner *runner, lgp_error *error);

void turn_leave(write_turn *turn); /* Accepts NULL. */

/* The columns and settings of the last upload of this name that has not left, or NULL if there is none. */
lgp_status write_queue_last_upload(write_queue *queue, const char *name, lgp_emulator **columns, lgp_error *error);
