/* A growing text or message body, and the ways to write into it that keep users' text from becoming markup. */
#pragma once
#include <jansson.h>
#include <stdbool.h>

#include "api/text/status.h"
#include "api/text/unicode.h"

/* Starts zeroed. Once memory has run short, `failed` is set and further writes do nothing. */
typedef struct {
    char *data;
    size_t size, capacity;
    bool failed;
} lgp_text;

void lgp_text_free(lgp_text *text);
static inline lgp_status lgp_text_status(const lgp_text *text, lgp_error *error) {
    return text->failed ? lgp_no_memory(error) : LGP_OK;
}

/* Empties it, and keeps its memory. */
static inline void lgp_text_clear(lgp_text *text) { text->size = 0; }

/* Makes room for `more` bytes and a terminator. */
bool lgp_text_reserve(lgp_text *text, size_t more);

void lgp_put_bytes(lgp_text *text, const void *bytes, size_t size);
void lgp_put(lgp_text *text, const char *string);
__attribute__((format(printf, 2, 3))) void lgp_putf(lgp_text *text, const char *format, ...);
void lgp_put_number(lgp_text *text, double value);

/* Quoted and escaped. Bytes that are not UTF-8 become U+FFFD. */
void lgp_put_json_string(lgp_text *text, const char *string);

/* The same for a log, with every control character of Unicode's escaped. Stored digests hash the form above. */
void lgp_put_inert_string(lgp_text *text, const char *string);

/* For a terminal: such characters, and bytes that are not UTF-8, become question marks. */
void lgp_put_printable(lgp_text *text, const char *string);

/* Compact, with numbers at their shortest. NULL counts as a failed allocation. */
void lgp_put_json(lgp_text *text, const json_t *value);

/* Quoted where needed. Text that a spreadsheet would run as a formula gets a leading apostrophe. */
void lgp_put_csv_cell(lgp_text *text, const char *cell, size_t size);
void lgp_put_quoted_cell(lgp_text *text, const char *cell, size_t size);

/* Whether a text begins with such an apostrophe, which a reader takes off. */
bool lgp_is_guarded(const char *text);

/* Whether it has 1 to `most` bytes, and no control character. */
bool lgp_is_plain_word(const char *word, size_t most);
