#include "api/table/records.h"

#include <iconv.h>
#include <math.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

#include "api/text/number.h"

/* The quote that closes a cell whose text starts at `at`, or NULL. */
static const char *closing_quote(const char *at, const char *end) {
    while ((at = memchr(at, '"', (size_t)(end - at))) && at + 1 < end && at[1] == '"') at += 2;
    return at;
}

size_t lgp_comment_mark(const lgp_record *record) {
    size_t at = 0;
    while (at < record->size && record->text[at] == ' ') at++;
    const char *mark = record->text + at;
    const size_t left = record->size - at;
    if (left == 0 || (*mark != '#' && *mark != '%' && *mark != '!' && *mark != '/')) return 0;
    if (*mark == '/') return left > 1 && mark[1] == '/' ? at + 2 : 0;
    static const char *const errors[] = {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"};
    for (size_t i = 0; i < LGP_COUNT(errors); i++) /* A spreadsheet's failed cell begins a row, not a comment. */
    {
        if (left >= strlen(errors[i]) && memcmp(mark, errors[i], strlen(errors[i])) == 0) return 0;
    }
    while (at < record->size && record->text[at] == *mark) at++;
    return at;
}

bool lgp_is_rule(const lgp_record *record) {
    size_t at = lgp_comment_mark(record);
    while (at < record->size && strchr("-=+| \t", record->text[at])) at++;
    return at == record->size && (memmem(record->text, at, "---", 3) || memmem(record->text, at, "===", 3));
}

bool lgp_next_record(lgp_cursor *cursor, lgp_record *record) {
    const char *at = cursor->at;
    size_t lines = 1;
    for (; at < cursor->end && *at != '\n' && *at != '\r'; at++) {
        /* A quote opens only at the start of a cell, so that one in a title, as in 5" pipe, is just a character. */
        if (*at != '"' || (at > cursor->at && !strchr(",;|\t ", at[-1]))) continue;
        if (lgp_comment_mark(&(lgp_record){cursor->at, (size_t)(at - cursor->at), 0})) continue;
        const char *close = closing_quote(at + 1, cursor->end);
        if (!close && !cursor->last && (size_t)(cursor->end - at) < LGP_MAX_LINE) return false;
        if (!close || (close + 1 < cursor->end && !strchr(",;|\t \r\n", close[1]))) continue;
        for (; at < close; at++) lines += *at == '\n' || (*at == '\r' && at[1] != '\n');
    }
    if (cursor->at == cursor->end || (!cursor->last && at + 2 >= cursor->end)) return false;
    *record = (lgp_record){cursor->at, (size_t)(at - cursor->at), cursor->line};
    if (record->size == 1 && *cursor->at == 0x1a) record->size = 0; /* The end-of-file mark of DOS. */
    if (cursor->end - at > 2 && memcmp(at, "\r\r\n", 3) == 0)
        at++; /* What Python's csv module writes on Windows. */
    if (cursor->end - at > 1 && memcmp(at, "\r\n", 2) == 0) at++;
    cursor->at = at < cursor->end ? at + 1 : at;
    cursor->line += lines;
    return true;
}

static bool blank(char c) { return c == ' ' || c == '\t'; }

static lgp_cell trimmed(const char *from, const char *to, bool quoted) {
    for (bool shrunk = true; shrunk && from < to;) { /* No-break spaces go too, in UTF-8 and in Windows-1252. */
        const size_t size = (size_t)(to - from);
        const size_t head = blank(*from) || *from == '\xa0'                      ? 1
                            : size > 1 && from[0] == '\xc2' && from[1] == '\xa0' ? 2
                                                                                 : 0;
        const size_t tail = blank(to[-1]) ? 1 : size > 1 && to[-1] == '\xa0' && to[-2] == '\xc2' ? 2 : 0;
        from += head;
        to -= head ? 0 : tail;
        shrunk = head || tail;
    }
    return (lgp_cell){from, (size_t)(to - from), quoted};
}

static const char *cell_end(const char *at, const char *end, char delimiter) {
    if (delimiter == LGP_BLANKS) {
        while (at < end && !blank(*at)) at++;
        return at;
    }
    const char *found = memchr(at, delimiter, (size_t)(end - at));
    return found ? found : end;
}

size_t lgp_split(const lgp_record *record, char delimiter, lgp_cell *cells) {
    const char *at = record->text;
    const char *end = at + record->size;
    for (size_t count = 0;; at++) {
        while (at < end && (*at == ' ' || (*at == '\t' && delimiter != '\t'))) at++;
        if (at == end && delimiter == LGP_BLANKS) return count;
        const char *close = at < end && *at == '"' ? closing_quote(at + 1, end) : NULL;
        const char *stop = cell_end(close ? close : at, end, delimiter);
        if (close && trimmed(close + 1, stop, false).size) close = NULL; /* Text after the quote: keep all of it. */
        if (count < LGP_MAX_CELLS) cells[count] = close ? trimmed(at + 1, close, true) : trimmed(at, stop, false);
        count++;
        at = stop;
        if (at == end) return count;
    }
}

size_t lgp_filled(const lgp_cell *cells, size_t count) {
    count = lgp_least(count, LGP_MAX_CELLS);
    while (count > 0 && cells[count - 1].size == 0) count--;
    return count;
}

bool lgp_cell_is_number(const lgp_cell *cell) {
    double value;
    if (cell->size == 0 || cell->text[cell->size - 1] == ',') return false;
    return (lgp_parse_number(cell->text, cell->size, '.', &value) ||
            lgp_parse_number(cell->text, cell->size, ',', &value)) &&
           !isnan(value);
}

bool lgp_cell_is_missing(const lgp_cell *cell) {
    static const char *const spellings[] = {"", "NA", "NaN", "-NaN", "N/A", "#N/A", "<NA>", "null", "None", "?"};
    for (size_t i = 0; i < LGP_COUNT(spellings); i++) {
        if (cell->size == strlen(spellings[i]) && strncasecmp(cell->text, spellings[i], cell->size) == 0)
            return true;
    }
    return false;
}

static void put_windows_1252(lgp_text *text, char byte) {
    char utf8[4] = "\xef\xbf\xbd";
    char *in = &byte;
    char *out = utf8;
    size_t left = 1;
    size_t room = sizeof utf8;
    iconv_t converter = iconv_open("UTF-8", "WINDOWS-1252");
    const bool opened = (intptr_t)converter != -1;
    const bool converted = opened && iconv(converter, &in, &left, &out, &room) != (size_t)-1;
    lgp_put_bytes(text, utf8, converted ? sizeof utf8 - room : 3);
    if (opened) iconv_close(converter);
}

void lgp_put_cell_text(lgp_text *text, const lgp_cell *cell) {
    bool utf8 = true;
    for (size_t at = 0, length; at < cell->size && utf8; at += length)
        utf8 = (length = lgp_utf8_length(cell->text + at, cell->size - at)) > 0;
    lgp_put(text, "");
    for (size_t at = 0; at < cell->size; at++) {
        const char c = cell->text[at];
        if (c == '"' && cell->quoted) at++;
        if (utf8 || (unsigned char)c < 0x80) {
            lgp_put_bytes(text, c ? &c : " ", 1);
        } else {
            put_windows_1252(text, c);
        }
    }
}
