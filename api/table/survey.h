/* Judges what a column holds, and how it writes that, from the cells of its first rows. */
#pragma once
#include "api/table/table.h"

#define LGP_SURVEYED_ROWS 400

/* Starts zeroed. A missing value counts only as a gap. */
typedef struct {
    size_t numbers, compact_dates; /* With no unit; and those of them that are like 20240304. */
    size_t dates, clocks;          /* And those of them that are times alone. */
    size_t texts, measures,
        vague; /* Those of them that are numbers with units, and those that may be labels too. */
    size_t gaps;
    bool day_first, month_first; /* Some date can be read only so. */
    json_t *seen, *units;        /* Sets of the texts, and of their units. */
} lgp_survey;

typedef enum {
    LGP_TEXT_CELL,
    LGP_NUMBER_CELL,
    LGP_DRESSED_CELL, /* A date, or a number with a unit or in brackets. Above plain numbers, it is a name. */
} lgp_cell_class;

lgp_cell_class lgp_class_of(const lgp_cell *cell);

lgp_status lgp_survey_cell(lgp_survey *survey, lgp_table *table, size_t column, lgp_error *error);

/* Sets the column's kind and notation, and frees what the survey holds. */
void lgp_survey_close(lgp_survey *survey, lgp_table *table, size_t column);
