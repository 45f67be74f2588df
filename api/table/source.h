/* A table's bytes as a stream: unpacked if they are gzip, and turned into UTF-8 if they are text. */
#pragma once
#include <stdbool.h>
#include <stdio.h>

#include "api/text/status.h"

typedef struct lgp_source lgp_source;

/* What reading a table may cost. */
typedef struct {
    size_t max_bytes; /* Unpacked. */
    /* If set, this is called every megabyte or so, with any further memory that what was read will need. It may
     * refuse that, or end the reading. A body's size says little of either: it may be gzip, and "0," is two bytes
     * for a double of eight. */
    lgp_status (*charge)(void *payer, size_t more_bytes, lgp_error *);
    void *payer;
    bool deflated; /* The bytes are a zlib stream, which cannot be told by its content. */
} lgp_source_terms;

/* Borrows the file. */
lgp_status lgp_source_open(FILE *file, const lgp_source_terms *terms, lgp_source **source, lgp_error *error);

/* Before any read: from here on the stream is UTF-8, whatever its encoding was. */
lgp_status lgp_source_decode(lgp_source **source, lgp_error *error);

/* Reads `size` bytes, or fewer at the end. */
lgp_status lgp_source_read(lgp_source *source, void *out, size_t size, size_t *got, lgp_error *error);

/* Before any read: whether the stream starts with these bytes. */
bool lgp_source_starts_with(const lgp_source *source, const char *prefix);

void lgp_source_close(lgp_source *source);
