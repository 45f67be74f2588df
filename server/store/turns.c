#include "server/store/turns.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "server/base/host.h"

#define LOOK_SECONDS 0.02 /* Between looks at the watch, while a write waits. */
#define POLL_MICROSECONDS 2000

struct write_turn {
    TAILQ_ENTRY(write_turn) links;
    write_queue *queue;
    char name[LGP_NAME_SIZE];
    lgp_emulator *columns; /* Of an upload. */
    int lock_file;         /* -1 until it is open. */
};

void write_queue_init(write_queue *queue, const char *database) {
    pthread_mutex_init(&queue->lock, NULL);
    condition_init(&queue->one_left);
    TAILQ_INIT(&queue->turns);
    queue->database = database;
}

lgp_status turn_join(write_queue *queue, const char *name, const lgp_emulator *upload, write_turn **joined,
                     lgp_error *error) {
    write_turn *turn = malloc(sizeof *turn);
    if (!turn) return lgp_no_memory(error);
    *turn = (write_turn){.queue = queue, .columns = upload ? lgp_emulator_like(upload) : NULL, .lock_file = -1};
    if (upload && !turn->columns) {
        free(turn);
        return lgp_no_memory(error);
    }
    snprintf(turn->name, sizeof turn->name, "%s", name);
    pthread_mutex_lock(&queue->lock);
    TAILQ_INSERT_TAIL(&queue->turns, turn, links);
    pthread_mutex_unlock(&queue->lock);
    *joined = turn;
    return LGP_OK;
}

static bool is_first(const write_turn *turn) {
    const write_turn *first = TAILQ_FIRST(&turn->queue->turns);
    while (strcmp(first->name, turn->name) != 0) first = TAILQ_NEXT(first, links);
    return first == turn;
}

/* Waits a little, if it must. */
static bool comes_first(const write_turn *turn) {
    write_queue *queue = turn->queue;
    pthread_mutex_lock(&queue->lock);
    if (!is_first(turn)) condition_wait_for(&queue->one_left, &queue->lock, LOOK_SECONDS);
    const bool first = is_first(turn);
    pthread_mutex_unlock(&queue->lock);
    return first;
}

/* Whoever may write the database may write this, as with SQLite's journal. */
static lgp_status open_lock_file(write_turn *turn, lgp_error *error) {
    char path[PATH_BYTES];
    snprintf(path, sizeof path, "%s-writers", turn->queue->database);
    turn->lock_file = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, S_IRUSR | S_IWUSR);
    if (turn->lock_file < 0)
        return lgp_fail(error, errno == ENOSPC || errno == EDQUOT ? LGP_DISK_FULL : LGP_IO,
                        "cannot write %s: %s; --read-only serves the database as it is", path, strerror(errno));
    struct stat database;
    if (stat(turn->queue->database, &database) != 0) return LGP_OK;
    if (fchown(turn->lock_file, database.st_uid, database.st_gid) != 0) errno = 0; /* Only root can, or must. */
    fchmod(turn->lock_file, database.st_mode & DEFFILEMODE);
    return LGP_OK;
}

static bool set_lock(const write_turn *turn, off_t byte, short type) {
    return fcntl(turn->lock_file, F_OFD_SETLK, &(struct flock){.l_type = type, .l_start = byte, .l_len = 1}) == 0;
}

static lgp_status await_byte(const write_turn *turn, off_t byte, lgp_runner *runner, lgp_error *error) {
    while (!set_lock(turn, byte, F_WRLCK)) {
        if (errno != EAGAIN && errno != EACCES)
            return lgp_fail(error, LGP_IO, "cannot lock %s-writers: %s", turn->queue->database, strerror(errno));
        LGP_TRY(lgp_check_watch(runner, error));
        usleep(POLL_MICROSECONDS);
    }
    return LGP_OK;
}

/* A design has two bytes. A process holds the first, the gate, while it waits for the second. So one that writes
 * without a pause cannot take the second again before the other has had it. */
static lgp_status await_other_processes(write_turn *turn, lgp_runner *runner, lgp_error *error) {
    lgp_digest hash = lgp_digest_of_texts(&(const char *){turn->name}, NULL, 1);
    hash.hex[7] = '\0'; /* Some network file systems lock only the first 2 GiB. */
    const off_t gate = 2 * strtol(hash.hex, NULL, 16);
    LGP_TRY(open_lock_file(turn, error));
    LGP_TRY(await_byte(turn, gate, runner, error));
    LGP_TRY(await_byte(turn, gate + 1, runner, error));
    set_lock(turn, gate, F_UNLCK);
    return LGP_OK;
}

lgp_status turn_await(write_turn *turn, lgp_runner *runner, lgp_error *error) {
    while (!comes_first(turn)) LGP_TRY(lgp_check_watch(runner, error));
    return turn->queue->database && turn->lock_file < 0 ? await_other_processes(turn, runner, error) : LGP_OK;
}

void turn_leave(write_turn *turn) {
    if (!turn) return;
    if (turn->lock_file >= 0) close(turn->lock_file);
    write_queue *queue = turn->queue;
    pthread_mutex_lock(&queue->lock);
    TAILQ_REMOVE(&queue->turns, turn, links);
    pthread_cond_broadcast(&queue->one_left);
    pthread_mutex_unlock(&queue->lock);
    lgp_emulator_release(turn->columns);
    free(turn);
}

lgp_status write_queue_last_upload(write_queue *queue, const char *name, lgp_emulator **columns, lgp_error *error) {
    const write_turn *turn;
    pthread_mutex_lock(&queue->lock);
    TAILQ_FOREACH_REVERSE (turn, &queue->turns, turn_list, links) {
        if (turn->columns && strcmp(turn->name, name) == 0) break;
    }
    *columns = turn ? lgp_emulator_like(turn->columns) : NULL;
    const bool is_short = turn && !*columns;
    pthread_mutex_unlock(&queue->lock);
    return is_short ? lgp_no_memory(error) : LGP_OK;
}
