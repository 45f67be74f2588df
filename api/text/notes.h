/* Lists of strings, held as JSON arrays: the names of columns, and notes for the user. */
#pragma once
#include "api/text/text.h"

static inline const char *lgp_string_at(const json_t *strings, size_t i) {
    return json_string_value(json_array_get(strings, i));
}

/* Appends a note. */
__attribute__((format(printf, 3, 4))) lgp_status lgp_note(json_t *notes, lgp_error *error, const char *format, ...);

/* "a, b, c", cut short if it is long. For messages. */
typedef struct {
    char text[240];
} lgp_list;
lgp_list lgp_list_of(const json_t *names);

/* "s", unless the count is 1. */
static inline const char *lgp_plural(size_t count) { return count == 1 ? "" : "s"; }
