/* The syntax of a text table: records, cells, and the numbers in them. The text is UTF-8. */
#pragma once
#include "api/text/text.h"

#define LGP_MAX_LINE ((size_t)1 << 20)
#define LGP_MAX_CELLS 16385 /* One more than a spreadsheet has. */
#define LGP_BLANKS ' '      /* As a delimiter: any run of spaces and tabs. */

/* One line, or several if a quoted cell holds line ends. */
typedef struct {
    const char *text;
    size_t size, line;
} lgp_record;

/* Trimmed, and without its quotes. A quote inside is still doubled. */
typedef struct {
    const char *text;
    size_t size;
    bool quoted;
} lgp_cell;

typedef struct {
    const char *at, *end;
    size_t line; /* That `at` is on. */
    bool last;   /* The input ends at `end`. */
} lgp_cursor;

/* Takes the next record. False, with the cursor unmoved, if no whole one is left. */
bool lgp_next_record(lgp_cursor *cursor, lgp_record *record);

/* The length of the comment mark that the record starts with, blanks before it included. 0 if it is no comment. */
size_t lgp_comment_mark(const lgp_record *record);

/* Whether the record is a ruled line, such as "--- ---" or "# =====", or the fence of Markdown. */
bool lgp_is_rule(const lgp_record *record);

/* The whole record, without the blanks at its ends. */
lgp_cell lgp_trimmed(const lgp_record *record);

/* Returns the number of cells, of which it keeps the first LGP_MAX_CELLS. */
size_t lgp_split(const lgp_record *record, char delimiter, lgp_cell *cells);

/* The number of cells up to the last that is not empty. */
size_t lgp_filled(const lgp_cell *cells, size_t count);

/* With either decimal mark. */
bool lgp_cell_is_number(const lgp_cell *cell);

/* Empty, or one of the usual spellings: NA, ?, a spreadsheet's #DIV/0!, Fortran's ***, inf and their kin. */
bool lgp_cell_is_missing(const lgp_cell *cell);

/* Whether it is this text, in any letter case. */
bool lgp_cell_is(const lgp_cell *cell, const char *text);

/* Whether it is this number, in plain digits. */
bool lgp_cell_spells(const lgp_cell *cell, size_t number);

/* Appends the cell, with its quotes undone. */
void lgp_put_cell_text(lgp_text *text, const lgp_cell *cell);

/* The same as a name or a label: on one line, and without the apostrophe that guards a formula. */
void lgp_put_cell_word(lgp_text *text, const lgp_cell *cell);
