#include "server/request/board.h"

#include <string.h>

void board_post(study_board *board, board_entry *entry, const char *id) {
    entry->id = id;
    pthread_mutex_lock(&board->lock);
    LIST_INSERT_HEAD(&board->entries, entry, links);
    pthread_mutex_unlock(&board->lock);
}

void board_remove(study_board *board, board_entry *entry) {
    pthread_mutex_lock(&board->lock);
    LIST_REMOVE(entry, links);
    pthread_mutex_unlock(&board->lock);
}

bool board_read(study_board *board, const char *id, double *share_done) {
    pthread_mutex_lock(&board->lock);
    const board_entry *entry = LIST_FIRST(&board->entries);
    while (entry && strcmp(entry->id, id) != 0) entry = LIST_NEXT(entry, links);
    if (entry) *share_done = entry->share_done;
    pthread_mutex_unlock(&board->lock);
    return entry != NULL;
}
