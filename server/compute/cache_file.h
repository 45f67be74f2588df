/* The cache's SQLite file: a bounded map from keys to bytes. Whatever goes wrong with it, the result is a miss. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct cache_file cache_file;

/* With one connection for each of `readers` threads. A NULL path, or a file that another process is using, gives a
 * private file that no other process can see. Returns NULL, and logs why, if the file cannot be used. */
cache_file *cache_file_open(const char *path, size_t max_bytes, size_t readers);

/* Writes what is waiting. Accepts NULL. */
void cache_file_close(cache_file *file);

/* Empties the file, and writes nothing for a while. Accepts NULL. */
void cache_file_give_way(cache_file *file);

/* Some lookups go between these two. If the first returns false, there are none, and no end. */
bool cache_file_begin(cache_file *file, size_t reader, size_t lookups);
void cache_file_end(cache_file *file, size_t reader);

/* Copies the value out and returns true if there is one of exactly this size. */
bool cache_file_get(cache_file *file, size_t reader, int64_t key, void *value, size_t size);

/* Queues the entry for a background thread. If that thread is far behind, the entry is dropped. */
void cache_file_put(cache_file *file, int64_t key, const void *value, size_t size);
