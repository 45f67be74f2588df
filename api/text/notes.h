/* Lists of strings, held as JSON arrays: the names of columns, and notes for the user. */
#pragma once
#include "api/text/text.h"

static inline const char *lgp_string_at(const json_t *strings, size_t i) {
    return json_string_value(json_array_get(strings, i));
}

/* Appends a note. */
__attribute__((format(printf, 3, 4))) lgp_status lgp_note(json_t *notes, lgp_error *error, const char *format, ...);

static inline const char *lgp_last_note(const json_t *notes) {
    return lgp_string_at(notes, json_array_size(notes) - 1);
}

/* These add a way to mend what a note or an error reports: a column's role, or a setting's value. Only a preview
 * gathers them, so `remedies` may be NULL. One is left out if memory is short. */
void lgp_offer_role(json_t *remedies, const char *message, const char *column, const char *role);
void lgp_offer_setting(json_t *remedies, const char *message, const char *setting, const char *value);

/* "a, b, c", cut short if it is long. For messages. */
typedef struct {
    char text[240];
} lgp_list;
lgp_list lgp_list_of(const json_t *names);

/* "s", unless the count is 1. */
static inline const char *lgp_plural(size_t count) { return count == 1 ? "" : "s"; }
