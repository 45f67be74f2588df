/* Reads a text table's rows through a window that slides along the stream. */
#include <stdlib.h>
#include <string.h>

#include "api/table/layout.h"

typedef struct {
    lgp_cursor cursor;
    size_t comments, first_comment; /* Those among the rows, and the line of the first. */
    char window[2 * LGP_MAX_LINE + 4];
} reader;

static lgp_status too_long(size_t line, lgp_error *error) {
    return lgp_fail(error, LGP_TOO_LARGE, "line %zu is longer than %zu bytes, the limit for a line", line,
                    LGP_MAX_LINE);
}

static lgp_status slide(lgp_table *t, lgp_error *error) {
    reader *r = t->reader;
    const size_t kept = (size_t)(r->cursor.end - r->cursor.at), room = sizeof r->window - kept;
    size_t got;
    if (room == 0) return too_long(r->cursor.line, error);
    memmove(r->window, r->cursor.at, kept);
    LGP_TRY(lgp_source_read(t->source, r->window + kept, room, &got, error));
    r->cursor = (lgp_cursor){r->window, r->window + kept + got, r->cursor.line, got < room};
    const char *zero = memchr(r->window + kept, 0, got);
    if (!zero) return LGP_OK;
    size_t line = r->cursor.line;
    for (const char *at = r->window; at < zero; at++) line += *at == '\n';
    return lgp_fail(error, LGP_INVALID, "line %zu holds a zero byte, so this is not a text table or a .npy array",
                    line);
}

static lgp_status check_row(lgp_table *t, size_t count, size_t filled, lgp_error *error) {
    if (count < t->width || filled > t->width || count > LGP_MAX_CELLS)
        return lgp_fail(error, LGP_INVALID, "line %zu has %zu values, but the table has %zu columns", t->line,
                        count < t->width || count > LGP_MAX_CELLS ? count : filled, t->width);
    for (size_t k = 0; k < t->width; k++)
        if (t->roles[k] == LGP_COLUMN_EMPTY && t->cells[k].size)
            return lgp_fail(error, LGP_INVALID,
                            "%s: there is a value, but the column has no name and was empty until here",
                            lgp_table_place(t, k).text);
    return LGP_OK;
}

/* A label such as #12 begins a row, not a comment. */
static bool is_comment(const lgp_table *t, const lgp_record *record, size_t count) {
    const size_t mark = lgp_comment_mark(record);
    if (mark == 0) return false;
    if (count != t->width || t->width < 2 || !lgp_cell_is_number(&t->cells[count - 1])) return true;
    return mark == record->size || record->text[mark] == ' ';
}

static lgp_status next(lgp_table *t, bool *more, lgp_error *error) {
    reader *r = t->reader;
    for (lgp_record record;;) {
        *more = lgp_next_record(&r->cursor, &record);
        if (!*more && r->cursor.last) break;
        if (!*more) {
            LGP_TRY(slide(t, error));
            continue;
        }
        if (record.size > LGP_MAX_LINE) return too_long(record.line, error);
        const size_t count = lgp_split(&record, t->format.delimiter, t->cells),
                     filled = lgp_filled(t->cells, count);
        t->line = record.line;
        if ((filled == 0 && count <= LGP_MAX_CELLS) || lgp_is_rule(&record)) continue;
        if (!is_comment(t, &record, count)) return check_row(t, count, filled, error);
        if (r->comments++ == 0) r->first_comment = record.line;
    }
    const size_t comments = r->comments;
    r->comments = 0;
    if (comments == 0) return LGP_OK;
    return lgp_note(t->notes, error, "%zu comment line%s among the rows skipped, from line %zu on", comments,
                    comments > 1 ? "s" : "", r->first_comment);
}

lgp_status lgp_table_open_text(lgp_table *t, lgp_error *error) {
    reader *r = t->reader = malloc(sizeof *r);
    if (!r) return lgp_no_memory(error);
    r->cursor = (lgp_cursor){r->window, r->window, 1, false};
    r->comments = 0;
    t->next = next;
    LGP_TRY(slide(t, error));
    lgp_record first;
    lgp_cursor probe = r->cursor;
    if (!probe.last && !lgp_next_record(&probe, &first)) return too_long(1, error);
    return lgp_find_layout(t, &r->cursor, error);
}
