/* What is asked of Unicode, which ICU answers. Texts are UTF-8. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LGP_LONGEST_WORD 1024 /* Bytes, with the terminator. */

/* Takes one character off the front of a text that is not empty. Negative if its bytes are not UTF-8. */
int32_t lgp_take_character(const char **at, const char *end);

bool lgp_is_utf8(const char *text, size_t size);
bool lgp_is_ascii(const char *text, size_t size);

/* One that would end a line, drive a terminal, or reorder the text around it. */
bool lgp_is_control(int32_t character);
bool lgp_is_currency_sign(int32_t character);

typedef enum {
    LGP_COMPOSED,   /* NFC: a letter and its accent are one character. */
    LGP_DECOMPOSED, /* NFD: they are two. */
    LGP_ORDINARY,   /* NFKC: wide digits, narrow blanks and the like become the usual ones too. */
    LGP_CASELESS,   /* That, with no letter case. */
} lgp_normal_form;

/* False if the text is not UTF-8, or its form does not fit. */
bool lgp_normalise(const char *text, size_t size, lgp_normal_form form, char out[LGP_LONGEST_WORD]);
