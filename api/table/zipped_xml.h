/* The XML parts of a zip archive, read through libzip and expat within a table's limits. */
#pragma once
#include <zip.h>

#include "api/table/source.h"
#include "api/text/text.h"

/* Starts zeroed. */
typedef struct {
    lgp_source_terms terms;
    lgp_text bytes;
    zip_t *zip;
    size_t unpacked; /* Of all the parts so far. */
} lgp_archive;

/* Reads the source to its end. Close the archive even if this fails. */
lgp_status lgp_archive_open(lgp_archive *archive, lgp_source *source, const lgp_source_terms *terms,
                            lgp_error *error);
void lgp_archive_close(lgp_archive *archive);

/* Counts bytes that the caller makes from the parts against the same limits. */
lgp_status lgp_archive_charge(lgp_archive *archive, size_t bytes, lgp_error *error);

/* Elements are named without their namespaces. A failure of either call ends the reading. `text` is what stood
 * since the last tag. */
typedef struct {
    lgp_status (*begin)(void *context, const char *element, const char **attributes, lgp_error *);
    lgp_status (*end)(void *context, const char *element, const char *text, lgp_error *); /* May be NULL. */
    void *context;
} lgp_xml_reader;

/* LGP_NOT_FOUND, with no message, if there is no such part. */
lgp_status lgp_read_part(lgp_archive *archive, const char *path, const lgp_xml_reader *reader, lgp_error *error);

/* The value of an attribute in any namespace, or "". */
const char *lgp_attribute(const char **attributes, const char *name);
