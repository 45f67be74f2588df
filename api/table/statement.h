/* Reads the statements with which some files declare their columns. */
#pragma once
#include "api/table/table.h"

/* The rest of a record, from the first byte at or after `at` that is not blank. */
lgp_record lgp_from_byte(lgp_record record, size_t at);

/* The next record that is neither blank nor a comment, without the blanks that it starts with. */
bool lgp_next_statement(lgp_cursor *cursor, lgp_record *record);

/* Takes a keyword off the front of a record, in any letter case. */
bool lgp_take_keyword(lgp_record *record, const char *keyword);

/* Takes a word off the front of a record that is not empty. It is in either kind of quotes, or ends at one of
 * `ends`. */
lgp_cell lgp_take_word(lgp_record *record, const char *ends);

/* Names the table's next column. */
lgp_status lgp_declare_name(lgp_table *table, lgp_cell name, lgp_error *error);
