/* A table that is being read, text or .npy, for designs and for queries. open.h opens it. */
#pragma once
#include "api/table/records.h"
#include "api/table/source.h"
#include "api/text/notes.h"

/* What the reader would otherwise work out, and its limits. */
typedef struct {
    char delimiter, decimal; /* 0 to detect. */
    enum { LGP_HEADER_DETECT, LGP_HEADER_YES, LGP_HEADER_NO } header;
    size_t max_rows;
    lgp_source_terms source;
} lgp_table_format;

#define LGP_ANY_TABLE ((lgp_table_format){.source.max_bytes = SIZE_MAX, .max_rows = 500000000})

/* Sets `delimiter`, `decimal` or `header` from a user's words. LGP_NOT_FOUND, with no message, for another key. */
lgp_status lgp_table_format_set(lgp_table_format *format, const char *key, const char *value, lgp_error *error);

typedef enum {
    LGP_COLUMN_DATA,
    LGP_COLUMN_LABELS, /* R's row names, or the index of pandas. */
    LGP_COLUMN_EMPTY,  /* No name and no values. */
} lgp_column_role;

typedef struct lgp_table lgp_table;
struct lgp_table {
    size_t width, rows; /* Rows read so far. */
    bool has_header;    /* It has a header. */
    json_t *names;      /* One for each column; empty where the header gives none. */
    json_t *notes;      /* What was skipped or assumed, for the user. */
    lgp_column_role roles[LGP_MAX_CELLS];

    /* The present row: numbers for .npy, else cells. */
    size_t line;
    const double *numbers;
    lgp_cell cells[LGP_MAX_CELLS];

    lgp_table_format format;
    size_t uncharged;
    lgp_source *source;
    void *reader; /* The format's own state: one allocation. */
    lgp_status (*next)(lgp_table *, bool *more, lgp_error *);
};

/* Accepts NULL. */
void lgp_table_close(lgp_table *table);

lgp_status lgp_table_next(lgp_table *table, bool *more, lgp_error *error);

/* A cell of the present row: a finite number, or NaN if it is missing. */
lgp_status lgp_table_number(lgp_table *table, size_t column, double *value, lgp_error *error);

/* "line 7, column 2 (alpha)" */
typedef struct {
    char text[120];
} lgp_place;
lgp_place lgp_table_place(const lgp_table *table, size_t column);

/* "line" or "row": what table->line counts. */
static inline const char *lgp_table_unit(const lgp_table *table) { return table->numbers ? "row" : "line"; }
