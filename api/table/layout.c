#include "api/table/layout.h"

#include <ctype.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { SAMPLE = 400 };

typedef struct {
    lgp_record record;
    lgp_record comment; /* The last comment between the previous line and this one, without its mark. */
    size_t cells, filled, numbers;
} line;

/* The first lines that are neither blank nor comments. */
typedef struct {
    lgp_table *table;
    size_t count;
    line lines[SAMPLE];
    size_t cells;                /* In a typical row, trailing empty ones included. */
    bool numeric[LGP_MAX_CELLS]; /* By column: most rows have a number there. */
} sample;

static size_t split(const sample *s, const lgp_record *record) {
    return lgp_least(lgp_split(record, s->table->format.delimiter, s->table->cells), LGP_MAX_CELLS);
}

static void take_sample(sample *s, lgp_cursor cursor) {
    lgp_record record, comment = {0};
    while (s->count < SAMPLE && lgp_next_record(&cursor, &record)) {
        const size_t mark = lgp_comment_mark(&record);
        size_t content = mark;
        while (content < record.size && strchr(",;|\t \"", record.text[content])) content++;
        if (content == record.size || lgp_is_rule(&record)) continue;
        if (mark) {
            comment = (lgp_record){record.text + mark, record.size - mark, record.line};
        } else {
            s->lines[s->count++] = (line){.record = record, .comment = comment};
            comment = (lgp_record){0};
        }
    }
}

static void measure(sample *s) {
    for (line *l = s->lines; l < s->lines + s->count; l++) {
        l->cells = split(s, &l->record);
        l->filled = lgp_filled(s->table->cells, l->cells);
        l->numbers = 0;
        for (size_t k = 0; k < l->filled; k++) l->numbers += lgp_cell_is_number(&s->table->cells[k]);
    }
}

static size_t count_rows(sample *s, char delimiter, bool only_numbers) {
    s->table->format.delimiter = delimiter;
    measure(s);
    size_t rows = 0;
    for (const line *l = s->lines; l < s->lines + s->count; l++)
        rows += l->cells > 1 && l->numbers > 0 && (!only_numbers || l->numbers == l->filled);
    return rows;
}

/* The delimiter that makes rows of the most lines. Between equals the rarer character wins, since it is less likely
 * to be there by chance: "1,5;2,5" is two numbers. Blanks win only if they leave less text. */
static char find_delimiter(sample *s) {
    char best = LGP_BLANKS;
    size_t best_rows = 0;
    for (const char *d = "\t;|,"; *d; d++) {
        const size_t rows = count_rows(s, *d, false);
        if (rows > 2 * best_rows) best = *d, best_rows = rows;
    }
    if (best == LGP_BLANKS) return best;
    const size_t clean = count_rows(s, best, true);
    const bool blanks_are_cleaner = count_rows(s, LGP_BLANKS, true) > 2 * clean + best_rows / 2;
    return blanks_are_cleaner || (clean == 0 && count_rows(s, LGP_BLANKS, false) > 4 * best_rows + 4) ? LGP_BLANKS
                                                                                                      : best;
}

/* Finds the commonest shape of a line with numbers, and which of its columns hold them. */
static void find_columns(sample *s) {
    size_t best = 0, rows[LGP_MAX_CELLS + 1] = {0}, numbers[LGP_MAX_CELLS] = {0}, texts[LGP_MAX_CELLS] = {0};
    for (const line *l = s->lines; l < s->lines + s->count; l++)
        if (l->numbers && ++rows[l->cells] >= best) best = rows[s->cells = l->cells];
    for (const line *l = s->lines; l < s->lines + s->count; l++) {
        if (l->cells != s->cells || !l->numbers) continue;
        s->table->width = lgp_most(s->table->width, l->filled);
        split(s, &l->record);
        for (size_t k = 0; k < l->filled; k++) {
            const bool number = lgp_cell_is_number(&s->table->cells[k]);
            numbers[k] += number, texts[k] += !number && !lgp_cell_is_missing(&s->table->cells[k]);
        }
    }
    for (size_t k = 0; k < s->table->width; k++) s->numeric[k] = numbers[k] > 0 && numbers[k] >= texts[k];
}

/* Whether a line has no more text than numbers where rows have numbers; if `strictly`, no text there at all. */
static bool like_a_row(const sample *s, const line *l, bool strictly) {
    size_t numbers = 0, texts = 0;
    split(s, &l->record);
    for (size_t k = 0; k < l->filled; k++) {
        if (k < s->table->width && !s->numeric[k]) continue;
        const bool number = lgp_cell_is_number(&s->table->cells[k]);
        numbers += number, texts += !number && !lgp_cell_is_missing(&s->table->cells[k]);
    }
    if (strictly) return numbers > 0 && texts == 0 && l->filled <= s->table->width && l->cells >= s->table->width;
    return numbers >= texts && (texts == 0 || l->cells == s->cells || numbers > texts);
}

static bool whole_number(const lgp_cell *cell) {
    size_t digits = 0;
    while (digits < cell->size && isdigit((unsigned char)cell->text[digits])) digits++;
    return digits > 0 && digits == cell->size;
}

/* Whether a line is 0, 1, 2, ... from column `from` on: the header that pandas gives to unnamed columns. */
static bool counts_columns(const sample *s, const line *l, size_t from) {
    split(s, &l->record);
    for (size_t k = from; k < l->filled; k++) {
        char own[24];
        const size_t size = (size_t)snprintf(own, sizeof own, "%zu", k - from);
        if (s->table->cells[k].size != size || memcmp(s->table->cells[k].text, own, size) != 0) return false;
    }
    return l->filled > from && (from == 0 || s->table->cells[0].size == 0);
}

/* Whether column k of every sampled row from `first` on passes a test. */
static bool all_rows(const sample *s, size_t first, size_t k, bool (*test)(const lgp_cell *)) {
    for (const line *l = s->lines + first; l < s->lines + s->count; l++)
        if (split(s, &l->record) > k && !test(&s->table->cells[k])) return false;
    return true;
}

static bool is_empty(const lgp_cell *cell) { return cell->size == 0; }
static bool is_bare(const lgp_cell *cell) { return !cell->quoted; }
static bool is_label(const lgp_cell *cell) { return whole_number(cell) || !lgp_cell_is_number(cell); }
static bool is_row_name(const lgp_cell *cell) { return cell->quoted || !lgp_cell_is_number(cell); }

/* R leaves the row names out of the header. They are text, or are quoted, or count up from 1. */
static bool has_row_names(const sample *s, size_t first) {
    if (all_rows(s, first, 0, is_row_name)) return true;
    for (size_t i = first; i < s->count; i++) {
        split(s, &s->lines[i].record);
        char own[24];
        const size_t size = (size_t)snprintf(own, sizeof own, "%zu", i - first + 1);
        if (s->table->cells[0].size != size || memcmp(s->table->cells[0].text, own, size) != 0) return false;
    }
    return s->count - first > 1;
}

static lgp_status add_name(lgp_table *t, const lgp_cell *cell, lgp_error *error) {
    lgp_text text = {0};
    lgp_put_cell_text(&text, cell);
    for (size_t i = 0; i < text.size; i++)
        if ((unsigned char)text.data[i] < ' ') text.data[i] = ' ';
    const bool guarded = text.size > 1 && text.data[0] == '\'' && lgp_starts_formula(text.data[1]); /* By us. */
    const bool added = !text.failed && json_array_append_new(t->names, json_string(text.data + guarded)) == 0;
    lgp_text_free(&text);
    return added ? LGP_OK : lgp_no_memory(error);
}

/* Takes the record as the header if it has a name for each column. */
static lgp_status try_header(sample *s, const lgp_record *record, char delimiter, size_t first, lgp_error *error) {
    lgp_table *t = s->table;
    const size_t names = lgp_filled(t->cells, lgp_split(record, delimiter, t->cells));
    const bool row_names = names + 1 == t->width && names > 0 && has_row_names(s, first);
    if (t->named || (!row_names && (names < t->width || names > s->cells))) return LGP_OK;
    lgp_split(record, delimiter, t->cells);
    t->named = true, t->line = record->line, t->width = names + row_names;
    if (row_names) LGP_TRY(add_name(t, &(lgp_cell){"", 0, false}, error));
    for (size_t k = 0; k < names; k++) LGP_TRY(add_name(t, &t->cells[k], error));
    return LGP_OK;
}

static bool like_units(const sample *s, const line *l) {
    split(s, &l->record);
    for (size_t k = 0; k < l->filled; k++) {
        const lgp_cell *cell = &s->table->cells[k];
        if (cell->size && (*cell->text == '[' || *cell->text == '(' || (cell->size == 1 && *cell->text == '-')))
            return true;
    }
    return false;
}

static lgp_status find_header(sample *s, size_t first, lgp_error *error) {
    lgp_table *t = s->table;
    const char delimiter = t->format.delimiter;
    const line *above = first ? &s->lines[first - 1] : NULL;
    if (first > 1 && like_units(s, above)) LGP_TRY(try_header(s, &above[-1].record, delimiter, first, error));
    if (above && t->named)
        LGP_TRY(lgp_note(t->notes, error, "line %zu was skipped as a row of units", above->record.line));
    const size_t titles = first - t->named;
    if (above) LGP_TRY(try_header(s, &above->record, delimiter, first, error));
    if (titles > t->named)
        LGP_TRY(lgp_note(t->notes, error, "%zu line%s of text above the %s skipped, from line %zu on",
                         titles - t->named, titles - t->named > 1 ? "s" : "", t->named ? "header" : "rows",
                         s->lines[0].record.line));
    const line *commented = &s->lines[first];
    if (t->named || !commented->comment.text) return LGP_OK;
    const line comment = {.record = commented->comment, .cells = s->cells, .filled = split(s, &commented->comment)};
    if (like_a_row(s, &comment, false))
        return lgp_note(t->notes, error, "line %zu was skipped as a comment", comment.record.line);
    LGP_TRY(try_header(s, &comment.record, delimiter, first, error));
    if (t->named) return LGP_OK;
    return lgp_note(t->notes, error,
                    "line %zu does not have one name for each of the %zu columns, so it was taken as a comment",
                    comment.record.line, t->width);
}

/* In 1,234 the comma may mark decimals or thousands. Any number of another shape settles it. */
static lgp_status check_decimal_mark(const sample *s, size_t first, lgp_error *error) {
    lgp_table *t = s->table;
    const char unusual = t->format.delimiter == ';' ? '.' : ',';
    lgp_cell doubtful = {0};
    size_t doubtful_line = 0;
    for (const line *l = s->lines + first; l < s->lines + s->count; l++) {
        split(s, &l->record);
        for (const lgp_cell *c = t->cells; c < t->cells + lgp_least(l->filled, t->width); c++) {
            const char *mark = memchr(c->text, unusual, c->size), *digits = c->text + (c->size && *c->text == '-');
            if (!mark || !lgp_cell_is_number(c)) continue;
            if (c->text + c->size - mark != 4 || mark - digits > 3 || mark == digits || *digits == '0')
                return LGP_OK;
            if (!doubtful.text) doubtful = *c, doubtful_line = l->record.line;
        }
    }
    if (!doubtful.text) return LGP_OK;
    return lgp_fail(error, LGP_INVALID,
                    "line %zu: the mark in '%.*s' may stand for decimals or for thousands; give "
                    "decimal=%s, or write numbers without thousands separators",
                    doubtful_line, (int)doubtful.size, doubtful.text, unusual == ',' ? "comma" : "point");
}

/* Quotes around every cell, above rows whose numbers have none, mark a header even if its names are numbers. */
static bool is_quoted_header(const sample *s) {
    split(s, &s->lines[0].record);
    for (size_t k = 0; k < s->lines[0].filled; k++)
        if (!s->table->cells[k].quoted) return false;
    return s->count > 1 && all_rows(s, 1, s->table->width - 1, is_bare);
}

static lgp_status find_first_row(sample *s, size_t *first, lgp_error *error) {
    lgp_table *t = s->table;
    size_t i = 0;
    while (i < s->count && !like_a_row(s, &s->lines[i], true)) i++;
    if (i == s->count) /* No row is clean. Reading the first that has a number will name its fault. */
        for (i = 0; !s->lines[i].numbers;) i++;
    /* A faulty row is an error to report, never a title to skip. */
    while (i > 0 && like_a_row(s, &s->lines[i - 1], false)) i--;
    if (t->format.header == LGP_HEADER_NO) {
        while (i > 0 && s->lines[i - 1].filled == t->width) i--;
    } else if (i == 0 &&
               (t->format.header == LGP_HEADER_YES ? !s->lines[0].comment.text
                                                   : counts_columns(s, s->lines, 1) || is_quoted_header(s))) {
        i = 1;
    } else if (i == 0 && t->width > 2 && s->count > 1 && counts_columns(s, s->lines, 0) &&
               !all_rows(s, 1, 0, whole_number)) {
        return lgp_fail(error, LGP_INVALID,
                        "line %zu is 0, 1, 2 and so on, which may be a row or the header that pandas "
                        "gives to unnamed columns; give header=true or header=false",
                        s->lines[0].record.line);
    }
    *first = i;
    return i < s->count ? LGP_OK : lgp_fail(error, LGP_INVALID, "the table has a header but no rows");
}

static lgp_status analyse(sample *s, lgp_cursor *cursor, lgp_error *error) {
    lgp_table *t = s->table;
    take_sample(s, *cursor);
    if (s->count == 0) return lgp_fail(error, LGP_INVALID, "the table has no rows");
    if (!t->format.delimiter) t->format.delimiter = find_delimiter(s);
    measure(s);
    find_columns(s);
    if (t->width == 0)
        return lgp_fail(error, LGP_INVALID, "the table has no rows of numbers in lines %zu to %zu",
                        s->lines[0].record.line, s->lines[s->count - 1].record.line);
    if (t->width >= LGP_MAX_CELLS)
        return lgp_fail(error, LGP_TOO_LARGE, "a table may have %d columns at most", LGP_MAX_CELLS - 1);
    size_t first;
    LGP_TRY(find_first_row(s, &first, error));
    if (t->format.header != LGP_HEADER_NO) LGP_TRY(find_header(s, first, error));
    if (!t->named && t->format.header == LGP_HEADER_YES)
        return lgp_fail(error, LGP_INVALID, "no line above line %zu has one name for each of the %zu columns",
                        s->lines[first].record.line, t->width);
    for (size_t k = 0; k < t->width; k++) {
        if (!t->named) LGP_TRY(add_name(t, &(lgp_cell){"", 0, false}, error));
        const char *name = json_string_value(json_array_get(t->names, k));
        if (*name && strcmp(name, "Unnamed: 0") != 0) continue;
        if (all_rows(s, first, k, is_empty)) {
            t->roles[k] = LGP_COLUMN_EMPTY;
        } else if (t->named && (k == 0 || *name) && all_rows(s, first, k, is_label)) {
            t->roles[k] = LGP_COLUMN_LABELS;
        }
    }
    if (!t->format.decimal) LGP_TRY(check_decimal_mark(s, first, error));
    /* Starting just below the header lets the reader see, and count, the comments between it and the first row. */
    const size_t above = lgp_most(first ? s->lines[first - 1].record.line : 0, t->line);
    for (lgp_record skipped; cursor->line <= above && lgp_next_record(cursor, &skipped);) {
    }
    if (above == 0) cursor->at = s->lines[0].record.text, cursor->line = s->lines[0].record.line;
    return LGP_OK;
}

lgp_status lgp_find_layout(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    sample *s = calloc(1, sizeof *s);
    if (!s) return lgp_no_memory(error);
    s->table = table;
    const lgp_status status = analyse(s, cursor, error);
    free(s);
    return status;
}
