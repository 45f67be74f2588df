/* Tells the rows that sum up others, such as "Total" or "Std Dev", from runs. A row's *caption* is the text that it
 * begins with. The row is a summary if
 *
 * - its caption stands where runs have numbers, and either names a statistic or follows a summary; or
 * - its numbers are a statistic of the rows above, and its caption names one or stands where runs have numbers; or
 * - its caption is among ids, and is just a word such as Total, which no run would be called.
 *
 * So a run may be graded "average". */
#pragma once
#include "api/table/table.h"

/* Call these for each of the first rows, and then for every row, with its `count` cells in the table. */
lgp_status lgp_foresee_caption(lgp_table *table, lgp_error *error);
lgp_status lgp_judge_summary(lgp_table *table, size_t count, bool *is_summary, lgp_error *error);

lgp_status lgp_note_summaries(lgp_table *table, lgp_error *error);
