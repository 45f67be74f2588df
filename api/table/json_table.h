/* Arrays of JSON, side by side, as a table. */
#pragma once
#include "api/table/table.h"

#define LGP_MOST_JSON_PARTS 6

/* An array with an entry for each row: a value, or an array of `width` of them. */
typedef struct {
    const char *key;
    const json_t *rows;
    size_t width;
} lgp_json_part;

/* `names` has one for each column, and is copied. The parts are borrowed, and must have as many rows each. Close
 * the table even if this fails. */
lgp_status lgp_table_open_json(const lgp_json_part *parts, size_t count, const json_t *names,
                               const lgp_table_format *format, lgp_table **table, lgp_error *error);
