#include "server/compute/cache_file.h"

#include <libgen.h>
#include <sqlite3.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "server/base/host.h"
#include "server/base/log.h"
#include "server/base/sql.h"

#define APPLICATION_ID 1279741763 /* "LGOC" */
#define MARK "PRAGMA application_id = " SQL_TEXT(APPLICATION_ID) ";"
#define MAX_WAITING ((size_t)32 << 20) /* Bytes that may wait to be written. */
#define GATHER_SECONDS 0.5 /* Every commit rewrites the index pages that it touches, so entries gather. */
#define PATIENCE_MS 200    /* Of the writer with a lock. A reader has none. */
#define ROOM_PARTS 8 /* One part in this many of the size is kept free, and checked when half of it is written. */
#define APPLICATION_ID_OFFSET 68 /* In SQLite's header, with its highest byte first. */

#define DISK_PARTS 4     /* It keeps to one part in this many of the room that the disk has for it. */
#define PAUSE_SECONDS 10 /* After it has given way. */

/* One process has the file, and the index of its log lies in that process's memory. Otherwise the index would be a
 * mapped file, and truncating that would kill the process. */
#define VFS "unix-excl"

typedef struct {
    sqlite3 *db;
    sqlite3_stmt *statement;
} cache_connection;

typedef struct waiting_entry {
    STAILQ_ENTRY(waiting_entry) links;
    int64_t key;
    size_t size;
    char value[];
} waiting_entry;

STAILQ_HEAD(entry_queue, waiting_entry);

struct cache_file {
    size_t max_bytes, reader_count;
    char path[PATH_BYTES];
    bool is_private;
    pthread_t thread;
    bool started;
    atomic_bool damaged; /* A reader has found it so. */

    /* Readers share the second lock. Whoever closes or opens the connections holds both. */
    pthread_mutex_t writer_lock;
    pthread_rwlock_t readers_lock;
    cache_connection writer; /* With no handle while the cache is paused. */
    double paused_until;
    off_t file_bytes; /* When it was last looked at. */
    bool complained;

    pthread_mutex_t lock; /* Guards these four. */
    pthread_cond_t wake;
    struct entry_queue waiting;
    size_t waiting_bytes;
    bool closing;
    cache_connection readers[];
};

static size_t used_bytes(sqlite3 *db) {
    return (size_t)((sql_integer(db, "PRAGMA page_count") - sql_integer(db, "PRAGMA freelist_count")) *
                    sql_integer(db, "PRAGMA page_size"));
}

/* Rows are numbered in the order of their writing, so the lowest tenth of the numbers are the oldest entries. */
static bool make_room(cache_file *cache, size_t bytes) {
    sqlite3 *db = cache->writer.db;
    while (used_bytes(db) + bytes > cache->max_bytes) {
        if (!sql_run(
                db,
                "DELETE FROM fits WHERE id <= (9 * (SELECT min(id) FROM fits) + (SELECT max(id) FROM fits)) / 10"))
            return false;
        if (sqlite3_changes(db) == 0) break;
    }
    return true;
}

static bool insert_entry(cache_file *cache, const waiting_entry *entry) {
    sqlite3_stmt *insert = cache->writer.statement;
    sqlite3_bind_int64(insert, 1, entry->key);
    sqlite3_bind_blob64(insert, 2, entry->value, entry->size, SQLITE_STATIC);
    const bool inserted = sqlite3_step(insert) == SQLITE_DONE;
    sqlite3_reset(insert);
    return inserted;
}

static bool commit_entries(cache_file *cache, const struct entry_queue *entries) {
    const size_t room = cache->max_bytes / ROOM_PARTS;
    size_t written = SIZE_MAX; /* Since room was last made. */
    if (!sql_run(cache->writer.db, "BEGIN IMMEDIATE")) return false;
    for (const waiting_entry *entry = STAILQ_FIRST(entries); entry; entry = STAILQ_NEXT(entry, links)) {
        if (written >= room / 2) {
            if (!make_room(cache, room)) return false;
            written = 0;
        }
        if (!insert_entry(cache, entry)) return false;
        written += sizeof *entry + entry->size;
    }
    return sql_run(cache->writer.db, "COMMIT");
}

static void remove_files(const char *path) {
    static const char *const suffixes[] = {"", "-wal", "-shm"};
    for (size_t i = 0; i < LGP_COUNT(suffixes); i++) {
        char name[PATH_BYTES];
        snprintf(name, sizeof name, "%s%s", path, suffixes[i]);
        unlink(name);
    }
}

/* Whether the file's header has our mark. Only such a file may be deleted. */
static bool is_ours(const char *path) {
    unsigned char header[APPLICATION_ID_OFFSET + 4] = {0};
    FILE *file = fopen(path, "rbe");
    if (!file) return false;
    const bool whole = fread(header, 1, sizeof header, file) == sizeof header;
    fclose(file);
    uint32_t id = 0;
    for (size_t at = APPLICATION_ID_OFFSET; at < sizeof header; at++) id = id << 8 | header[at];
    return whole && id == APPLICATION_ID;
}

static bool connect_to(cache_connection *connection, const char *path, const char *setup, const char *statement) {
    return sql_open(path, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, VFS, PATIENCE_MS, &connection->db) &&
           sql_run(connection->db, setup) &&
           sqlite3_prepare_v2(connection->db, statement, -1, &connection->statement, NULL) == SQLITE_OK;
}

static void disconnect(cache_connection *connection) {
    sqlite3_finalize(connection->statement);
    sqlite3_close(connection->db);
    *connection = (cache_connection){0};
}

/* A damaged file is replaced by an empty one. */
static bool connect_writer(cache_connection *writer, const char *path) {
    static const char setup[] =
        MARK "PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA secure_delete = OFF;"
             "PRAGMA cache_size = -16384; PRAGMA journal_size_limit = 8388608;"
             "CREATE TABLE IF NOT EXISTS fits "
             "(id INTEGER PRIMARY KEY, key INTEGER NOT NULL UNIQUE, value BLOB NOT NULL)";
    static const char insert[] = "INSERT OR REPLACE INTO fits (key, value) VALUES (?, ?)";
    if (connect_to(writer, path, setup, insert)) return true;
    const int code = sqlite3_errcode(writer->db);
    if (code != SQLITE_CORRUPT && code != SQLITE_NOTADB) return false;
    disconnect(writer);
    remove_files(path);
    return connect_to(writer, path, setup, insert);
}

/* Returns why the file cannot be used, or NULL. */
static const char *connect_all(cache_file *cache) {
    const char *path = cache->path;
    struct stat file;
    if (stat(path, &file) == 0 && file.st_size > 0) {
        if (!is_ours(path)) return "it is some other file, which was left alone";
        const bool far_too_large = (size_t)file.st_size > 2 * cache->max_bytes; /* SQLite would never shrink it. */
        if (far_too_large) remove_files(path);
    }
    if (!connect_writer(&cache->writer, path)) return sqlite3_errmsg(cache->writer.db);
    for (size_t i = 0; i < cache->reader_count; i++) {
        cache_connection *reader = &cache->readers[i];
        if (!connect_to(reader, path, "SELECT 1 FROM fits LIMIT 1", "SELECT value FROM fits WHERE key = ?"))
            return sqlite3_errmsg(reader->db);
        sqlite3_busy_timeout(reader->db, 0);
    }
    return NULL;
}

/* The file is unlinked at once. The open connections keep it, and it goes when the process does. */
static const char *connect_private(cache_file *cache) {
    const char *folder = getenv("TMPDIR");
    snprintf(cache->path, sizeof cache->path, "%s/localgp-cache-XXXXXX", folder ? folder : "/tmp");
    cache->is_private = true;
    const int descriptor = mkstemp(cache->path);
    if (descriptor < 0) return "it cannot be made";
    close(descriptor);
    const char *problem = connect_all(cache);
    remove_files(cache->path);
    return problem;
}

static void disconnect_all(cache_file *cache) {
    for (size_t i = 0; i < cache->reader_count; i++) disconnect(&cache->readers[i]);
    disconnect(&cache->writer);
}

static const char *connect_somewhere(cache_file *cache) {
    if (cache->is_private) return connect_private(cache);
    const char *problem = connect_all(cache);
    if (!problem || sqlite3_errcode(cache->writer.db) != SQLITE_BUSY) return problem;
    log_message("info", "another process is using the cache %s, so this one has a private cache", cache->path);
    disconnect_all(cache);
    return connect_private(cache);
}

/* These two are called with the writer's lock. */
static void discard(cache_file *cache, double pause) {
    pthread_rwlock_wrlock(&cache->readers_lock);
    if (cache->writer.db) {
        sqlite3_db_config(cache->writer.db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
        remove_files(cache->path);
    }
    disconnect_all(cache);
    cache->damaged = false;
    cache->file_bytes = 0;
    cache->paused_until = now() + pause;
    pthread_rwlock_unlock(&cache->readers_lock);
}

static void resume(cache_file *cache) {
    pthread_rwlock_wrlock(&cache->readers_lock);
    if (connect_somewhere(cache)) {
        disconnect_all(cache);
        cache->paused_until = now() + PAUSE_SECONDS;
    }
    pthread_rwlock_unlock(&cache->readers_lock);
}

/* The log beside the file may hold as much again as is written. */
static bool disk_has_room(const cache_file *cache, size_t more_bytes) {
    char folder[PATH_BYTES];
    struct statvfs disk;
    memcpy(folder, cache->path, sizeof folder);
    if (statvfs(dirname(folder), &disk) != 0) return true;
    const size_t held = used_bytes(cache->writer.db);
    return DISK_PARTS * 2 * (held + more_bytes) <= held + disk.f_bavail * disk.f_frsize;
}

/* SQLite never shrinks it, and might go on for long from the pages that it has in memory. */
static bool was_cut(cache_file *cache) {
    struct stat file;
    if (cache->is_private) return false;
    if (stat(cache->path, &file) != 0 || file.st_size < cache->file_bytes) return true;
    cache->file_bytes = file.st_size;
    return false;
}

static void complain_once(cache_file *cache, const char *cause) {
    if (!cache->complained) log_message("warning", "the cache was emptied, which costs only speed: %s", cause);
    cache->complained = true;
}

static void write_entries(cache_file *cache, const struct entry_queue *entries, size_t bytes) {
    if (!cache->writer.db && now() >= cache->paused_until) resume(cache);
    if (!cache->writer.db) return;
    if (was_cut(cache)) cache->damaged = true;
    if (!disk_has_room(cache, bytes)) {
        complain_once(cache, "its disk is nearly full");
        discard(cache, PAUSE_SECONDS);
    } else if (cache->damaged || !commit_entries(cache, entries)) {
        complain_once(cache, cache->damaged ? "its file was damaged" : sqlite3_errmsg(cache->writer.db));
        discard(cache, 0);
    }
}

static void *write_loop(void *context) {
    cache_file *cache = context;
    bool closing = false;
    while (!closing) {
        struct entry_queue entries = STAILQ_HEAD_INITIALIZER(entries);
        pthread_mutex_lock(&cache->lock);
        if (!cache->closing) condition_wait_for(&cache->wake, &cache->lock, GATHER_SECONDS);
        STAILQ_CONCAT(&entries, &cache->waiting);
        const size_t bytes = cache->waiting_bytes;
        cache->waiting_bytes = 0;
        closing = cache->closing;
        pthread_mutex_unlock(&cache->lock);

        pthread_mutex_lock(&cache->writer_lock);
        if (bytes > 0) write_entries(cache, &entries, bytes);
        pthread_mutex_unlock(&cache->writer_lock);
        while (!STAILQ_EMPTY(&entries)) {
            waiting_entry *entry = STAILQ_FIRST(&entries);
            STAILQ_REMOVE_HEAD(&entries, links);
            free(entry);
        }
    }
    return NULL;
}

void cache_file_give_way(cache_file *cache) {
    if (!cache) return;
    pthread_mutex_lock(&cache->writer_lock);
    complain_once(cache, "a design needed its room on the disk");
    discard(cache, PAUSE_SECONDS);
    pthread_mutex_unlock(&cache->writer_lock);
}

cache_file *cache_file_open(const char *path, size_t max_bytes, size_t readers) {
    cache_file *cache = calloc(1, sizeof *cache + readers * sizeof *cache->readers);
    if (!cache) return NULL;
    cache->max_bytes = max_bytes;
    cache->reader_count = readers;
    cache->is_private = !path;
    if (path) snprintf(cache->path, sizeof cache->path, "%s", path);
    STAILQ_INIT(&cache->waiting);
    pthread_mutex_init(&cache->lock, NULL);
    pthread_mutex_init(&cache->writer_lock, NULL);
    cache->readers_lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    condition_init(&cache->wake);

    const char *problem = connect_somewhere(cache);
    cache->started = !problem && pthread_create(&cache->thread, NULL, write_loop, cache) == 0;
    if (cache->started) return cache;
    log_message("warning", "running without the cache %s: %s", cache->path,
                problem ? problem : "no thread could be started");
    cache_file_close(cache);
    return NULL;
}

void cache_file_close(cache_file *cache) {
    if (!cache) return;
    pthread_mutex_lock(&cache->lock);
    cache->closing = true;
    pthread_cond_signal(&cache->wake);
    pthread_mutex_unlock(&cache->lock);
    if (cache->started) pthread_join(cache->thread, NULL);
    disconnect_all(cache);
    free(cache);
}

bool cache_file_begin(cache_file *cache, size_t reader, size_t lookups) {
    if (pthread_rwlock_tryrdlock(&cache->readers_lock) != 0) return false;
    sqlite3 *db = cache->readers[reader].db;
    if (!db) pthread_rwlock_unlock(&cache->readers_lock);
    if (db && lookups > 1) sql_run(db, "BEGIN");
    return db != NULL;
}

void cache_file_end(cache_file *cache, size_t reader) {
    sqlite3 *db = cache->readers[reader].db;
    if (!sqlite3_get_autocommit(db)) sql_run(db, "ROLLBACK");
    pthread_rwlock_unlock(&cache->readers_lock);
}

bool cache_file_get(cache_file *cache, size_t reader, int64_t key, void *value, size_t size) {
    sqlite3_stmt *select = cache->readers[reader].statement;
    sqlite3_bind_int64(select, 1, key);
    const int result = sqlite3_step(select);
    if (result == SQLITE_CORRUPT || result == SQLITE_IOERR || result == SQLITE_NOTADB) cache->damaged = true;
    const void *stored = result == SQLITE_ROW ? sqlite3_column_blob(select, 0) : NULL;
    const bool found = stored && (size_t)sqlite3_column_bytes(select, 0) == size;
    if (found) memcpy(value, stored, size);
    sqlite3_reset(select);
    return found;
}

void cache_file_put(cache_file *cache, int64_t key, const void *value, size_t size) {
    waiting_entry *entry = malloc(sizeof *entry + size);
    if (!entry) return;
    entry->key = key;
    entry->size = size;
    memcpy(entry->value, value, size);

    pthread_mutex_lock(&cache->lock);
    const bool queued = cache->waiting_bytes < MAX_WAITING;
    if (queued) {
        STAILQ_INSERT_TAIL(&cache->waiting, entry, links);
        cache->waiting_bytes += sizeof *entry + size;
    }
    if (cache->waiting_bytes > MAX_WAITING / 2) pthread_cond_signal(&cache->wake);
    pthread_mutex_unlock(&cache->lock);
    if (!queued) free(entry);
}
