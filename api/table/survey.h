/* Judges what a column holds, from the cells of its first rows. */
#pragma once
#include "api/table/table.h"

#define LGP_SURVEYED_ROWS 400

/* Starts zeroed. */
typedef struct {
    size_t numbers, dates, texts; /* A missing value is none of these. */
    size_t distinct;              /* Of the texts. */
    bool day_first, month_first;  /* Some date can be read only so. */
    json_t *seen;
} lgp_survey;

/* A number or a date, in either order. */
bool lgp_cell_is_value(const lgp_cell *cell);

lgp_status lgp_survey_cell(lgp_survey *survey, const lgp_table *table, size_t column, lgp_error *error);

/* Sets the column's kind and order of dates, and frees what the survey holds. */
void lgp_survey_close(lgp_survey *survey, lgp_table *table, size_t column);
