/* A growing array of rows of numbers: those of a design, or the points of a request. */
#pragma once
#include "api/text/status.h"

/* Starts zeroed. Every row has the same width, which the caller knows. */
typedef struct {
    double *values;
    size_t count;    /* Rows. */
    size_t capacity; /* Values. */
} lgp_rows;

/* Makes room for `more` rows, and points *room at the first of them. The caller fills them, and
 * raises the count. */
lgp_status lgp_rows_reserve(lgp_rows *rows, size_t more, size_t width, double **room, lgp_error *error);

/* Hands over the malloc'd values, with no spare room, and leaves the rows empty. */
double *lgp_rows_take(lgp_rows *rows, size_t width);

void lgp_rows_free(lgp_rows *rows);
