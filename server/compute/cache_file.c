#include "server/compute/cache_file.h"

#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "server/base/host.h"
#include "server/base/log.h"
#include "server/base/sql.h"

#define APPLICATION_ID 1279741763 /* "LGOC" */
#define MARK "PRAGMA application_id = " SQL_TEXT(APPLICATION_ID) ";"
#define MAX_WAITING ((size_t)32 << 20)

typedef struct {
    sqlite3 *db;
    sqlite3_stmt *statement;
} cache_connection;

typedef struct {
    int64_t key;
    size_t size;
} entry_head;

struct cache_file {
    size_t max_bytes, reader_count;
    cache_connection writer;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    lgp_text waiting; /* Each entry's head, then its value. */
    bool started, closing, complained;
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

static void write_batch(cache_file *cache, const lgp_text *batch) {
    sqlite3 *db = cache->writer.db;
    sqlite3_stmt *insert = cache->writer.statement;
    bool good = sql_run(db, "BEGIN IMMEDIATE");
    for (size_t at = 0, room = 0; good && at < batch->size;) {
        entry_head head;
        memcpy(&head, batch->data + at, sizeof head);
        if (at >= room) {
            room = at + cache->max_bytes / 16;
            good = make_room(cache, cache->max_bytes / 8);
        }
        sqlite3_bind_int64(insert, 1, head.key);
        sqlite3_bind_blob64(insert, 2, batch->data + at + sizeof head, head.size, SQLITE_STATIC);
        good = good && sqlite3_step(insert) == SQLITE_DONE;
        sqlite3_reset(insert);
        at += sizeof head + head.size;
    }
    if (good && sql_run(db, "COMMIT")) return;
    if (!cache->complained)
        log_message("warning", "cannot write to the cache, which costs only speed: %s", sqlite3_errmsg(db));
    cache->complained = true;
    sql_run(db, "ROLLBACK");
}

/* Every commit rewrites the index pages that it touches, so entries gather for a while. */
static void *write_loop(void *context) {
    cache_file *cache = context;
    for (bool closing = false; !closing;) {
        pthread_mutex_lock(&cache->lock);
        if (!cache->closing) condition_wait_for(&cache->wake, &cache->lock, 0.5);
        lgp_text batch = cache->waiting;
        cache->waiting = (lgp_text){0};
        closing = cache->closing;
        pthread_mutex_unlock(&cache->lock);
        if (batch.size && !batch.failed) write_batch(cache, &batch);
        lgp_text_free(&batch);
    }
    return NULL;
}

static void remove_files(const char *path) {
    static const char *const suffixes[] = {"", "-wal", "-shm"};
    for (size_t i = 0; i < LGP_COUNT(suffixes); i++) {
        char name[4200];
        snprintf(name, sizeof name, "%s%s", path, suffixes[i]);
        unlink(name);
    }
}

/* Whether the file's header has our mark. Only such a file may be deleted. */
static bool is_ours(const char *path) {
    unsigned char header[72] = {0};
    FILE *file = fopen(path, "rbe");
    const bool whole = file && fread(header, 1, sizeof header, file) == sizeof header;
    if (file) fclose(file);
    return whole && ((uint32_t)header[68] << 24 | (uint32_t)header[69] << 16 | (uint32_t)header[70] << 8 |
                     header[71]) == APPLICATION_ID;
}

static bool connect_to(cache_connection *c, const char *path, const char *setup, const char *statement) {
    return sql_open(path, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, 200, &c->db) && sql_run(c->db, setup) &&
           sqlite3_prepare_v2(c->db, statement, -1, &c->statement, NULL) == SQLITE_OK;
}

static void disconnect(cache_connection *c) {
    sqlite3_finalize(c->statement);
    sqlite3_close(c->db);
    *c = (cache_connection){0};
}

static const char *connect_all(cache_file *cache, const char *path) {
    static const char setup[] =
        MARK "PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; PRAGMA secure_delete = OFF;"
             "PRAGMA cache_size = -16384; PRAGMA journal_size_limit = 8388608;"
             "CREATE TABLE IF NOT EXISTS fits "
             "(id INTEGER PRIMARY KEY, key INTEGER NOT NULL UNIQUE, value BLOB NOT NULL)";
    static const char insert[] = "INSERT OR REPLACE INTO fits (key, value) VALUES (?, ?)";
    struct stat file;
    if (stat(path, &file) == 0 && file.st_size > 0) {
        if (!is_ours(path)) return "it is some other file, which was left alone";
        if ((size_t)file.st_size > 2 * cache->max_bytes) remove_files(path);
    }
    if (!connect_to(&cache->writer, path, setup, insert)) {
        const int code = sqlite3_errcode(cache->writer.db);
        if (code != SQLITE_CORRUPT && code != SQLITE_NOTADB) return sqlite3_errmsg(cache->writer.db);
        disconnect(&cache->writer);
        remove_files(path);
        if (!connect_to(&cache->writer, path, setup, insert)) return sqlite3_errmsg(cache->writer.db);
    }
    for (cache_connection *c = cache->readers; c < cache->readers + cache->reader_count; c++) {
        if (!connect_to(c, path, "SELECT 1 FROM fits LIMIT 1", "SELECT value FROM fits WHERE key = ?"))
            return sqlite3_errmsg(c->db);
        sqlite3_busy_timeout(c->db, 0);
    }
    cache->started = pthread_create(&cache->thread, NULL, write_loop, cache) == 0;
    return cache->started ? NULL : "no thread could be started";
}

cache_file *cache_file_open(const char *path, size_t max_bytes, size_t readers) {
    cache_file *cache = calloc(1, sizeof *cache + readers * sizeof *cache->readers);
    if (!cache) return NULL;
    cache->max_bytes = max_bytes;
    cache->reader_count = readers;
    pthread_mutex_init(&cache->lock, NULL);
    condition_init(&cache->wake);
    char own[4096];
    snprintf(own, sizeof own, "%s/localgp-cache-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    const int made = path ? -1 : mkstemp(own);
    if (made >= 0) close(made);
    const char *problem = path || made >= 0 ? connect_all(cache, path ? path : own) : "it cannot be made";
    if (made >= 0) remove_files(own); /* The open connections keep it, and it goes when the process does. */
    if (!problem) return cache;
    log_message("warning", "running without the cache %s: %s", path ? path : own, problem);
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
    for (size_t i = 0; i < cache->reader_count; i++) disconnect(&cache->readers[i]);
    disconnect(&cache->writer);
    free(cache);
}

void cache_file_begin(cache_file *cache, size_t reader) { sql_run(cache->readers[reader].db, "BEGIN"); }
void cache_file_end(cache_file *cache, size_t reader) { sql_run(cache->readers[reader].db, "ROLLBACK"); }

bool cache_file_get(cache_file *cache, size_t reader, int64_t key, void *value, size_t size) {
    sqlite3_stmt *select = cache->readers[reader].statement;
    sqlite3_bind_int64(select, 1, key);
    const void *stored = sqlite3_step(select) == SQLITE_ROW ? sqlite3_column_blob(select, 0) : NULL;
    const bool found = stored && (size_t)sqlite3_column_bytes(select, 0) == size;
    if (found) memcpy(value, stored, size);
    sqlite3_reset(select);
    return found;
}

void cache_file_put(cache_file *cache, int64_t key, const void *value, size_t size) {
    pthread_mutex_lock(&cache->lock);
    if (cache->waiting.size < MAX_WAITING) {
        lgp_put_bytes(&cache->waiting, &(entry_head){key, size}, sizeof(entry_head));
        lgp_put_bytes(&cache->waiting, value, size);
    }
    if (cache->waiting.size > MAX_WAITING / 2) pthread_cond_signal(&cache->wake);
    pthread_mutex_unlock(&cache->lock);
}
