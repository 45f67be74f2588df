#include "api/export/code.h"

#include <string.h>

#include "api/text/number.h"

#define VALUES_A_LINE 5

lgp_literal lgp_literal_of(double value) {
    lgp_literal literal = {""};
    lgp_format_number(value, literal.text);
    if (!strpbrk(literal.text, ".eE")) memcpy(literal.text + strlen(literal.text), ".0", 3);
    return literal;
}

void lgp_put_array(lgp_text *text, const char *name, size_t number, const double *values, size_t count) {
    lgp_putf(text, "static const double %s_%zu[] = {", name, number);
    for (size_t i = 0; i < count; i++) {
        lgp_put(text, i % VALUES_A_LINE == 0 && count > VALUES_A_LINE ? "\n    " : " ");
        lgp_put(text, lgp_literal_of(values[i]).text);
        lgp_put(text, ",");
    }
    lgp_put(text, " };\n");
}

void lgp_put_c_string(lgp_text *text, const char *string) {
    lgp_put(text, "\"");
    for (const unsigned char *at = (const unsigned char *)string; *at; at++) {
        const bool is_plain = *at >= ' ' && *at <= '~' && !strchr("\"\\?", *at);
        lgp_putf(text, is_plain ? "%c" : "\\%03o", *at);
    }
    lgp_put(text, "\"");
}

/* A blank parts the pairs that would end the comment or begin a trigraph. Marks that turn the direction of the text
 * are left out. */
void lgp_put_in_comment(lgp_text *text, const char *string) {
    const char *end = string + strlen(string);
    lgp_put(text, "\"");
    for (const char *at = string; at < end;) {
        const char *first = at;
        const int32_t character = (int32_t)lgp_take_character(&at, end);
        const bool is_safe = character >= ' ' && (character < 0x7f || character > 0x9f) &&
                             (character < 0x200b || character > 0x206f);
        lgp_put_bytes(text, is_safe ? first : "_", is_safe ? (size_t)(at - first) : 1);
        if (strchr("*/?", *first) && *at && strchr("*/?", *at)) lgp_put(text, " ");
    }
    lgp_put(text, "\"");
}
