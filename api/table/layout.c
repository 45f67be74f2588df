#include "api/table/layout.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/table/declared.h"
#include "api/table/head.h"
#include "api/text/number.h"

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

/* Names for the inputs, and then a run of positions along a curve, as in "angle,400,410,420,430,440". */
static bool names_a_curve(const lgp_head *head) {
    const size_t fewest_positions = 5;
    const lgp_line *line = &head->lines[0];
    const lgp_cell *cells = head->table->cells;
    if (line->numbers < fewest_positions || line->numbers == line->filled || line->filled != head->table->width)
        return false;
    lgp_head_split(head, &line->record);
    const size_t names = line->filled - line->numbers;
    double last = NAN;
    double direction = 0;
    for (size_t k = names; k < line->filled; k++) {
        double position;
        if (!lgp_parse_number(cells[k].text, cells[k].size, '.', &position)) return false;
        if (k == names + 1) direction = position - last;
        if (k > names && !(direction * (position - last) > 0)) return false;
        last = position;
    }
    for (size_t k = 0; k < names; k++) {
        if (head->numeric[k] && !lgp_table_is_missing(head->table, &cells[k])) return true;
    }
    return false;
}

/* For a first line that looks like a row. */
static lgp_status is_header_anyway(const lgp_head *head, bool *is_header, lgp_error *error) {
    const lgp_table *table = head->table;
    if (table->format.header == LGP_HEADER_YES) {
        *is_header = !head->lines[0].comment.text; /* A comment above it is the header instead. */
    } else {
        *is_header = counts_columns(head, 1) || is_quoted_header(head) || names_a_curve(head);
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
    lgp_put_cell_word(&text, cell);
    const bool added = !text.failed && json_array_append_new(table->names, json_string(text.data)) == 0;
    lgp_text_free(&text);
    return added ? LGP_OK : lgp_no_memory(error);
}

/* Splits where there are two blanks or more, as COMSOL aligns names that hold single ones. */
static size_t split_at_gaps(const lgp_record *record, lgp_cell *cells) {
    const char *at = record->text;
    const char *end = at + record->size;
    size_t count = 0;
    while (count < LGP_MAX_CELLS) {
        while (at < end && strchr(" \t", *at)) at++;
        if (at == end) break;
        const char *start = at;
        while (at < end && *at != '\t' && !(*at == ' ' && (at + 1 == end || at[1] == ' '))) at++;
        cells[count++] = (lgp_cell){start, (size_t)(at - start), false};
    }
    return count;
}

/* Between blanks, any sentence with as many words as there are columns could pass for a header. */
static bool is_prose(const lgp_table *table, size_t words) {
    static const char *const joining[] = {"at",  "by",  "for", "from", "in",  "is",  "of", "on",
                                          "per", "the", "to",  "with", "and", "are", "vs", "versus"};
    if (table->format.delimiter != LGP_BLANKS || table->format.header == LGP_HEADER_YES) return false;
    for (size_t k = 0; k < words; k++) {
        const lgp_cell *word = &table->cells[k];
        if (word->quoted || word->size == 0) return false;
        if (word->size > 1 && strchr(k + 1 == words ? ":,;!" : ":,;", word->text[word->size - 1])) return true;
        for (size_t i = 0; i < LGP_COUNT(joining) && k > 0 && k + 1 < words; i++) {
            if (lgp_cell_is(word, joining[i]) && islower((unsigned char)*word->text)) return true;
        }
    }
    return false;
}

/* Takes the record as the header if it has a name for each column. */
static lgp_status try_header(const lgp_head *head, const lgp_record *record, size_t first, lgp_error *error) {
    lgp_table *table = head->table;
    size_t names = lgp_filled(table->cells, lgp_head_split(head, record));
    const bool has_spaced_names = table->format.delimiter == LGP_BLANKS && names > table->width &&
                                  split_at_gaps(record, table->cells) == table->width;
    if (has_spaced_names) names = table->width;
    const bool lacks_row_names = names > 0 && names + 1 == table->width && has_row_names(head, first);
    const bool fits = names >= table->width && names <= head->cells;
    if (!fits && !lacks_row_names) return LGP_OK;
    if (has_spaced_names) {
        split_at_gaps(record, table->cells);
    } else {
        lgp_head_split(head, record);
    }
    if (!has_spaced_names && record->text != head->naming.text && is_prose(table, names)) return LGP_OK;
    lgp_put_bytes(&table->header, record->text, record->size);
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

static lgp_status skip_units(lgp_table *table, const lgp_line *units, lgp_error *error) {
    lgp_put_bytes(&table->units, units->record.text, units->record.size);
    return lgp_note(table->notes, error, "line %zu was skipped as a row of units", units->record.line);
}

/* Looks for the header in the line above the first row, or above a row of units there. */
static lgp_status find_header_above(const lgp_head *head, size_t first, lgp_error *error) {
    lgp_table *table = head->table;
    const lgp_line *above = &head->lines[first - 1];
    size_t titles = first;
    if (first > 1 && is_like_units(head, above))
        LGP_TRY(try_header(head, &head->lines[first - 2].record, first, error));
    if (table->has_header) {
        LGP_TRY(skip_units(table, above, error));
        titles--;
    } else {
        LGP_TRY(try_header(head, &above->record, first, error));
    }
    if (table->has_header) titles--;
    if (titles == 0) return LGP_OK;
    if (!table->has_header)
        LGP_TRY(lgp_note(table->notes, error,
                         "no line was taken as the header, so the columns are known by position; if line %zu is "
                         "one, give header=true",
                         above->record.line));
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
    /* What pandas calls an index that it has read back, and the two columns that Dakota starts with. */
    const bool saved_index =
        strcmp(name, "Unnamed: 0") == 0 && !(head->table->header.data && *head->table->header.data == '"');
    const bool is_dakota =
        strcmp(lgp_string_at(head->table->names, 0), "eval_id") == 0 && head->lines[first].comment.text;
    if (is_dakota && (k == 0 || (k == 1 && strcmp(name, "interface") == 0))) return LGP_COLUMN_LABELS;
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

/* A line that names the design's columns is the header, or else the table is refused. */
static lgp_status obey_naming(const lgp_head *head, size_t *first, lgp_error *error) {
    lgp_table *table = head->table;
    const lgp_line *next = &head->lines[*first];
    if (*first + 1 < head->count && next->numbers == 0 && is_like_units(head, next)) {
        LGP_TRY(skip_units(table, next, error));
        ++*first;
    }
    LGP_TRY(try_header(head, &head->naming, *first, error));
    if (!table->has_header)
        return lgp_fail(error, LGP_INVALID,
                        "line %zu names the design's columns, but it has %zu names and the rows have %zu values",
                        head->naming.line, lgp_filled(table->cells, lgp_head_split(head, &head->naming)),
                        table->width);
    size_t titles = 0;
    while (head->lines[titles].record.line < head->naming.line) titles++;
    if (titles == 0) return LGP_OK;
    return lgp_note(table->notes, error, "%zu line%s of text above the header skipped, from line %zu on", titles,
                    lgp_plural(titles), head->lines[0].record.line);
}

static lgp_status find_names(lgp_head *head, size_t *first, lgp_error *error) {
    lgp_table *table = head->table;
    *first = head->known_first;
    if (head->naming.text) return obey_naming(head, first, error);
    if (table->has_header) {
        table->width = json_array_size(table->names);
        return LGP_OK;
    }
    LGP_TRY(find_first_row(head, first, error));
    if (table->format.header != LGP_HEADER_NO) LGP_TRY(find_header(head, *first, error));
    for (size_t k = 0; !table->has_header && k < table->width; k++) LGP_TRY(add_name(table, &no_name, error));
    return lgp_text_status(&table->header, error);
}

static void drop_recurring_headers(lgp_head *head, size_t first) {
    size_t kept = first + 1;
    for (size_t i = kept; i < head->count; i++) {
        if (!lgp_is_recurring(head->table, &head->lines[i].record)) head->lines[kept++] = head->lines[i];
    }
    head->count = kept;
}

static lgp_status survey_columns(const lgp_head *head, size_t first, lgp_error *error) {
    lgp_table *table = head->table;
    lgp_survey *surveys = calloc(table->width, sizeof *surveys);
    if (!surveys) return lgp_no_memory(error);
    lgp_status status = LGP_OK;
    for (size_t i = first; i < head->count; i++) {
        const size_t cells = lgp_least(lgp_head_split(head, &head->lines[i].record), table->width);
        for (size_t k = 0; k < cells && status == LGP_OK; k++)
            status = lgp_survey_cell(&surveys[k], table, k, error);
    }
    for (size_t k = 0; k < table->width; k++) lgp_survey_close(&surveys[k], table, k);
    free(surveys);
    return status;
}

static lgp_status analyse(lgp_head *head, lgp_cursor *cursor, lgp_error *error) {
    lgp_table *table = head->table;
    size_t first;
    LGP_TRY(lgp_read_declaration(table, cursor, error));
    LGP_TRY(lgp_head_read(head, *cursor, error));
    LGP_TRY(find_names(head, &first, error));
    drop_recurring_headers(head, first);
    LGP_TRY(survey_columns(head, first, error));
    for (size_t k = 0; k < table->width; k++) table->roles[k] = role_of(head, first, k);
    if (!table->format.decimal) LGP_TRY(check_decimal_mark(head, first, error));
    move_to_rows(head, first, cursor);
    return LGP_OK;
}

static bool is_line(const lgp_text *line, const lgp_record *record) {
    return line->size > 0 && line->size == record->size && memcmp(line->data, record->text, line->size) == 0;
}

bool lgp_is_recurring(const lgp_table *table, const lgp_record *record) {
    return is_line(&table->header, record) || is_line(&table->units, record);
}

lgp_status lgp_find_layout(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    lgp_head *head = calloc(1, sizeof *head);
    if (!head) return lgp_no_memory(error);
    head->table = table;
    const lgp_status status = analyse(head, cursor, error);
    free(head);
    return status;
}
