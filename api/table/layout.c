#include "api/table/layout.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "api/table/head.h"

static bool is_whole_number(const lgp_cell *cell) {
    size_t digits = 0;
    while (digits < cell->size && isdigit((unsigned char)cell->text[digits])) digits++;
    return digits > 0 && digits == cell->size;
}

static bool is_empty(const lgp_cell *cell) { return cell->size == 0; }
static bool is_bare(const lgp_cell *cell) { return !cell->quoted; }
static bool is_label(const lgp_cell *cell) { return is_whole_number(cell) || !lgp_cell_is_number(cell); }
static bool is_row_name(const lgp_cell *cell) { return cell->quoted || !lgp_cell_is_number(cell); }

static bool spells(const lgp_cell *cell, size_t number) {
    char digits[24];
    const size_t size = (size_t)snprintf(digits, sizeof digits, "%zu", number);
    return cell->size == size && memcmp(cell->text, digits, size) == 0;
}

/* Whether the first line is 0, 1, 2, ... from column `from` on: the header that pandas gives to unnamed columns. */
static bool counts_columns(const lgp_head *head, size_t from) {
    const lgp_line *line = &head->lines[0];
    const lgp_cell *cells = head->table->cells;
    lgp_head_split(head, &line->record);
    for (size_t k = from; k < line->filled; k++) {
        if (!spells(&cells[k], k - from)) return false;
    }
    return line->filled > from && (from == 0 || is_empty(&cells[0]));
}

/* Quotes around every cell, above rows whose numbers have none, mark a header even if its names are numbers. */
static bool is_quoted_header(const lgp_head *head) {
    lgp_head_split(head, &head->lines[0].record);
    for (size_t k = 0; k < head->lines[0].filled; k++) {
        if (is_bare(&head->table->cells[k])) return false;
    }
    return head->count > 1 && lgp_head_all(head, 1, head->table->width - 1, is_bare);
}

/* For a first line that looks like a row. */
static lgp_status is_header_anyway(const lgp_head *head, bool *is_header, lgp_error *error) {
    const lgp_table *table = head->table;
    if (table->format.header == LGP_HEADER_YES) {
        *is_header = !head->lines[0].comment.text; /* A comment above it is the header instead. */
    } else {
        *is_header = counts_columns(head, 1) || is_quoted_header(head);
    }
    if (*is_header || table->width <= 2 || head->count == 1) return LGP_OK;
    if (!counts_columns(head, 0) || lgp_head_all(head, 1, 0, is_whole_number)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID,
                    "line %zu is 0, 1, 2 and so on, which may be a row or the header that pandas "
                    "gives to unnamed columns; give header=true or header=false",
                    head->lines[0].record.line);
}

/* If no row is clean, the first line that has a number: reading that will name its fault. */
static size_t first_clean_row(const lgp_head *head) {
    for (size_t i = 0; i < head->count; i++) {
        if (lgp_is_clean_row(head, &head->lines[i])) return i;
    }
    size_t i = 0;
    while (head->lines[i].numbers == 0) i++;
    return i;
}

static lgp_status find_first_row(const lgp_head *head, size_t *first, lgp_error *error) {
    const lgp_table *table = head->table;
    size_t i = first_clean_row(head);
    /* A faulty row is an error to report, never a title to skip. */
    while (i > 0 && lgp_is_like_a_row(head, &head->lines[i - 1])) i--;
    if (table->format.header == LGP_HEADER_NO) {
        while (i > 0 && head->lines[i - 1].filled == table->width) i--;
    } else if (i == 0) {
        bool is_header;
        LGP_TRY(is_header_anyway(head, &is_header, error));
        if (is_header) i = 1;
    }
    *first = i;
    return i < head->count ? LGP_OK : lgp_fail(error, LGP_INVALID, "the table has a header but no rows");
}

/* R leaves the row names out of the header. They are text, or are quoted, or count up from 1. */
static bool has_row_names(const lgp_head *head, size_t first) {
    if (lgp_head_all(head, first, 0, is_row_name)) return true;
    for (size_t i = first; i < head->count; i++) {
        lgp_head_split(head, &head->lines[i].record);
        if (!spells(&head->table->cells[0], i - first + 1)) return false;
    }
    return head->count - first > 1;
}

static const lgp_cell no_name = {"", 0, false};

static lgp_status add_name(lgp_table *table, const lgp_cell *cell, lgp_error *error) {
    lgp_text text = {0};
    lgp_put_cell_text(&text, cell);
    for (size_t i = 0; i < text.size; i++) {
        if ((unsigned char)text.data[i] < ' ') text.data[i] = ' ';
    }
    const bool guarded_by_us = text.size > 1 && text.data[0] == '\'' && lgp_starts_formula(text.data[1]);
    const char *name = guarded_by_us ? text.data + 1 : text.data;
    const bool added = !text.failed && json_array_append_new(table->names, json_string(name)) == 0;
    lgp_text_free(&text);
    return added ? LGP_OK : lgp_no_memory(error);
}

/* Takes the record as the header if it has a name for each column. */
static lgp_status try_header(const lgp_head *head, const lgp_record *record, size_t first, lgp_error *error) {
    lgp_table *table = head->table;
    const size_t names = lgp_filled(table->cells, lgp_head_split(head, record));
    const bool lacks_row_names = names > 0 && names + 1 == table->width && has_row_names(head, first);
    const bool fits = names >= table->width && names <= head->cells;
    if (!fits && !lacks_row_names) return LGP_OK;

    lgp_head_split(head, record);
    table->has_header = true;
    table->line = record->line;
    if (lacks_row_names) LGP_TRY(add_name(table, &no_name, error));
    for (size_t k = 0; k < names; k++) LGP_TRY(add_name(table, &table->cells[k], error));
    table->width = json_array_size(table->names);
    return LGP_OK;
}

static bool is_like_units(const lgp_head *head, const lgp_line *line) {
    lgp_head_split(head, &line->record);
    for (size_t k = 0; k < line->filled; k++) {
        const lgp_cell *cell = &head->table->cells[k];
        if (is_empty(cell)) continue;
        const bool bracketed = *cell->text == '[' || *cell->text == '(';
        const bool dimensionless = cell->size == 1 && *cell->text == '-';
        if (bracketed || dimensionless) return true;
    }
    return false;
}

/* Looks for the header in the line above the first row, or above a row of units there. */
static lgp_status find_header_above(const lgp_head *head, size_t first, lgp_error *error) {
    lgp_table *table = head->table;
    const lgp_line *above = &head->lines[first - 1];
    size_t titles = first;
    if (first > 1 && is_like_units(head, above))
        LGP_TRY(try_header(head, &head->lines[first - 2].record, first, error));
    if (table->has_header) {
        LGP_TRY(lgp_note(table->notes, error, "line %zu was skipped as a row of units", above->record.line));
        titles--;
    } else {
        LGP_TRY(try_header(head, &above->record, first, error));
    }
    if (table->has_header) titles--;
    if (titles == 0) return LGP_OK;
    return lgp_note(table->notes, error, "%zu line%s of text above the %s skipped, from line %zu on", titles,
                    lgp_plural(titles), table->has_header ? "header" : "rows", head->lines[0].record.line);
}

static lgp_status find_header_in_comment(const lgp_head *head, size_t first, lgp_error *error) {
    lgp_table *table = head->table;
    const lgp_record *comment = &head->lines[first].comment;
    const lgp_line line = {.record = *comment, .cells = head->cells, .filled = lgp_head_split(head, comment)};
    if (lgp_is_like_a_row(head, &line))
        return lgp_note(table->notes, error, "line %zu was skipped as a comment", comment->line);
    LGP_TRY(try_header(head, comment, first, error));
    if (table->has_header) return LGP_OK;
    return lgp_note(table->notes, error,
                    "line %zu does not have one name for each of the %zu columns, so it was taken as a comment",
                    comment->line, table->width);
}

static lgp_status find_header(const lgp_head *head, size_t first, lgp_error *error) {
    const lgp_table *table = head->table;
    if (first > 0) LGP_TRY(find_header_above(head, first, error));
    if (!table->has_header && head->lines[first].comment.text) LGP_TRY(find_header_in_comment(head, first, error));
    if (table->has_header || table->format.header != LGP_HEADER_YES) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "no line above line %zu has one name for each of the %zu columns",
                    head->lines[first].record.line, table->width);
}

static lgp_column_role role_of(const lgp_head *head, size_t first, size_t k) {
    const char *name = lgp_string_at(head->table->names, k);
    const bool saved_index =
        strcmp(name, "Unnamed: 0") == 0; /* What pandas calls an index that it has read back. */
    if (*name && !saved_index) return LGP_COLUMN_DATA;
    if (lgp_head_all(head, first, k, is_empty)) return LGP_COLUMN_EMPTY;
    const bool may_be_labels = head->table->has_header && (k == 0 || saved_index);
    return may_be_labels && lgp_head_all(head, first, k, is_label) ? LGP_COLUMN_LABELS : LGP_COLUMN_DATA;
}

/* Whether a number has one to three digits before the mark, not starting with 0, and exactly three after it. */
static bool may_have_thousands(const lgp_cell *cell, const char *mark) {
    const char *digits = *cell->text == '-' ? cell->text + 1 : cell->text;
    const ptrdiff_t before = mark - digits;
    const ptrdiff_t after = cell->text + cell->size - (mark + 1);
    return before >= 1 && before <= 3 && after == 3 && *digits != '0';
}

/* In 1,234 the comma may mark decimals or thousands. Any number of another shape settles it. */
static lgp_status check_decimal_mark(const lgp_head *head, size_t first, lgp_error *error) {
    const lgp_table *table = head->table;
    const char unusual = table->format.delimiter == ';' ? '.' : ',';
    lgp_cell doubtful = {0};
    size_t doubtful_line = 0;
    for (const lgp_line *line = head->lines + first; line < head->lines + head->count; line++) {
        lgp_head_split(head, &line->record);
        for (size_t k = 0; k < lgp_least(line->filled, table->width); k++) {
            const lgp_cell *cell = &table->cells[k];
            const char *mark = memchr(cell->text, unusual, cell->size);
            if (!mark || !lgp_cell_is_number(cell)) continue;
            if (!may_have_thousands(cell, mark)) return LGP_OK;
            if (doubtful.text) continue;
            doubtful = *cell;
            doubtful_line = line->record.line;
        }
    }
    if (!doubtful.text) return LGP_OK;
    return lgp_fail(error, LGP_INVALID,
                    "line %zu: the mark in '%.*s' may stand for decimals or for thousands; give "
                    "decimal=%s, or write numbers without thousands separators",
                    doubtful_line, (int)doubtful.size, doubtful.text, unusual == ',' ? "comma" : "point");
}

/* Starting just below the header lets the reader see, and count, the comments between it and the first row. */
static void move_to_rows(const lgp_head *head, size_t first, lgp_cursor *cursor) {
    const size_t line_above = first > 0 ? head->lines[first - 1].record.line : 0;
    const size_t last_skipped = lgp_most(line_above, head->table->line);
    if (last_skipped == 0) {
        cursor->at = head->lines[0].record.text;
        cursor->line = head->lines[0].record.line;
        return;
    }
    lgp_record skipped;
    while (cursor->line <= last_skipped && lgp_next_record(cursor, &skipped)) continue;
}

static lgp_status analyse(lgp_head *head, lgp_cursor *cursor, lgp_error *error) {
    lgp_table *table = head->table;
    size_t first;
    LGP_TRY(lgp_head_read(head, *cursor, error));
    LGP_TRY(find_first_row(head, &first, error));
    if (table->format.header != LGP_HEADER_NO) LGP_TRY(find_header(head, first, error));
    for (size_t k = 0; k < table->width; k++) {
        if (!table->has_header) LGP_TRY(add_name(table, &no_name, error));
        table->roles[k] = role_of(head, first, k);
    }
    if (!table->format.decimal) LGP_TRY(check_decimal_mark(head, first, error));
    move_to_rows(head, first, cursor);
    return LGP_OK;
}

lgp_status lgp_find_layout(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    lgp_head *head = calloc(1, sizeof *head);
    if (!head) return lgp_no_memory(error);
    head->table = table;
    const lgp_status status = analyse(head, cursor, error);
    free(head);
    return status;
}
