/* The first lines of a text table, from which its layout is worked out. */
#pragma once
#include "api/table/survey.h"
#include "api/table/table.h"
#include "api/text/names.h"

#define LGP_HEAD_LINES LGP_SURVEYED_ROWS

typedef struct {
    lgp_record record;
    lgp_record comment; /* The last comment between the previous line and this one, without its mark. */
    size_t cells, filled;
    size_t numbers; /* Dates and other quantities count too. */
    bool is_clean;  /* It has nothing else, and no number with a blank in it. */
} lgp_line;

/* It has no blank lines and no comments. Starts zeroed but for the table. */
typedef struct {
    lgp_table *table;
    size_t count;
    lgp_line lines[LGP_HEAD_LINES];

    /* The rows are known to start here if the columns were declared, or if a line names those of a design. Else
     * SIZE_MAX. */
    size_t known_first;
    lgp_record naming; /* That line. */
    size_t cells;      /* In a typical row, trailing empty ones included. */
    lgp_name_finder known_names;

    /* By column: some row has a value there; most have a number or the like; most of those are plain numbers. */
    bool used[LGP_MAX_CELLS], numeric[LGP_MAX_CELLS], plain[LGP_MAX_CELLS];
} lgp_head;

/* Takes the lines, and finds the table's delimiter and width. */
lgp_status lgp_head_read(lgp_head *head, lgp_cursor cursor, lgp_error *error);

/* Splits a record into the table's cells, and returns how many there are. */
size_t lgp_head_split(const lgp_head *head, const lgp_record *record);

/* Whether column k of every line from `first` on passes a test. */
bool lgp_head_all(const lgp_head *head, size_t first, size_t k, bool (*test)(const lgp_cell *));

/* A clean row has the table's width, and no text where rows have numbers. A line that is only like a row has no
 * more text than numbers there. */
bool lgp_is_clean_row(const lgp_head *head, const lgp_line *line);
bool lgp_is_like_a_row(const lgp_head *head, const lgp_line *line);

/* How many of its cells are text, where rows have numbers. */
size_t lgp_words_among_numbers(const lgp_head *head, const lgp_line *line);
