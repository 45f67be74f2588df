/* A table that is being read, for designs and for queries. open.h opens a file as one. */
#pragma once
#include <stdint.h>

#include "api/table/records.h"
#include "api/table/source.h"
#include "api/text/date.h"
#include "api/text/notes.h"

/* What the reader would otherwise work out, and its limits. */
typedef struct {
    char delimiter, decimal; /* 0 to detect. */
    enum { LGP_HEADER_DETECT, LGP_HEADER_YES, LGP_HEADER_NO } header;
    const char *sheet;            /* Of a workbook. NULL for the first that holds a table. */
    const json_t *missing_values; /* Further spellings of a missing value, as strings. May be NULL. */
    /* Of a design's inputs, if the table is for one. A line that has them is the header. */
    const json_t *known_names;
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

typedef enum { LGP_ANY_DIALECT, LGP_TECPLOT, LGP_ARFF } lgp_table_dialect;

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
    uint8_t roles[LGP_MAX_CELLS], kinds[LGP_MAX_CELLS], date_orders[LGP_MAX_CELLS];

    /* The present row. Where a cell's text is NULL, its value is among the numbers. */
    size_t line;
    const double *numbers;
    lgp_cell cells[LGP_MAX_CELLS];

    lgp_table_format format;
    lgp_table_dialect dialect;
    size_t code_count;
    double codes[LGP_MOST_CODES]; /* Those of the missing values that are numbers. */
    lgp_text header, units;       /* Those lines, which may recur. */
    lgp_text word;                /* The last label. */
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

/* A cell of the present row: a finite number, or NaN if it is missing. */
lgp_status lgp_table_number(lgp_table *table, size_t column, double *value, lgp_error *error);

/* The same as seconds. */
lgp_status lgp_table_date(lgp_table *table, size_t column, double *seconds, lgp_error *error);

/* The same as a label, which lasts until the next, or NULL if it is missing. */
lgp_status lgp_table_label(lgp_table *table, size_t column, const char **label, lgp_error *error);

/* By a usual spelling, or by one that the format gives. */
bool lgp_table_is_missing(const lgp_table *table, const lgp_cell *cell);

lgp_place lgp_table_place(const lgp_table *table, size_t column);

/* "line" or "row": what table->line counts. */
static inline const char *lgp_table_unit(const lgp_table *table) { return table->numbers ? "row" : "line"; }
