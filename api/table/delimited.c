#include "api/table/delimited.h"

#include <stdlib.h>
#include <string.h>

#include "api/table/declared.h"
#include "api/table/layout.h"
#include "api/table/summary.h"

typedef struct {
    lgp_cursor cursor;
    size_t comments, first_comment; /* Those among the rows, and the line of the first. */
    size_t headers;                 /* Times that the header has recurred. */
    char window[2 * LGP_MAX_LINE + 4];
} text_reader;

static lgp_status too_long(size_t line, lgp_error *error) {
    return lgp_fail(error, LGP_TOO_LARGE, "line %zu is longer than %zu bytes, the limit for a line", line,
                    LGP_MAX_LINE);
}

static lgp_status slide(lgp_table *table, lgp_error *error) {
    text_reader *reader = table->reader;
    const size_t kept = (size_t)(reader->cursor.end - reader->cursor.at);
    const size_t room = sizeof reader->window - kept;
    size_t got;
    if (room == 0) return too_long(reader->cursor.line, error);
    memmove(reader->window, reader->cursor.at, kept);
    LGP_TRY(lgp_source_read(table->source, reader->window + kept, room, &got, error));
    reader->cursor = (lgp_cursor){reader->window, reader->window + kept + got, reader->cursor.line, got < room};
    const char *zero = memchr(reader->window + kept, 0, got);
    if (!zero) return LGP_OK;
    size_t line = reader->cursor.line;
    for (const char *at = reader->window; at < zero; at++) {
        if (*at == '\n') line++;
    }
    return lgp_fail(error, LGP_INVALID, "line %zu holds a zero byte, so this is not a text table or a .npy array",
                    line);
}

static lgp_status check_row(lgp_table *table, size_t count, size_t filled, lgp_error *error) {
    const bool wrong_count = count < table->width || count > LGP_MAX_CELLS;
    if (wrong_count || filled > table->width)
        return lgp_fail(error, LGP_INVALID, "line %zu has %zu values, but the table has %zu columns", table->line,
                        wrong_count ? count : filled, table->width);
    for (size_t k = 0; k < table->width; k++) {
        if (table->roles[k] == LGP_COLUMN_EMPTY && table->cells[k].size)
            return lgp_fail(error, LGP_INVALID,
                            "%s: there is a value, but the column has no name and was empty until here",
                            lgp_table_place(table, k).text);
    }
    return LGP_OK;
}

/* A label such as #12 begins a row, not a comment. */
static bool is_comment(const lgp_table *table, const lgp_record *record, size_t count) {
    const size_t mark = lgp_comment_mark(record);
    if (mark == 0) return false;
    if (count != table->width || table->width < 2 || !lgp_cell_is_number(&table->cells[count - 1])) return true;
    return mark == record->size || record->text[mark] == ' ';
}

/* Where files have been joined, a comment may name the same columns in another order. */
static lgp_status check_comment(lgp_table *table, const lgp_record *record, lgp_error *error) {
    const size_t mark = lgp_comment_mark(record);
    const lgp_record rest = {record->text + mark, record->size - mark, record->line};
    if (!table->has_header || rest.size != strlen(lgp_header_line(table)) ||
        lgp_split(&rest, table->format.delimiter, table->cells) != table->width)
        return LGP_OK;
    bool reordered = false;
    table->own_names.names = table->names;
    for (size_t k = 0; k < table->width; k++) {
        if (lgp_cell_is(&table->cells[k], lgp_string_at(table->names, k))) continue;
        lgp_text_clear(&table->word);
        lgp_put_cell_word(&table->word, &table->cells[k]);
        if (table->word.failed || lgp_finder_find(&table->own_names, table->word.data) == SIZE_MAX) return LGP_OK;
        reordered = true;
    }
    return reordered ? lgp_fail(error, LGP_INVALID,
                                "line %zu names the columns in another order than the header does", record->line)
                     : LGP_OK;
}

static lgp_status next_record(lgp_table *table, lgp_record *record, bool *more, lgp_error *error) {
    text_reader *reader = table->reader;
    for (;;) {
        *more = lgp_next_record(&reader->cursor, record);
        if (*more) return record->size > LGP_MAX_LINE ? too_long(record->line, error) : LGP_OK;
        if (reader->cursor.last) return LGP_OK;
        LGP_TRY(slide(table, error));
    }
}

static lgp_status note_skipped(lgp_table *table, lgp_error *error) {
    text_reader *reader = table->reader;
    bool is_row;
    LGP_TRY(lgp_judge_record(table, NULL, &is_row, error));
    LGP_TRY(lgp_note_summaries(table, error));
    if (reader->headers > 0)
        LGP_TRY(lgp_note(table->notes, error, "%zu line%s that repeated the header skipped", reader->headers,
                         lgp_plural(reader->headers)));
    reader->headers = 0;
    const size_t comments = reader->comments;
    if (comments == 0) return LGP_OK;
    reader->comments = 0; /* The end may be reached more than once. */
    return lgp_note(table->notes, error, "%zu comment line%s among the rows skipped, from line %zu on", comments,
                    lgp_plural(comments), reader->first_comment);
}

static lgp_status next(lgp_table *table, bool *more, lgp_error *error) {
    text_reader *reader = table->reader;
    for (;;) {
        lgp_record record;
        LGP_TRY(next_record(table, &record, more, error));
        if (!*more) return note_skipped(table, error);

        const size_t count = lgp_split_row(table, &record);
        const size_t filled = lgp_filled(table->cells, count);
        table->line = record.line;
        const bool empty = filled == 0 && count <= LGP_MAX_CELLS;
        if (empty || lgp_is_rule(&record)) continue;
        if (lgp_is_recurring(table, &record) && table->rows > 0) {
            reader->headers++;
            continue;
        }
        if (!is_comment(table, &record, count)) {
            bool is_row;
            LGP_TRY(lgp_judge_record(table, &record, &is_row, error));
            bool is_summary = false;
            if (is_row) LGP_TRY(lgp_judge_summary(table, count, &is_summary, error));
            if (is_row && !is_summary) return check_row(table, count, filled, error);
            continue;
        }
        LGP_TRY(check_comment(table, &record, error));
        if (reader->comments == 0) reader->first_comment = record.line;
        reader->comments++;
    }
}

lgp_status lgp_table_open_delimited(lgp_table *table, lgp_error *error) {
    text_reader *reader = malloc(sizeof *reader);
    if (!reader) return lgp_no_memory(error);
    reader->cursor = (lgp_cursor){.at = reader->window, .end = reader->window, .line = 1};
    reader->comments = 0;
    reader->headers = 0;
    table->reader = reader;
    table->next = next;
    LGP_TRY(slide(table, error));

    lgp_record first;
    lgp_cursor probe = reader->cursor;
    if (!probe.last && !lgp_next_record(&probe, &first)) return too_long(1, error);
    return lgp_find_layout(table, &reader->cursor, error);
}
