#include "api/text/text.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "api/text/number.h"

void lgp_text_free(lgp_text *text) {
    free(text->data);
    *text = (lgp_text){0};
}

bool lgp_text_reserve(lgp_text *text, size_t more) {
    if (!text->failed && text->capacity - text->size <= more) {
        const size_t capacity = lgp_most(text->size + more + 1, text->capacity + text->capacity / 2 + 256);
        char *data = realloc(text->data, capacity);
        if (data) {
            text->data = data;
            text->capacity = capacity;
        }
        text->failed = !data;
    }
    return !text->failed;
}

void lgp_put_bytes(lgp_text *text, const void *bytes, size_t size) {
    if (!lgp_text_reserve(text, size)) return;
    if (size) memcpy(text->data + text->size, bytes, size);
    text->size += size;
    text->data[text->size] = '\0';
}

void lgp_put(lgp_text *text, const char *string) { lgp_put_bytes(text, string, strlen(string)); }

void lgp_putf(lgp_text *text, const char *format, ...) {
    va_list arguments, again;
    va_start(arguments, format);
    va_copy(again, arguments);
    const size_t size = (size_t)vsnprintf(NULL, 0, format, arguments);
    if (lgp_text_reserve(text, size))
        text->size += (size_t)vsnprintf(text->data + text->size, size + 1, format, again);
    va_end(again);
    va_end(arguments);
}

void lgp_put_number(lgp_text *text, double value) {
    char digits[LGP_NUMBER_SIZE];
    lgp_put_bytes(text, digits, lgp_format_number(value, digits));
}

size_t lgp_utf8_length(const char *at, size_t left) {
    const unsigned char *c = (const unsigned char *)at;
    if (c[0] < 0x80) return 1;
    const size_t length = c[0] < 0xc2 ? 0 : c[0] < 0xe0 ? 2 : c[0] < 0xf0 ? 3 : c[0] < 0xf5 ? 4 : 0;
    if (length == 0 || length > left) return 0;
    for (size_t i = 1; i < length; i++) {
        if ((c[i] & 0xc0) != 0x80) return 0;
    }
    const bool overlong = (c[0] == 0xe0 && c[1] < 0xa0) || (c[0] == 0xf0 && c[1] < 0x90);
    const bool unassignable = (c[0] == 0xed && c[1] > 0x9f) || (c[0] == 0xf4 && c[1] > 0x8f);
    return overlong || unassignable ? 0 : length;
}

void lgp_put_json_string(lgp_text *text, const char *string) {
    lgp_put(text, "\"");
    for (const char *at = string, *end = at + strlen(at); at < end;) {
        const size_t length = lgp_utf8_length(at, (size_t)(end - at));
        if (length == 0) {
            lgp_put(text, "\\ufffd");
        } else if (*at == '"' || *at == '\\') {
            lgp_putf(text, "\\%c", *at);
        } else if ((unsigned char)*at < 0x20 || *at == 0x7f) {
            lgp_putf(text, "\\u%04x", *at);
        } else {
            lgp_put_bytes(text, at, length);
        }
        at += length ? length : 1;
    }
    lgp_put(text, "\"");
}

void lgp_put_json(lgp_text *text, const json_t *value) {
    const char *key;
    const char *separator = "";
    json_t *item;
    size_t i;
    if (!value) {
        text->failed = true;
    } else if (json_is_object(value)) {
        lgp_put(text, "{");
        json_object_foreach ((json_t *)value, key, item) {
            lgp_put(text, separator);
            lgp_put_json_string(text, key);
            lgp_put(text, ":");
            lgp_put_json(text, item);
            separator = ",";
        }
        lgp_put(text, "}");
    } else if (json_is_array(value)) {
        lgp_put(text, "[");
        json_array_foreach (value, i, item) {
            lgp_put(text, i ? "," : "");
            lgp_put_json(text, item);
        }
        lgp_put(text, "]");
    } else if (json_is_string(value)) {
        lgp_put_json_string(text, json_string_value(value));
    } else if (json_is_integer(value)) {
        lgp_putf(text, "%lld", json_integer_value(value));
    } else if (json_is_real(value)) {
        lgp_put_number(text, json_real_value(value));
    } else {
        lgp_put(text, json_is_true(value) ? "true" : json_is_false(value) ? "false" : "null");
    }
}

bool lgp_starts_formula(char first) { return first && strchr("=+-@\t\r", first); }

static void put_cell(lgp_text *text, const char *cell, size_t size, bool quoted) {
    double number;
    size_t blanks = 0;
    while (blanks + 1 < size && cell[blanks] == ' ') blanks++;
    const bool formula = size && lgp_starts_formula(cell[blanks]) && !lgp_parse_number(cell, size, '.', &number) &&
                         !lgp_parse_number(cell, size, ',', &number);
    for (size_t i = 0; i < size; i++) quoted |= strchr(",;\"\t\r\n", cell[i]) != NULL;
    lgp_put(text, quoted ? "\"" : "");
    lgp_put(text, formula ? "'" : "");
    for (size_t i = 0; i < size; i++)
        lgp_put_bytes(text, cell[i] == '"' ? "\"\"" : cell + i, cell[i] == '"' ? 2 : 1);
    lgp_put(text, quoted ? "\"" : "");
}

void lgp_put_csv_cell(lgp_text *text, const char *cell, size_t size) { put_cell(text, cell, size, false); }
void lgp_put_quoted_cell(lgp_text *text, const char *cell, size_t size) { put_cell(text, cell, size, true); }

lgp_list lgp_list_of(const json_t *names) {
    lgp_list list = {""};
    size_t used = 0;
    for (size_t i = 0; i < json_array_size(names); i++) {
        const bool full = used + 70 > sizeof list.text;
        const char *name = full ? "..." : json_string_value(json_array_get(names, i));
        used += (size_t)snprintf(list.text + used, sizeof list.text - used, "%s%.60s", i ? ", " : "", name);
        if (full) break;
    }
    return list;
}
