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
    const size_t least_growth = 256;
    if (text->failed) return false;
    if (text->capacity - text->size > more) return true;
    const size_t capacity = lgp_most(text->size + more + 1, text->capacity + text->capacity / 2 + least_growth);
    char *data = realloc(text->data, capacity);
    if (!data) {
        text->failed = true;
        return false;
    }
    text->data = data;
    text->capacity = capacity;
    return true;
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

/* Every control character is in the first plane. Only those of ASCII are escaped unless `all`. */
static void put_quoted(lgp_text *text, const char *string, bool all) {
    lgp_put(text, "\"");
    for (const char *at = string, *end = at + strlen(at); at < end;) {
        const char *start = at;
        const int32_t character = lgp_take_character(&at, end);
        if (character < 0) {
            lgp_put(text, "\\ufffd");
        } else if (character == '"' || character == '\\') {
            lgp_putf(text, "\\%c", character);
        } else if (character < ' ' || character == 0x7f || (all && character > 0x7f && lgp_is_control(character))) {
            lgp_putf(text, "\\u%04x", (unsigned)character);
        } else {
            lgp_put_bytes(text, start, (size_t)(at - start));
        }
    }
    lgp_put(text, "\"");
}

void lgp_put_json_string(lgp_text *text, const char *string) { put_quoted(text, string, false); }
void lgp_put_inert_string(lgp_text *text, const char *string) { put_quoted(text, string, true); }

void lgp_put_printable(lgp_text *text, const char *string) {
    lgp_put(text, "");
    for (const char *at = string, *end = at + strlen(at); at < end;) {
        const char *start = at;
        const int32_t character = lgp_take_character(&at, end);
        const bool is_printable = character >= 0 && !lgp_is_control(character);
        lgp_put_bytes(text, is_printable ? start : "?", is_printable ? (size_t)(at - start) : 1);
    }
}

static void put_json_object(lgp_text *text, const json_t *object) {
    const char *separator = "";
    const char *key;
    json_t *item;
    lgp_put(text, "{");
    json_object_foreach ((json_t *)object, key, item) {
        lgp_put(text, separator);
        lgp_put_json_string(text, key);
        lgp_put(text, ":");
        lgp_put_json(text, item);
        separator = ",";
    }
    lgp_put(text, "}");
}

static void put_json_array(lgp_text *text, const json_t *array) {
    lgp_put(text, "[");
    for (size_t i = 0; i < json_array_size(array); i++) {
        if (i > 0) lgp_put(text, ",");
        lgp_put_json(text, json_array_get(array, i));
    }
    lgp_put(text, "]");
}

void lgp_put_json(lgp_text *text, const json_t *value) {
    if (!value) {
        text->failed = true;
        return;
    }
    switch (json_typeof(value)) {
    case JSON_OBJECT: put_json_object(text, value); break;
    case JSON_ARRAY: put_json_array(text, value); break;
    case JSON_STRING: lgp_put_json_string(text, json_string_value(value)); break;
    case JSON_INTEGER: lgp_putf(text, "%lld", json_integer_value(value)); break;
    case JSON_REAL: lgp_put_number(text, json_real_value(value)); break;
    case JSON_TRUE: lgp_put(text, "true"); break;
    case JSON_FALSE: lgp_put(text, "false"); break;
    case JSON_NULL: lgp_put(text, "null"); break;
    }
}

static bool starts_formula(char first) { return first && strchr("=+-@\t\r", first); }

bool lgp_is_guarded(const char *text) { return *text == '\'' && starts_formula(text[strspn(text, "' ")]); }

static bool is_formula(const char *cell, size_t size) {
    if (size == 0) return false;
    size_t blanks = 0;
    /* Text that only looks guarded is guarded too, so that it reads back as it was. */
    while (blanks + 1 < size && (cell[blanks] == ' ' || cell[blanks] == '\'')) blanks++;
    if (!starts_formula(cell[blanks])) return false;
    double number;
    return !lgp_parse_number(cell, size, '.', &number) && !lgp_parse_number(cell, size, ',', &number);
}

static void put_cell(lgp_text *text, const char *cell, size_t size, bool quoted) {
    for (size_t i = 0; i < size; i++) {
        if (strchr(",;\"\t\r\n", cell[i])) quoted = true;
    }
    lgp_put(text, quoted ? "\"" : "");
    if (is_formula(cell, size)) lgp_put(text, "'");
    for (size_t i = 0; i < size; i++) {
        if (cell[i] == '"') lgp_put(text, "\"");
        lgp_put_bytes(text, cell + i, 1);
    }
    if (quoted) lgp_put(text, "\"");
}

void lgp_put_csv_cell(lgp_text *text, const char *cell, size_t size) { put_cell(text, cell, size, false); }
void lgp_put_quoted_cell(lgp_text *text, const char *cell, size_t size) { put_cell(text, cell, size, true); }

bool lgp_is_plain_word(const char *word, size_t most) {
    size_t size = 0;
    while ((unsigned char)word[size] >= ' ') size++;
    return size > 0 && size <= most && !word[size];
}
