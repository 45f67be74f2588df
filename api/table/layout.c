#include "api/table/layout.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/table/declared.h"
#include "api/table/head.h"
#include "api/table/header.h"
#include "api/table/summary.h"
#include "api/text/number.h"

static bool is_whole_number(const lgp_cell *cell) {
    size_t digits = 0;
    while (digits < cell->size && isdigit((unsigned char)cell->text[digits])) digits++;
    return digits > 0 && digits == cell->size;
}

static bool is_empty(const lgp_cell *cell) { return cell->size == 0; }
static bool is_bare(const lgp_cell *cell) { return !cell->quoted; }
static bool is_label(const lgp_cell *cell) { return is_whole_number(cell) || !lgp_cell_is_number(cell); }

/* Whether the first line is 0, 1, 2, ... from column `from` on: the header that pandas gives to unnamed columns. */
static bool counts_columns(const lgp_head *head, size_t from) {
    const lgp_line *line = &head->lines[0];
    const lgp_cell *cells = head->table->cells;
    lgp_head_split(head, &line->record);
    for (size_t k = from; k < line->filled; k++) {
        if (!lgp_cell_spells(&cells[k], k - from)) return false;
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

static lgp_column_role role_of(const lgp_head *head, size_t first, size_t k, bool is_blank) {
    const char *name = lgp_string_at(head->table->names, k);
    /* What pandas calls an index that it has read back, and the two columns that Dakota starts with. */
    const bool saved_index = strcmp(name, "Unnamed: 0") == 0 && *lgp_header_line(head->table) != '"';
    const bool is_dakota =
        strcmp(lgp_string_at(head->table->names, 0), "eval_id") == 0 && head->lines[first].comment.text;
    if (is_dakota && (k == 0 || (k == 1 && strcmp(name, "interface") == 0))) return LGP_COLUMN_LABELS;
    if (*name && !saved_index) return LGP_COLUMN_DATA;
    if (is_blank) return LGP_COLUMN_EMPTY;
    const bool may_be_labels = head->table->has_header && (k == 0 || saved_index);
    return may_be_labels && lgp_head_all(head, first, k, is_label) ? LGP_COLUMN_LABELS : LGP_COLUMN_DATA;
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

static lgp_status find_names(lgp_head *head, size_t *first, lgp_error *error) {
    lgp_table *table = head->table;
    *first = head->known_first;
    if (head->naming.text) return lgp_obey_naming(head, first, error);
    if (table->has_header) {
        table->width = json_array_size(table->names);
        return LGP_OK;
    }
    LGP_TRY(find_first_row(head, first, error));
    if (table->format.header != LGP_HEADER_NO) LGP_TRY(lgp_find_header(head, *first, error));
    for (size_t k = 0; !table->has_header && k < table->width; k++) {
        if (json_array_append_new(table->names, json_string("")) != 0) return lgp_no_memory(error);
    }
    return LGP_OK;
}

static void drop_recurring_headers(lgp_head *head, size_t first) {
    size_t kept = first + 1;
    for (size_t i = kept; i < head->count; i++) {
        if (!lgp_is_recurring(head->table, &head->lines[i].record)) head->lines[kept++] = head->lines[i];
    }
    head->count = kept;
}

static lgp_status survey_columns(lgp_head *head, size_t first, lgp_error *error) {
    lgp_table *table = head->table;
    lgp_survey *surveys = calloc(table->width, sizeof *surveys);
    if (!surveys) return lgp_no_memory(error);
    lgp_status status = LGP_OK;
    memset(head->used, 0, table->width * sizeof *head->used);
    for (size_t i = first; i < head->count && status == LGP_OK; i++) {
        const size_t cells = lgp_head_split(head, &head->lines[i].record);
        const bool is_aligned = cells >= table->width && lgp_filled(table->cells, cells) <= table->width;
        for (size_t k = 0; k < lgp_least(cells, table->width); k++) head->used[k] |= table->cells[k].size > 0;
        for (size_t k = 0; is_aligned && k < table->width && status == LGP_OK; k++)
            status = lgp_survey_cell(&surveys[k], table, k, error);
        if (is_aligned && status == LGP_OK) status = lgp_foresee_caption(table, error);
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
    for (size_t k = 0; k < table->width; k++) table->roles[k] = role_of(head, first, k, !head->used[k]);
    if (!table->dialect) move_to_rows(head, first, cursor);
    return LGP_OK;
}

bool lgp_is_recurring(const lgp_table *table, const lgp_record *record) {
    for (size_t i = 0; i < json_array_size(table->headings); i++) {
        const json_t *line = json_array_get(table->headings, i);
        if (json_string_length(line) == record->size &&
            memcmp(json_string_value(line), record->text, record->size) == 0)
            return true;
    }
    return false;
}

lgp_status lgp_find_layout(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    lgp_head *head = calloc(1, sizeof *head);
    if (!head) return lgp_no_memory(error);
    head->table = table;
    head->known_names.names = table->format.known_names;
    const lgp_status status = analyse(head, cursor, error);
    lgp_finder_free(&head->known_names);
    free(head);
    return status;
}
