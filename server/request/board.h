/* The studies in progress, by the ids of their requests, so that other requests can ask how far they are. */
#pragma once
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/queue.h>

typedef struct board_entry {
    const char *id;
    _Atomic double share_done;
    LIST_ENTRY(board_entry) links;
} board_entry;

typedef struct {
    pthread_mutex_t lock; /* Guards the list. */
    LIST_HEAD(, board_entry) entries;
} study_board;

#define EMPTY_BOARD ((study_board){.lock = PTHREAD_MUTEX_INITIALIZER})

/* The entry and the id must last until it is removed. */
void board_post(study_board *board, board_entry *entry, const char *id);
void board_remove(study_board *board, board_entry *entry);

/* False if no study has that id. */
bool board_read(study_board *board, const char *id, double *share_done);
