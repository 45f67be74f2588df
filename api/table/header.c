#include "api/table/header.h"

#include <ctype.h>
#include <string.h>

#include "api/text/json.h"

#define MOST_LINES 5 /* Of names and qualifiers. */

static bool is_row_name(const lgp_cell *cell) { return cell->quoted || !lgp_cell_is_number(cell); }

/* R leaves the row names out of the header. They are text, or are quoted, or count up from 1. */
static bool has_row_names(const lgp_head *head, size_t first) {
    if (lgp_head_all(head, first, 0, is_row_name)) return true;
    for (size_t i = first; i < head->count; i++) {
        lgp_head_split(head, &head->lines[i].record);
        if (!lgp_cell_spells(&head->table->cells[0], i - first + 1)) return false;
    }
    return head->count - first > 1;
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

/* Takes the array. NULL if memory is short. */
static json_t *with_name(json_t *names, const char *before, const lgp_cell *cell) {
    lgp_text text = {0};
    lgp_putf(&text, "%s%s", before, *before && cell->size ? " " : "");
    lgp_put_cell_word(&text, cell);
    names = lgp_json_with(names, text.failed ? NULL : json_string(text.data));
    lgp_text_free(&text);
    return names;
}

/* *names is NULL unless the record has a cell for each column, and is not prose. */
static lgp_status read_names(const lgp_head *head, const lgp_record *record, size_t first, json_t **names,
                             lgp_error *error) {
    lgp_table *table = head->table;
    *names = NULL;
    size_t count = lgp_filled(table->cells, lgp_head_split(head, record));
    const bool is_spaced = table->format.delimiter == LGP_BLANKS && count > table->width &&
                           split_at_gaps(record, table->cells) == table->width;
    if (is_spaced) count = table->width;
    const bool lacks_row_names = count > 0 && count + 1 == table->width && has_row_names(head, first);
    if (!lacks_row_names && (count < table->width || count > head->cells)) return LGP_OK;
    if (is_spaced) {
        split_at_gaps(record, table->cells);
    } else {
        lgp_head_split(head, record);
    }
    if (!is_spaced && record->text != head->naming.text && is_prose(table, count)) return LGP_OK;
    *names = lacks_row_names ? json_pack("[s]", "") : json_array();
    for (size_t k = 0; k < count; k++) *names = with_name(*names, "", &table->cells[k]);
    return *names ? LGP_OK : lgp_no_memory(error);
}

/* A name over several columns stands in the first of them, as a merged cell does. */
static lgp_status join_names(const lgp_head *head, size_t top, size_t end, json_t **names, lgp_error *error) {
    const lgp_table *table = head->table;
    *names = NULL;
    for (size_t i = end; i-- > top;) {
        const size_t cells = lgp_head_split(head, &head->lines[i].record);
        json_t *joined = json_array();
        lgp_cell over = {"", 0, false};
        for (size_t k = 0; k < table->width; k++) {
            const char *below = *names ? lgp_string_at(*names, k) : "";
            if (k < cells && (table->cells[k].size > 0 || !*below)) over = table->cells[k];
            json_t *own = with_name(json_array(), "", &over);
            joined = own ? with_name(joined, lgp_string_at(own, 0), &(lgp_cell){below, strlen(below), false})
                         : lgp_json_with(joined, NULL);
            json_decref(own);
        }
        json_decref(*names);
        *names = joined;
        if (!joined) return lgp_no_memory(error);
    }
    return LGP_OK;
}

/* The first column may be an index, which has no name. */
static lgp_status tell_columns_apart(const lgp_head *head, const json_t *names, bool *apart, lgp_error *error) {
    json_t *seen = json_object();
    *apart = names;
    for (size_t k = 0; *apart && k < json_array_size(names); k++) {
        const char *name = lgp_string_at(names, k);
        *apart = *name ? !json_object_get(seen, name) : k == 0 || !head->used[k];
        seen = lgp_json_set(seen, name, json_true());
    }
    json_decref(seen);
    return seen ? LGP_OK : lgp_no_memory(error);
}

static lgp_status keep_as_heading(lgp_table *table, const lgp_record *record, lgp_error *error) {
    return json_array_append_new(table->headings, json_stringn_nocheck(record->text, record->size)) == 0
               ? LGP_OK
               : lgp_no_memory(error);
}

/* Takes the names, which may be NULL. */
static lgp_status adopt_names(lgp_table *table, json_t *names, const lgp_record *record, lgp_error *error) {
    if (!names) return LGP_OK;
    json_decref(table->names);
    table->names = names;
    table->width = json_array_size(names);
    table->has_header = true;
    table->line = record->line;
    return keep_as_heading(table, record, error);
}

static lgp_status try_header(const lgp_head *head, const lgp_record *record, size_t first, lgp_error *error) {
    json_t *names;
    LGP_TRY(read_names(head, record, first, &names, error));
    return adopt_names(head->table, names, record, error);
}

/* Takes the names, and adopts them if they tell the columns apart. */
static lgp_status try_names(const lgp_head *head, json_t *names, const lgp_record *record, lgp_error *error) {
    bool apart;
    const lgp_status status = tell_columns_apart(head, names, &apart, error);
    if (status == LGP_OK && apart) return adopt_names(head->table, names, record, error);
    json_decref(names);
    return status;
}

/* Brackets show a unit anywhere. Bare ones must be most of a line, and stand right below the names, since T and V
 * could be names too. */
static bool is_like_units(const lgp_head *head, const lgp_line *line, size_t line_above) {
    size_t units = 0;
    size_t others = 0;
    lgp_head_split(head, &line->record);
    for (const lgp_cell *cell = head->table->cells; cell < head->table->cells + line->filled; cell++) {
        if (cell->size == 0) continue;
        if (strchr("[(@", *cell->text) || lgp_cell_is(cell, "-")) return true;
        ++*(lgp_is_usual_unit(cell->text, cell->size) ? &units : &others);
    }
    return units > others && line->record.line == line_above + 1;
}

static bool is_units_line(const lgp_head *head, size_t i) {
    return i > 0 && is_like_units(head, &head->lines[i], head->lines[i - 1].record.line);
}

/* Such as "Operator:,A. N." or "Run,12". */
static bool gives_details(const lgp_head *head, const lgp_line *line) {
    lgp_head_split(head, &line->record);
    const lgp_cell *cell = head->table->cells;
    return (line->filled == 2 && line->numbers == 1) || (cell->size > 0 && cell->text[cell->size - 1] == ':');
}

/* The first of the lines that could be names or qualifiers. */
static size_t top_of_heading(const lgp_head *head, size_t first) {
    size_t top = first - 1;
    for (; top > 0 && first - top < MOST_LINES; top--) {
        const bool may_qualify = head->lines[top].cells >= head->table->width || is_units_line(head, top);
        if (!may_qualify || gives_details(head, &head->lines[top - 1])) break;
    }
    return top;
}

/* Looks among the lines from `top` to before `end`. Sets *from and *to to the first and the last that it takes. */
static lgp_status choose_names(const lgp_head *head, size_t top, size_t end, size_t first, size_t *from, size_t *to,
                               lgp_error *error) {
    const lgp_table *table = head->table;
    json_t *names;
    for (size_t i = end; !table->has_header && i-- > top;) {
        *from = *to = i;
        LGP_TRY(read_names(head, &head->lines[i].record, first, &names, error));
        LGP_TRY(try_names(head, names, &head->lines[i].record, error));
    }
    for (size_t i = end - 1; !table->has_header && table->format.delimiter != LGP_BLANKS && i-- > top;) {
        *from = i;
        *to = end - 1;
        LGP_TRY(join_names(head, i, end, &names, error));
        LGP_TRY(try_names(head, names, &head->lines[*to].record, error));
    }
    return LGP_OK;
}

static lgp_status skip_qualifier(lgp_table *table, const lgp_line *line, lgp_error *error) {
    LGP_TRY(keep_as_heading(table, &line->record, error));
    return lgp_note(table->notes, error, "line %zu was skipped as a row of units or remarks", line->record.line);
}

static lgp_status note_titles(const lgp_head *head, size_t titles, lgp_error *error) {
    if (titles == 0) return LGP_OK;
    return lgp_note(head->table->notes, error, "%zu line%s of text above the %s skipped, from line %zu on", titles,
                    lgp_plural(titles), head->table->has_header ? "header" : "rows", head->lines[0].record.line);
}

static lgp_status find_header_above(const lgp_head *head, size_t first, lgp_error *error) {
    lgp_table *table = head->table;
    const size_t top = top_of_heading(head, first);
    size_t from = 0;
    size_t to = 0;
    for (size_t end = top + 1; !table->has_header && end <= first; end++) {
        if (end == first || is_units_line(head, end))
            LGP_TRY(choose_names(head, top, end, first, &from, &to, error));
    }
    if (!table->has_header) { /* Names that repeat or have gaps may yet serve. */
        from = to = first - 1 - (first - 1 > top && is_units_line(head, first - 1));
        LGP_TRY(try_header(head, &head->lines[from].record, first, error));
    }
    if (!table->has_header) {
        LGP_TRY(lgp_note(table->notes, error,
                         "no line was taken as the header, so the columns are known by position; if line %zu is "
                         "one, give header=true",
                         head->lines[first - 1].record.line));
        lgp_offer_setting(table->format.remedies, lgp_last_note(table->notes), "header", "true");
        return note_titles(head, first, error);
    }
    for (size_t i = from; i < to; i++) LGP_TRY(keep_as_heading(table, &head->lines[i].record, error));
    for (size_t i = to + 1; i < first; i++) LGP_TRY(skip_qualifier(table, &head->lines[i], error));
    return note_titles(head, from, error);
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

lgp_status lgp_find_header(const lgp_head *head, size_t first, lgp_error *error) {
    const lgp_table *table = head->table;
    if (first > 0) LGP_TRY(find_header_above(head, first, error));
    if (!table->has_header && head->lines[first].comment.text) LGP_TRY(find_header_in_comment(head, first, error));
    if (table->has_header || table->format.header != LGP_HEADER_YES) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "no line above line %zu has one name for each of the %zu columns",
                    head->lines[first].record.line, table->width);
}

/* A row with one stray word is no qualifier, but an error to report. */
static bool is_qualifier(const lgp_head *head, size_t i) {
    const lgp_line *line = &head->lines[i];
    if (line->numbers > 0 || i + 1 == head->count) return false;
    const size_t words = lgp_words_among_numbers(head, line);
    if (words != 1) return words > 1;
    size_t cells = 0;
    for (size_t k = 0; k < line->filled; k++) cells += head->table->cells[k].size > 0;
    return (cells == 1 && head->table->width > 1) ||
           is_like_units(head, line, i > 0 ? head->lines[i - 1].record.line : head->naming.line);
}

lgp_status lgp_obey_naming(const lgp_head *head, size_t *first, lgp_error *error) {
    lgp_table *table = head->table;
    const size_t below = *first;
    while (*first < below + MOST_LINES && is_qualifier(head, *first)) ++*first;
    LGP_TRY(try_header(head, &head->naming, *first, error));
    if (!table->has_header)
        return lgp_fail(error, LGP_INVALID,
                        "line %zu names the design's columns, but it has %zu names and the rows have %zu values",
                        head->naming.line, lgp_filled(table->cells, lgp_head_split(head, &head->naming)),
                        table->width);
    for (size_t i = below; i < *first; i++) LGP_TRY(skip_qualifier(table, &head->lines[i], error));
    size_t titles = 0;
    while (head->lines[titles].record.line < head->naming.line) titles++;
    return note_titles(head, titles, error);
}
