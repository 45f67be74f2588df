/* The points of a request, from JSON or from a table. */
#pragma once
#include "api/design/emulator.h"
#include "api/design/values.h"
#include "api/table/rows.h"
#include "api/table/table.h"

typedef struct {
    lgp_rows rows;
    /* For CSV output: the names of the query's own columns, and a line of their cells for each point, which ends
     * with a zero byte. NULL and empty if the points were not a table, or CSV is not wanted. */
    json_t *names;
    lgp_text cells;
    json_t *warnings; /* What the reader of their table skipped or assumed. May be NULL. */
} lgp_points;

void lgp_points_free(lgp_points *points);

/* Rows of values, objects keyed by input, or a flat list: one point, or many if there is one input. A message calls
 * them by the key. */
lgp_status lgp_points_from_json(const json_t *array, const char *key, const lgp_emulator *emulator,
                                lgp_points *points, lgp_error *error);

/* A table of queries that is being read. */
typedef struct {
    lgp_table *table;
    size_t inputs, columns[LGP_MAX_INPUTS];
    uint16_t inputs_at[LGP_MAX_CELLS]; /* By the table's column: its input, from 1, or 0. */
    lgp_coding codings[LGP_MAX_INPUTS];
    bool echo; /* Keep the cells for CSV output. */
} lgp_queries;

/* Close queries->table even if this fails. */
lgp_status lgp_queries_open(FILE *file, const lgp_table_format *format, const lgp_emulator *emulator, bool echo,
                            lgp_queries *queries, lgp_error *error);

/* Replaces the points by the next `most`, or fewer at the end of the table. Their warnings are those so far. */
lgp_status lgp_queries_read(lgp_queries *queries, size_t most, lgp_points *points, lgp_error *error);
