/* Finds the names of a text table's columns, in the lines above its rows.
 *
 * Those lines are titles, names, and *qualifiers* such as units. The names are the lowest line that has a different
 * one for each column, and is above any line of units. If no line will do alone, as under merged cells, some are
 * joined. */
#pragma once
#include "api/table/head.h"

/* These set the table's names and has_header, if there are any. `first` is the head's first row. */
lgp_status lgp_find_header(const lgp_head *head, size_t first, lgp_error *error);

/* For a head in which a line names the design's columns. Moves *first past any qualifiers. */
lgp_status lgp_obey_naming(const lgp_head *head, size_t *first, lgp_error *error);
