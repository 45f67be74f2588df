/* The values in a table's present row. */
#pragma once
#include "api/table/table.h"

/* A finite number, or NaN if it is missing. */
lgp_status lgp_table_number(lgp_table *table, size_t column, double *value, lgp_error *error);

/* The same as seconds. */
lgp_status lgp_table_date(lgp_table *table, size_t column, double *seconds, lgp_error *error);

/* The same as a label, which lasts until the next, or NULL if it is missing. */
lgp_status lgp_table_label(lgp_table *table, size_t column, const char **label, lgp_error *error);

/* The decimal mark that a cell must have, whatever the others do, or 0. */
char lgp_fixed_mark(const lgp_table *table, const lgp_cell *cell);

/* The only decimal mark under which a quantity can be read, or 0. */
static inline char lgp_telling_mark(const lgp_quantity *quantity) {
    if (isnan(quantity->by_comma)) return '.';
    return isnan(quantity->by_point) ? ',' : 0;
}
