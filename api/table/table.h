/* A table that is being read, for designs and for queries. open.h opens a file as one. */
#pragma once
#include <math.h>
#include <stdint.h>

#include "api/table/records.h"
#include "api/table/source.h"
#include "api/text/date.h"
#include "api/text/names.h"
#include "api/text/quantity.h"

/* What the reader would otherwise work out, and its limits. */
typedef struct {
    char delimiter, decimal; /* 0 to detect. */
    enum { LGP_HEADER_DETECT, LGP_HEADER_YES, LGP_HEADER_NO } header;
    const char *sheet;            /* Of a workbook. NULL for the first that holds a table. */
    const json_t *missing_values; /* Further spellings of a missing value, as strings. May be NULL. */
    /* Of a design's inputs, if the table is for one. A line that has them is the header. */
    const json_t *known_names;
    json_t *remedies; /* Gathers those of notes and errors. May be NULL. */
    size_t max_rows;
    lgp_source_terms source;
} lgp_table_format;

#define LGP_ANY_TABLE ((lgp_table_format){.source.max_bytes = SIZE_MAX, .max_rows = 500000000})

/* Sets `delimiter`, `decimal`, `header` or `sheet` from a user's words. LGP_NOT_FOUND, with no message, for another
 * key. */
lgp_status lgp_table_format_set(lgp_table_format *format, const char *key, const char *value, lgp_error *error);

typedef enum {
    LGP_COLUMN_DATA,
    LGP_COLUMN_LABELS, /* R's row names, the index of pandas, or Dakota's ids. */
    LGP_COLUMN_EMPTY,  /* No name and no values. */
} lgp_column_role;

/* What a column holds, to judge by its first rows. */
typedef enum {
    LGP_HOLDS_NUMBERS,
    LGP_HOLDS_NOTHING, /* In the first rows. It is read as numbers. */
    LGP_HOLDS_DATES,
    LGP_HOLDS_LABELS,
    LGP_HOLDS_IDS, /* Text that is nearly all distinct. */
} lgp_column_kind;

/* How a column writes its values. */
typedef struct {
    char decimal; /* 0 until a cell tells. */
    uint8_t date_order;
    bool has_numbers, has_gaps; /* Among its first rows. */
    bool is_noted;
    lgp_unit unit;
} lgp_notation;

/* Of the numbers that have been read from a column: all, and those since the last summary. */
typedef struct {
    double count, mean, squares, min, max;
} lgp_tally;
typedef enum { LGP_SINCE_START, LGP_SINCE_SUMMARY, LGP_SCOPES } lgp_tally_scope;

/* What summary.c remembers. */
typedef struct {
    json_t *repeats;  /* By a caption of the first rows: whether it comes more than once there. */
    json_t *verdicts; /* By a caption among labels: whether its row was a summary. */
    size_t count;
    bool was_last;
} lgp_summaries;

typedef struct lgp_table_dialect lgp_table_dialect;

typedef struct {
    double sizes[3];
    size_t line, rows;
    bool has_elements, is_by_point, is_drawing;
} lgp_zone;

#define LGP_MOST_STEPS 8

/* What a dialect remembers of the heading above the present row. */
typedef struct {
    lgp_zone zone; /* Tecplot's. */
    size_t step_count;
    char steps[LGP_MOST_STEPS][64]; /* The values of LTspice's. */
} lgp_block;

#define LGP_MOST_CODES 16

typedef struct lgp_table lgp_table;

/* "line 7, column 2 (alpha)" */
typedef struct {
    char text[120];
} lgp_place;

struct lgp_table {
    size_t width, rows; /* Rows read so far. */
    bool has_header;
    json_t *names; /* One for each column; empty where the header gives none. */
    json_t *notes; /* What was skipped or assumed, for the user. */
    uint8_t roles[LGP_MAX_CELLS], kinds[LGP_MAX_CELLS];
    lgp_notation notations[LGP_MAX_CELLS];
    bool has_points, has_commas; /* As decimal marks, in some column. */

    /* The present row. Where a cell's text is NULL, its value is among the numbers. */
    size_t line;
    const double *numbers;
    lgp_cell cells[LGP_MAX_CELLS];

    lgp_table_format format;
    const lgp_table_dialect *dialect; /* May be NULL. */
    lgp_block block;
    lgp_tally (*tallies)[LGP_SCOPES]; /* By column. NULL unless summaries are left out. */
    lgp_summaries summaries;
    size_t code_count;
    double codes[LGP_MOST_CODES]; /* Those of the missing values that are numbers. */
    json_t *headings;             /* The header's lines, which may recur. That of the names is first. */
    lgp_name_finder own_names;
    lgp_text word;    /* The last label. */
    lgp_text respelt; /* The present row, if its dialect has rewritten it. */
    size_t uncharged;
    lgp_source *source;
    lgp_text sheet; /* A workbook's, as text, and a file that reads it. */
    FILE *sheet_file;
    void *reader; /* The format's own state: one allocation. */
    lgp_status (*next)(lgp_table *, bool *more, lgp_error *);
    lgp_place (*place)(const lgp_table *, size_t column); /* NULL for lines and columns. */
};

/* With no columns and no reader. Close it even if this fails. */
lgp_status lgp_table_new(const lgp_table_format *format, lgp_table **table, lgp_error *error);

/* Accepts NULL. */
void lgp_table_close(lgp_table *table);

lgp_status lgp_table_next(lgp_table *table, bool *more, lgp_error *error);

/* From here on, the rows that sum up others are left out. Call it before the first row. */
lgp_status lgp_table_skip_summaries(lgp_table *table, lgp_error *error);

/* By a spelling that the format gives; or by that or a usual one. */
bool lgp_is_given_as_missing(const lgp_table *table, const lgp_cell *cell);
bool lgp_table_is_missing(const lgp_table *table, const lgp_cell *cell);

/* The line of the names, as it was written. Empty if there is none. */
static inline const char *lgp_header_line(const lgp_table *table) {
    return json_array_size(table->headings) ? lgp_string_at(table->headings, 0) : "";
}

lgp_place lgp_table_place(const lgp_table *table, size_t column);

/* "line" or "row": what table->line counts. */
static inline const char *lgp_table_unit(const lgp_table *table) { return table->numbers ? "row" : "line"; }
