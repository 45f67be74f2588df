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
} sampled_line;

/* The first lines that are neither blank nor comments. */
typedef struct {
    lgp_table *table;
    size_t count;
    sampled_line lines[SAMPLE];
    size_t cells;                /* In a typical row, trailing empty ones included. */
    bool numeric[LGP_MAX_CELLS]; /* By column: most rows have a number there. */
} head_sample;

static size_t split(const head_sample *sample, const lgp_record *record) {
    return lgp_least(lgp_split(record, sample->table->format.delimiter, sample->table->cells), LGP_MAX_CELLS);
}

static void take_sample(head_sample *sample, lgp_cursor cursor) {
    lgp_record record;
    lgp_record comment = {0};
    while (sample->count < SAMPLE && lgp_next_record(&cursor, &record)) {
        const size_t mark = lgp_comment_mark(&record);
        size_t content = mark;
        while (content < record.size && strchr(",;|\t \"", record.text[content])) content++;
        if (content == record.size || lgp_is_rule(&record)) continue;
        if (mark) {
            comment = (lgp_record){record.text + mark, record.size - mark, record.line};
        } else {
            sample->lines[sample->count++] = (sampled_line){.record = record, .comment = comment};
            comment = (lgp_record){0};
        }
    }
}

static void measure(head_sample *sample) {
    for (sampled_line *line = sample->lines; line < sample->lines + sample->count; line++) {
        line->cells = split(sample, &line->record);
        line->filled = lgp_filled(sample->table->cells, line->cells);
        line->numbers = 0;
        for (size_t k = 0; k < line->filled; k++) line->numbers += lgp_cell_is_number(&sample->table->cells[k]);
    }
}

static size_t count_rows(head_sample *sample, char delimiter, bool only_numbers) {
    sample->table->format.delimiter = delimiter;
    measure(sample);
    size_t rows = 0;
    for (const sampled_line *line = sample->lines; line < sample->lines + sample->count; line++)
        rows += line->cells > 1 && line->numbers > 0 && (!only_numbers || line->numbers == line->filled);
    return rows;
}

/* The delimiter that makes rows of the most lines. Between equals the rarer character wins, since it is less likely
 * to be there by chance: "1,5;2,5" is two numbers. Blanks win only if they leave less text. */
static char find_delimiter(head_sample *sample) {
    char best = LGP_BLANKS;
    size_t best_rows = 0;
    for (const char *d = "\t;|,"; *d; d++) {
        const size_t rows = count_rows(sample, *d, false);
        if (rows > 2 * best_rows) {
            best = *d;
            best_rows = rows;
        }
    }
    if (best == LGP_BLANKS) return best;
    const size_t clean = count_rows(sample, best, true);
    const bool blanks_are_cleaner = count_rows(sample, LGP_BLANKS, true) > 2 * clean + best_rows / 2;
    return blanks_are_cleaner || (clean == 0 && count_rows(sample, LGP_BLANKS, false) > 4 * best_rows + 4)
               ? LGP_BLANKS
               : best;
}

/* Finds the commonest shape of a line with numbers, and which of its columns hold them. */
static void find_columns(head_sample *sample) {
    size_t best = 0;
    size_t rows[LGP_MAX_CELLS + 1] = {0};
    size_t numbers[LGP_MAX_CELLS] = {0};
    size_t texts[LGP_MAX_CELLS] = {0};
    for (const sampled_line *line = sample->lines; line < sample->lines + sample->count; line++) {
        if (line->numbers && ++rows[line->cells] >= best) best = rows[sample->cells = line->cells];
    }
    for (const sampled_line *line = sample->lines; line < sample->lines + sample->count; line++) {
        if (line->cells != sample->cells || !line->numbers) continue;
        sample->table->width = lgp_most(sample->table->width, line->filled);
        split(sample, &line->record);
        for (size_t k = 0; k < line->filled; k++) {
            const bool number = lgp_cell_is_number(&sample->table->cells[k]);
            numbers[k] += number;
            texts[k] += !number && !lgp_cell_is_missing(&sample->table->cells[k]);
        }
    }
    for (size_t k = 0; k < sample->table->width; k++) sample->numeric[k] = numbers[k] > 0 && numbers[k] >= texts[k];
}

/* Whether a line has no more text than numbers where rows have numbers; if `strictly`, no text there at all. */
static bool like_a_row(const head_sample *sample, const sampled_line *line, bool strictly) {
    size_t numbers = 0;
    size_t texts = 0;
    split(sample, &line->record);
    for (size_t k = 0; k < line->filled; k++) {
        if (k < sample->table->width && !sample->numeric[k]) continue;
        const bool number = lgp_cell_is_number(&sample->table->cells[k]);
        numbers += number;
        texts += !number && !lgp_cell_is_missing(&sample->table->cells[k]);
    }
    if (strictly)
        return numbers > 0 && texts == 0 && line->filled <= sample->table->width &&
               line->cells >= sample->table->width;
    return numbers >= texts && (texts == 0 || line->cells == sample->cells || numbers > texts);
}

static bool whole_number(const lgp_cell *cell) {
    size_t digits = 0;
    while (digits < cell->size && isdigit((unsigned char)cell->text[digits])) digits++;
    return digits > 0 && digits == cell->size;
}

/* Whether a line is 0, 1, 2, ... from column `from` on: the header that pandas gives to unnamed columns. */
static bool counts_columns(const head_sample *sample, const sampled_line *line, size_t from) {
    split(sample, &line->record);
    for (size_t k = from; k < line->filled; k++) {
        char own[24];
        const size_t size = (size_t)snprintf(own, sizeof own, "%zu", k - from);
        if (sample->table->cells[k].size != size || memcmp(sample->table->cells[k].text, own, size) != 0)
            return false;
    }
    return line->filled > from && (from == 0 || sample->table->cells[0].size == 0);
}

/* Whether column k of every sampled row from `first` on passes a test. */
static bool all_rows(const head_sample *sample, size_t first, size_t k, bool (*test)(const lgp_cell *)) {
    for (const sampled_line *line = sample->lines + first; line < sample->lines + sample->count; line++) {
        if (split(sample, &line->record) > k && !test(&sample->table->cells[k])) return false;
    }
    return true;
}

static bool is_empty(const lgp_cell *cell) { return cell->size == 0; }
static bool is_bare(const lgp_cell *cell) { return !cell->quoted; }
static bool is_label(const lgp_cell *cell) { return whole_number(cell) || !lgp_cell_is_number(cell); }
static bool is_row_name(const lgp_cell *cell) { return cell->quoted || !lgp_cell_is_number(cell); }

/* R leaves the row names out of the header. They are text, or are quoted, or count up from 1. */
static bool has_row_names(const head_sample *sample, size_t first) {
    if (all_rows(sample, first, 0, is_row_name)) return true;
    for (size_t i = first; i < sample->count; i++) {
        split(sample, &sample->lines[i].record);
        char own[24];
        const size_t size = (size_t)snprintf(own, sizeof own, "%zu", i - first + 1);
        if (sample->table->cells[0].size != size || memcmp(sample->table->cells[0].text, own, size) != 0)
            return false;
    }
    return sample->count - first > 1;
}

static lgp_status add_name(lgp_table *table, const lgp_cell *cell, lgp_error *error) {
    lgp_text text = {0};
    lgp_put_cell_text(&text, cell);
    for (size_t i = 0; i < text.size; i++) {
        if ((unsigned char)text.data[i] < ' ') text.data[i] = ' ';
    }
    const bool guarded = text.size > 1 && text.data[0] == '\'' && lgp_starts_formula(text.data[1]); /* By us. */
    const bool added = !text.failed && json_array_append_new(table->names, json_string(text.data + guarded)) == 0;
    lgp_text_free(&text);
    return added ? LGP_OK : lgp_no_memory(error);
}

/* Takes the record as the header if it has a name for each column. */
static lgp_status try_header(head_sample *sample, const lgp_record *record, char delimiter, size_t first,
                             lgp_error *error) {
    lgp_table *table = sample->table;
    const size_t names = lgp_filled(table->cells, lgp_split(record, delimiter, table->cells));
    const bool row_names = names + 1 == table->width && names > 0 && has_row_names(sample, first);
    if (table->has_header || (!row_names && (names < table->width || names > sample->cells))) return LGP_OK;
    lgp_split(record, delimiter, table->cells);
    table->has_header = true;
    table->line = record->line;
    table->width = names + row_names;
    if (row_names) LGP_TRY(add_name(table, &(lgp_cell){"", 0, false}, error));
    for (size_t k = 0; k < names; k++) LGP_TRY(add_name(table, &table->cells[k], error));
    return LGP_OK;
}

static bool like_units(const head_sample *sample, const sampled_line *line) {
    split(sample, &line->record);
    for (size_t k = 0; k < line->filled; k++) {
        const lgp_cell *cell = &sample->table->cells[k];
        if (cell->size && (*cell->text == '[' || *cell->text == '(' || (cell->size == 1 && *cell->text == '-')))
            return true;
    }
    return false;
}

static lgp_status find_header(head_sample *sample, size_t first, lgp_error *error) {
    lgp_table *table = sample->table;
    const char delimiter = table->format.delimiter;
    const sampled_line *above = first ? &sample->lines[first - 1] : NULL;
    if (first > 1 && like_units(sample, above))
        LGP_TRY(try_header(sample, &above[-1].record, delimiter, first, error));
    if (above && table->has_header)
        LGP_TRY(lgp_note(table->notes, error, "line %zu was skipped as a row of units", above->record.line));
    const size_t titles = first - table->has_header;
    if (above) LGP_TRY(try_header(sample, &above->record, delimiter, first, error));
    if (titles > table->has_header)
        LGP_TRY(lgp_note(table->notes, error, "%zu line%s of text above the %s skipped, from line %zu on",
                         titles - table->has_header, titles - table->has_header > 1 ? "s" : "",
                         table->has_header ? "header" : "rows", sample->lines[0].record.line));
    const sampled_line *commented = &sample->lines[first];
    if (table->has_header || !commented->comment.text) return LGP_OK;
    const sampled_line comment = {
        .record = commented->comment, .cells = sample->cells, .filled = split(sample, &commented->comment)};
    if (like_a_row(sample, &comment, false))
        return lgp_note(table->notes, error, "line %zu was skipped as a comment", comment.record.line);
    LGP_TRY(try_header(sample, &comment.record, delimiter, first, error));
    if (table->has_header) return LGP_OK;
    return lgp_note(table->notes, error,
                    "line %zu does not have one name for each of the %zu columns, so it was taken as a comment",
                    comment.record.line, table->width);
}

/* In 1,234 the comma may mark decimals or thousands. Any number of another shape settles it. */
static lgp_status check_decimal_mark(const head_sample *sample, size_t first, lgp_error *error) {
    lgp_table *table = sample->table;
    const char unusual = table->format.delimiter == ';' ? '.' : ',';
    lgp_cell doubtful = {0};
    size_t doubtful_line = 0;
    for (const sampled_line *line = sample->lines + first; line < sample->lines + sample->count; line++) {
        split(sample, &line->record);
        for (const lgp_cell *cell = table->cells; cell < table->cells + lgp_least(line->filled, table->width);
             cell++) {
            const char *mark = memchr(cell->text, unusual, cell->size);
            const char *digits = cell->text + (cell->size && *cell->text == '-');
            if (!mark || !lgp_cell_is_number(cell)) continue;
            if (cell->text + cell->size - mark != 4 || mark - digits > 3 || mark == digits || *digits == '0')
                return LGP_OK;
            if (!doubtful.text) {
                doubtful = *cell;
                doubtful_line = line->record.line;
            }
        }
    }
    if (!doubtful.text) return LGP_OK;
    return lgp_fail(error, LGP_INVALID,
                    "line %zu: the mark in '%.*s' may stand for decimals or for thousands; give "
                    "decimal=%s, or write numbers without thousands separators",
                    doubtful_line, (int)doubtful.size, doubtful.text, unusual == ',' ? "comma" : "point");
}

/* Quotes around every cell, above rows whose numbers have none, mark a header even if its names are numbers. */
static bool is_quoted_header(const head_sample *sample) {
    split(sample, &sample->lines[0].record);
    for (size_t k = 0; k < sample->lines[0].filled; k++) {
        if (!sample->table->cells[k].quoted) return false;
    }
    return sample->count > 1 && all_rows(sample, 1, sample->table->width - 1, is_bare);
}

static lgp_status find_first_row(head_sample *sample, size_t *first, lgp_error *error) {
    lgp_table *table = sample->table;
    size_t i = 0;
    while (i < sample->count && !like_a_row(sample, &sample->lines[i], true)) i++;
    if (i == sample->count) /* No row is clean. Reading the first that has a number will name its fault. */
    {
        for (i = 0; !sample->lines[i].numbers;) i++;
    }
    /* A faulty row is an error to report, never a title to skip. */
    while (i > 0 && like_a_row(sample, &sample->lines[i - 1], false)) i--;
    if (table->format.header == LGP_HEADER_NO) {
        while (i > 0 && sample->lines[i - 1].filled == table->width) i--;
    } else if (i == 0 && (table->format.header == LGP_HEADER_YES
                              ? !sample->lines[0].comment.text
                              : counts_columns(sample, sample->lines, 1) || is_quoted_header(sample))) {
        i = 1;
    } else if (i == 0 && table->width > 2 && sample->count > 1 && counts_columns(sample, sample->lines, 0) &&
               !all_rows(sample, 1, 0, whole_number)) {
        return lgp_fail(error, LGP_INVALID,
                        "line %zu is 0, 1, 2 and so on, which may be a row or the header that pandas "
                        "gives to unnamed columns; give header=true or header=false",
                        sample->lines[0].record.line);
    }
    *first = i;
    return i < sample->count ? LGP_OK : lgp_fail(error, LGP_INVALID, "the table has a header but no rows");
}

static lgp_status analyse(head_sample *sample, lgp_cursor *cursor, lgp_error *error) {
    lgp_table *table = sample->table;
    take_sample(sample, *cursor);
    if (sample->count == 0) return lgp_fail(error, LGP_INVALID, "the table has no rows");
    if (!table->format.delimiter) table->format.delimiter = find_delimiter(sample);
    measure(sample);
    find_columns(sample);
    if (table->width == 0)
        return lgp_fail(error, LGP_INVALID, "the table has no rows of numbers in lines %zu to %zu",
                        sample->lines[0].record.line, sample->lines[sample->count - 1].record.line);
    if (table->width >= LGP_MAX_CELLS)
        return lgp_fail(error, LGP_TOO_LARGE, "a table may have %d columns at most", LGP_MAX_CELLS - 1);
    size_t first;
    LGP_TRY(find_first_row(sample, &first, error));
    if (table->format.header != LGP_HEADER_NO) LGP_TRY(find_header(sample, first, error));
    if (!table->has_header && table->format.header == LGP_HEADER_YES)
        return lgp_fail(error, LGP_INVALID, "no line above line %zu has one name for each of the %zu columns",
                        sample->lines[first].record.line, table->width);
    for (size_t k = 0; k < table->width; k++) {
        if (!table->has_header) LGP_TRY(add_name(table, &(lgp_cell){"", 0, false}, error));
        const char *name = json_string_value(json_array_get(table->names, k));
        if (*name && strcmp(name, "Unnamed: 0") != 0) continue;
        if (all_rows(sample, first, k, is_empty)) {
            table->roles[k] = LGP_COLUMN_EMPTY;
        } else if (table->has_header && (k == 0 || *name) && all_rows(sample, first, k, is_label)) {
            table->roles[k] = LGP_COLUMN_LABELS;
        }
    }
    if (!table->format.decimal) LGP_TRY(check_decimal_mark(sample, first, error));
    /* Starting just below the header lets the reader see, and count, the comments between it and the first row. */
    const size_t above = lgp_most(first ? sample->lines[first - 1].record.line : 0, table->line);
    for (lgp_record skipped; cursor->line <= above && lgp_next_record(cursor, &skipped);) {
    }
    if (above == 0) {
        cursor->at = sample->lines[0].record.text;
        cursor->line = sample->lines[0].record.line;
    }
    return LGP_OK;
}

lgp_status lgp_find_layout(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    head_sample *sample = calloc(1, sizeof *sample);
    if (!sample) return lgp_no_memory(error);
    sample->table = table;
    const lgp_status status = analyse(sample, cursor, error);
    free(sample);
    return status;
}
