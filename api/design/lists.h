/* Lists of columns, as users give them: names, numbers, patterns such as v_* and ranges such as 3-7. */
#pragma once
#include "api/text/json.h"

/* What a list chooses among. */
typedef struct {
    const json_t *names;
    const size_t *numbers; /* Each column's, from 0. NULL if they are in order. */
    const bool *passed;    /* Those that a pattern or a range passes over. May be NULL. */
    const char *owner;     /* For messages: "the table's columns". */
} lgp_offer;

/* Starts zeroed. */
typedef struct {
    size_t count;
    size_t *columns; /* In the order given. The caller frees them. */
    size_t repeated; /* One that was named twice, and is listed once, plus 1. Otherwise 0. */
} lgp_choice;

/* The list is text with commas, a number, or an array of either. NULL is an empty one. */
lgp_status lgp_choose(const lgp_offer *offer, const char *key, const json_t *list, lgp_choice *choice,
                      lgp_error *error);

/* The same for text, which may be NULL. A text such as #3-7 is that range, even if a column has the name. */
lgp_status lgp_choose_by_text(const lgp_offer *offer, const char *key, const char *list, lgp_choice *choice,
                              lgp_error *error);

/* An object from "a:b,c:d", in which a word with no colon has the key "". An object stays as it is. */
lgp_status lgp_read_pairs(const char *key, const json_t *given, json_t **pairs, lgp_error *error);

/* An array of strings, from text with commas or from an array of strings and numbers. */
lgp_status lgp_read_words(const char *key, const json_t *given, json_t **words, lgp_error *error);
