#include "api/table/records.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "api/text/number.h"

#define DELIMITERS ",;|\t "
#define DOS_END_OF_FILE 0x1a

/* The quote that closes a cell whose text starts at `at`, or NULL. */
static const char *closing_quote(const char *at, const char *end) {
    for (;;) {
        const char *quote = memchr(at, '"', (size_t)(end - at));
        const bool doubled = quote && quote + 1 < end && quote[1] == '"';
        if (!doubled) return quote;
        at = quote + 2;
    }
}

static bool starts_with(const char *text, size_t size, const char *prefix) {
    return size >= strlen(prefix) && memcmp(text, prefix, strlen(prefix)) == 0;
}

/* A spreadsheet's failed cell begins a row, not a comment. */
static bool is_failed_cell(const char *text, size_t size) {
    static const char *const errors[] = {"#N/A",   "#DIV/0!", "#VALUE!", "#REF!", "#NUM!",
                                         "#NAME?", "#NULL!",  "#SPILL!", "#CALC!"};
    for (size_t i = 0; i < LGP_COUNT(errors); i++) {
        if (starts_with(text, size, errors[i])) return true;
    }
    return false;
}

size_t lgp_comment_mark(const lgp_record *record) {
    size_t at = 0;
    while (at < record->size && record->text[at] == ' ') at++;
    const char *mark = record->text + at;
    const size_t left = record->size - at;
    if (starts_with(mark, left, "//")) return at + 2;
    if (left == 0 || (*mark != '#' && *mark != '%' && *mark != '!') || is_failed_cell(mark, left)) return 0;
    while (at < record->size && record->text[at] == *mark) at++;
    return at;
}

bool lgp_is_rule(const lgp_record *record) {
    if (starts_with(record->text, record->size, "```")) return true;
    size_t at = lgp_comment_mark(record);
    while (at < record->size && strchr("-=+|: \t", record->text[at])) at++;
    return at == record->size && (memmem(record->text, at, "---", 3) || memmem(record->text, at, "===", 3));
}

/* A quote opens only at the start of a cell, so that one in a title, as in 5" pipe, is just a character. */
static bool may_open_cell(const char *record, const char *quote) {
    if (quote > record && !strchr(DELIMITERS, quote[-1])) return false;
    return !lgp_comment_mark(&(lgp_record){record, (size_t)(quote - record), 0});
}

static size_t count_line_ends(const char *from, const char *to) {
    size_t count = 0;
    for (const char *at = from; at < to; at++) {
        if (*at == '\n' || (*at == '\r' && at[1] != '\n')) count++;
    }
    return count;
}

static size_t line_end_size(const char *at, const char *end) {
    const size_t left = (size_t)(end - at);
    if (starts_with(at, left, "\r\r\n")) return 3; /* What Python's csv module writes on Windows. */
    if (starts_with(at, left, "\r\n")) return 2;
    return lgp_least(left, 1);
}

bool lgp_next_record(lgp_cursor *cursor, lgp_record *record) {
    const char *end = cursor->end;
    const char *at = cursor->at;
    size_t lines = 1;
    for (; at < end && *at != '\n' && *at != '\r'; at++) {
        if (*at != '"' || !may_open_cell(cursor->at, at)) continue;
        const char *close = closing_quote(at + 1, end);
        const bool may_close_later = !cursor->last && (size_t)(end - at) < LGP_MAX_LINE;
        if (!close && may_close_later) return false;
        const bool closes_cell = close && (close + 1 == end || strchr(DELIMITERS "\r\n", close[1]));
        if (!closes_cell) continue;
        lines += count_line_ends(at, close);
        at = close;
    }
    const bool line_end_may_go_on = !cursor->last && at + 2 >= end;
    if (cursor->at == end || line_end_may_go_on) return false;

    *record = (lgp_record){cursor->at, (size_t)(at - cursor->at), cursor->line};
    if (record->size == 1 && *record->text == DOS_END_OF_FILE) record->size = 0;
    cursor->at = at + line_end_size(at, end);
    cursor->line += lines;
    return true;
}

static bool blank(char byte) { return byte == ' ' || byte == '\t'; }

/* The bytes of the blank that a text starts or ends with. A no-break space is one too. */
static size_t leading_blank(const char *from, const char *to) {
    if (blank(*from)) return 1;
    return to - from > 1 && from[0] == '\xc2' && from[1] == '\xa0' ? 2 : 0;
}

static size_t trailing_blank(const char *from, const char *to) {
    if (blank(to[-1])) return 1;
    return to - from > 1 && to[-1] == '\xa0' && to[-2] == '\xc2' ? 2 : 0;
}

static inline lgp_cell trimmed(const char *from, const char *to, bool quoted) {
    while (from < to && leading_blank(from, to)) from += leading_blank(from, to);
    while (from < to && trailing_blank(from, to)) to -= trailing_blank(from, to);
    return (lgp_cell){from, (size_t)(to - from), quoted};
}

lgp_cell lgp_trimmed(const lgp_record *record) { return trimmed(record->text, record->text + record->size, false); }

static const char *cell_end(const char *at, const char *end, char delimiter) {
    if (delimiter == LGP_BLANKS) {
        while (at < end && !blank(*at)) at++;
        return at;
    }
    const char *found = at < end ? memchr(at, delimiter, (size_t)(end - at)) : NULL;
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
           !isnan(value) && !lgp_cell_is_missing(cell);
}

bool lgp_cell_is(const lgp_cell *cell, const char *text) {
    return cell->size == strlen(text) && strncasecmp(cell->text, text, cell->size) == 0;
}

bool lgp_cell_is_missing(const lgp_cell *cell) {
    static const char *const spellings[] = {"NA", "N/A", "<NA>", "NaT", "null", "None", "missing", "?", "."};
    static const char *const signed_spellings[] = {"NaN", "NaN(ind)", "inf", "infinity", "\xe2\x88\x9e"};
    if (cell->size == 0 || is_failed_cell(cell->text, cell->size)) return true;
    const size_t sign = *cell->text == '-' || *cell->text == '+';
    const lgp_cell bare = {cell->text + sign, cell->size - sign, false};
    if (starts_with(bare.text, bare.size, "1.#")) return true; /* Microsoft's C once wrote 1.#INF and 1.#QNAN. */
    if (bare.size > 0 && isdigit((unsigned char)*bare.text)) return false;
    for (size_t i = 0; i < LGP_COUNT(spellings); i++) {
        if (lgp_cell_is(cell, spellings[i])) return true;
    }
    for (size_t i = 0; i < LGP_COUNT(signed_spellings); i++) {
        if (lgp_cell_is(&bare, signed_spellings[i])) return true;
    }
    size_t stars = 0;
    while (stars < cell->size && cell->text[stars] == '*') stars++;
    return stars == cell->size;
}

void lgp_put_cell_text(lgp_text *text, const lgp_cell *cell) {
    lgp_put(text, "");
    for (size_t at = 0; at < cell->size; at++) {
        if (cell->text[at] == '"' && cell->quoted && at + 1 < cell->size) at++; /* It is doubled. */
        lgp_put_bytes(text, cell->text[at] ? &cell->text[at] : " ", 1);
    }
}

/* Takes out a terminal's colour codes, and makes a blank of any other control character of ASCII. */
static char *remove_controls(char *word) {
    char *to = word;
    for (const char *at = word; *at; at++) {
        const size_t code = *at == '\x1b' && at[1] == '[' ? 2 + strspn(at + 2, "0123456789;") : 0;
        if (code && at[code] == 'm') {
            at += code;
        } else {
            *to++ = (unsigned char)*at < ' ' ? ' ' : *at;
        }
    }
    *to = '\0';
    return to;
}

void lgp_put_cell_word(lgp_text *text, const lgp_cell *cell) {
    const size_t start = text->size;
    lgp_put_cell_text(text, cell);
    if (text->failed) return;
    text->data[text->size] = '\0';
    char *word = text->data + start;
    const char *end = remove_controls(word);
    const lgp_cell bare = trimmed(word + (lgp_is_guarded(word) ? 1 : 0), end, false);
    memmove(word, bare.text, bare.size);
    word[bare.size] = '\0';
    text->size = start + bare.size;
}

bool lgp_cell_spells(const lgp_cell *cell, size_t number) {
    char digits[24];
    snprintf(digits, sizeof digits, "%zu", number);
    return lgp_cell_is(cell, digits);
}
