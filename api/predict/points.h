/* The points of a request, from JSON or from a table. */
#pragma once
#include "api/design/emulator.h"
#include "api/table/rows.h"
#include "api/table/table.h"

typedef struct {
    lgp_rows rows;
    /* For CSV output: the header of the query's own columns, then their cells for each point. Each of these lines
     * ends with a zero byte. Empty if the points were not a table, or CSV is not wanted. */
    lgp_text header, cells;
} lgp_points;

void lgp_points_free(lgp_points *points);

/* Rows of numbers, objects keyed by input, or a flat list: one point, or many if there is one input. */
lgp_status lgp_points_from_json(const json_t *array, const lgp_emulator *emulator, lgp_points *points,
                                lgp_error *error);

/* A table of queries that is being read. */
typedef struct {
    lgp_table *table;
    size_t inputs, columns[LGP_MAX_COLUMNS];
    bool echo; /* Keep the cells for CSV output. */
} lgp_queries;

/* Close queries->table even if this fails. */
lgp_status lgp_queries_open(FILE *file, const lgp_table_format *format, const lgp_emulator *emulator, bool echo,
                            lgp_queries *queries, lgp_error *error);

/* Replaces the points by the next `most`, or fewer at the end of the table. */
lgp_status lgp_queries_read(lgp_queries *queries, size_t most, lgp_points *points, lgp_error *error);
