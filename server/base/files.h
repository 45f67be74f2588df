/* Files that are named on the command line. */
#pragma once
#include "api/text/text.h"
#include "server/base/host.h"

/* "-" is standard input. Close it with close_input. */
lgp_status open_input(const char *path, FILE **file, lgp_error *error);
void close_input(FILE *file);

/* False unless both exist. */
bool is_same_file(const char *one, const char *other);

/* Reads up to a megabyte. */
lgp_status read_small_file(const char *path, lgp_text *text, lgp_error *error);

/* A result is written under another name and renamed when it is whole, so no failure leaves one that looks
 * complete. */
typedef struct {
    FILE *file;
    const char *path;
    char partial[PATH_BYTES]; /* Empty for standard output, a pipe or a device. */
} output_file;

/* A NULL path, or "-", is standard output. */
lgp_status output_open(const char *path, output_file *out, lgp_error *error);

/* Writes the text and empties it. */
lgp_status output_write(output_file *out, lgp_text *text, lgp_error *error);

/* Keeps the file if `status` is LGP_OK, and otherwise removes it. Returns the status, or its own failure. */
lgp_status output_close(output_file *out, lgp_status status, lgp_error *error);
