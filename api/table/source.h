/* A table's bytes as a stream: unpacked if they are gzip, and turned into UTF-8 if they are UTF-16. */
#pragma once
#include "api/text/status.h"
#include <stdbool.h>
#include <stdio.h>

typedef struct lgp_source lgp_source;

/* Borrows the file. No more than `max_bytes` may come out of it. */
lgp_status lgp_source_open(FILE *file, size_t max_bytes, lgp_source **source, lgp_error *error);

/* Reads `size` bytes, or fewer at the end. */
lgp_status lgp_source_read(lgp_source *source, void *out, size_t size, size_t *got, lgp_error *error);

/* Before any read: whether the stream starts with these bytes. */
bool lgp_source_starts_with(const lgp_source *source, const char *prefix);

void lgp_source_close(lgp_source *source);
