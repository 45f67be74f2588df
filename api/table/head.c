#include "api/table/head.h"

#include <string.h>

size_t lgp_head_split(const lgp_head *head, const lgp_record *record) {
    return lgp_least(lgp_split(record, head->table->format.delimiter, head->table->cells), LGP_MAX_CELLS);
}

static bool has_content(const lgp_record *record, size_t from) {
    while (from < record->size && strchr(",;|\t \"", record->text[from])) from++;
    return from < record->size && !lgp_is_rule(record);
}

static void take_lines(lgp_head *head, lgp_cursor cursor) {
    lgp_record comment = {0};
    lgp_record record;
    while (head->count < LGP_HEAD_LINES && lgp_next_record(&cursor, &record)) {
        const size_t mark = lgp_comment_mark(&record);
        if (!has_content(&record, mark)) continue;
        if (mark) {
            comment = (lgp_record){record.text + mark, record.size - mark, record.line};
        } else {
            head->lines[head->count++] = (lgp_line){.record = record, .comment = comment};
            comment = (lgp_record){0};
        }
    }
}

static void measure_lines(lgp_head *head, char delimiter) {
    const lgp_cell *cells = head->table->cells;
    head->table->format.delimiter = delimiter;
    for (lgp_line *line = head->lines; line < head->lines + head->count; line++) {
        line->cells = lgp_head_split(head, &line->record);
        line->filled = lgp_filled(cells, line->cells);
        line->numbers = 0;
        for (size_t k = 0; k < line->filled; k++) {
            if (lgp_cell_is_number(&cells[k])) line->numbers++;
        }
    }
}

/* What a delimiter makes of the lines. */
typedef struct {
    size_t rows;       /* Lines of several cells with a number among them. */
    size_t clean_rows; /* Those with nothing but numbers. */
} row_counts;

static row_counts count_rows(lgp_head *head, char delimiter) {
    measure_lines(head, delimiter);
    row_counts counts = {0};
    for (const lgp_line *line = head->lines; line < head->lines + head->count; line++) {
        if (line->cells < 2 || line->numbers == 0) continue;
        counts.rows++;
        if (line->numbers == line->filled) counts.clean_rows++;
    }
    return counts;
}

/* The delimiter that makes rows of the most lines. A commoner character must do twice as well as a rarer one, which
 * is less likely to be there by chance: "1,5;2,5" is two numbers. Blanks win only if they leave far less text. */
static char find_delimiter(lgp_head *head) {
    static const char rarest_first[] = "\t;|,";
    char best = LGP_BLANKS;
    row_counts best_counts = {0};
    for (const char *delimiter = rarest_first; *delimiter; delimiter++) {
        const row_counts counts = count_rows(head, *delimiter);
        if (counts.rows > 2 * best_counts.rows) {
            best = *delimiter;
            best_counts = counts;
        }
    }
    if (best == LGP_BLANKS) return best;

    const row_counts blanks = count_rows(head, LGP_BLANKS);
    const bool blanks_are_cleaner = blanks.clean_rows > 2 * best_counts.clean_rows + best_counts.rows / 2;
    const bool best_is_by_chance = best_counts.clean_rows == 0 && blanks.rows > 4 * (best_counts.rows + 1);
    return blanks_are_cleaner || best_is_by_chance ? LGP_BLANKS : best;
}

/* The commonest number of cells among lines with numbers. Between equals, the one that is reached last. */
static size_t typical_cells(const lgp_head *head) {
    size_t lines_with[LGP_MAX_CELLS + 1] = {0};
    size_t typical = 0;
    for (const lgp_line *line = head->lines; line < head->lines + head->count; line++) {
        if (line->numbers == 0) continue;
        lines_with[line->cells]++;
        if (lines_with[line->cells] >= lines_with[typical]) typical = line->cells;
    }
    return typical;
}

typedef struct {
    size_t numbers, texts; /* A missing value is neither. */
} cell_counts;

static void count_cell(cell_counts *counts, const lgp_cell *cell) {
    if (lgp_cell_is_number(cell)) {
        counts->numbers++;
    } else if (!lgp_cell_is_missing(cell)) {
        counts->texts++;
    }
}

static void find_columns(lgp_head *head) {
    lgp_table *table = head->table;
    cell_counts columns[LGP_MAX_CELLS] = {{0}};
    head->cells = typical_cells(head);
    for (const lgp_line *line = head->lines; line < head->lines + head->count; line++) {
        if (line->cells != head->cells || line->numbers == 0) continue;
        table->width = lgp_most(table->width, line->filled);
        lgp_head_split(head, &line->record);
        for (size_t k = 0; k < line->filled; k++) count_cell(&columns[k], &table->cells[k]);
    }
    for (size_t k = 0; k < table->width; k++)
        head->numeric[k] = columns[k].numbers > 0 && columns[k].numbers >= columns[k].texts;
}

lgp_status lgp_head_read(lgp_head *head, lgp_cursor cursor, lgp_error *error) {
    const lgp_table *table = head->table;
    take_lines(head, cursor);
    if (head->count == 0) return lgp_fail(error, LGP_INVALID, "the table has no rows");
    measure_lines(head, table->format.delimiter ? table->format.delimiter : find_delimiter(head));
    find_columns(head);
    if (table->width == 0)
        return lgp_fail(error, LGP_INVALID, "the table has no rows of numbers in lines %zu to %zu",
                        head->lines[0].record.line, head->lines[head->count - 1].record.line);
    if (table->width >= LGP_MAX_CELLS)
        return lgp_fail(error, LGP_TOO_LARGE, "a table may have %d columns at most", LGP_MAX_CELLS - 1);
    return LGP_OK;
}

bool lgp_head_all(const lgp_head *head, size_t first, size_t k, bool (*test)(const lgp_cell *)) {
    for (size_t i = first; i < head->count; i++) {
        const bool has_cell = lgp_head_split(head, &head->lines[i].record) > k;
        if (has_cell && !test(&head->table->cells[k])) return false;
    }
    return true;
}

/* Over a line's cells, but for those in columns of text. */
static cell_counts count_numeric_cells(const lgp_head *head, const lgp_line *line) {
    cell_counts counts = {0};
    lgp_head_split(head, &line->record);
    for (size_t k = 0; k < line->filled; k++) {
        if (k >= head->table->width || head->numeric[k]) count_cell(&counts, &head->table->cells[k]);
    }
    return counts;
}

bool lgp_is_clean_row(const lgp_head *head, const lgp_line *line) {
    const cell_counts counts = count_numeric_cells(head, line);
    const size_t width = head->table->width;
    return counts.numbers > 0 && counts.texts == 0 && line->filled <= width && line->cells >= width;
}

bool lgp_is_like_a_row(const lgp_head *head, const lgp_line *line) {
    const cell_counts counts = count_numeric_cells(head, line);
    if (counts.numbers != counts.texts) return counts.numbers > counts.texts;
    return counts.texts == 0 || line->cells == head->cells;
}
