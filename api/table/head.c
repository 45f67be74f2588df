#include "api/table/head.h"

#include <string.h>

#include "api/table/declared.h"
#include "api/text/notes.h"

size_t lgp_head_split(const lgp_head *head, const lgp_record *record) {
    return lgp_least(lgp_split_row(head->table, record), LGP_MAX_CELLS);
}

static bool has_content(const lgp_record *record, size_t from) {
    while (from < record->size && strchr(",;|\t \"", record->text[from])) from++;
    return from < record->size && !lgp_is_rule(record);
}

/* Names that are numbers count for nothing, since a row could have them. */
static size_t count_known_names(lgp_head *head, const lgp_record *record, char delimiter) {
    lgp_table *table = head->table;
    const size_t cells = lgp_least(lgp_split(record, delimiter, table->cells), LGP_MAX_CELLS);
    size_t count = 0;
    for (size_t k = 0; k < cells; k++) {
        if (table->cells[k].size == 0 || lgp_class_of(&table->cells[k]) == LGP_NUMBER_CELL) continue;
        lgp_text_clear(&table->word);
        lgp_put_cell_word(&table->word, &table->cells[k]);
        if (!table->word.failed && lgp_finder_find(&head->known_names, table->word.data) != SIZE_MAX) count++;
    }
    return count;
}

static bool has_all_names(lgp_head *head, const lgp_record *record, char delimiter) {
    return count_known_names(head, record, delimiter) >= json_array_size(head->table->format.known_names);
}

/* The delimiter under which a record has all of the design's names, or 0. */
static char naming_delimiter(lgp_head *head, const lgp_record *record) {
    const lgp_table_format *format = &head->table->format;
    if (!format->known_names || format->header == LGP_HEADER_NO || head->table->has_header) return 0;
    for (const char *delimiter = "\t;|, "; *delimiter; delimiter++) {
        if (has_all_names(head, record, *delimiter)) return *delimiter;
    }
    return 0;
}

static bool names_the_design(lgp_head *head, const lgp_record *record) {
    return naming_delimiter(head, record) != 0;
}

/* The lines will be read again, so the dialect is left as it was. */
static lgp_status take_lines(lgp_head *head, lgp_cursor cursor, lgp_error *error) {
    lgp_table *table = head->table;
    const lgp_block block = table->block;
    const size_t notes = json_array_size(table->notes);
    lgp_record comment = {0};
    lgp_record record;
    while (head->count < LGP_HEAD_LINES && lgp_next_record(&cursor, &record)) {
        const size_t mark = lgp_comment_mark(&record);
        bool is_row = true;
        if (!has_content(&record, mark)) continue;
        if (!mark) LGP_TRY(lgp_judge_record(table, &record, &is_row, error));
        if (!is_row) continue;
        if (mark) {
            comment = (lgp_record){record.text + mark, record.size - mark, record.line};
            if (head->count == 0 && !head->naming.text && names_the_design(head, &comment)) head->naming = comment;
        } else {
            head->lines[head->count++] = (lgp_line){.record = record, .comment = comment};
            comment = (lgp_record){0};
        }
    }
    table->block = block;
    while (json_array_size(table->notes) > notes) json_array_remove(table->notes, notes);
    return LGP_OK;
}

static void measure_lines(lgp_head *head, char delimiter) {
    const lgp_cell *cells = head->table->cells;
    head->table->format.delimiter = delimiter;
    for (lgp_line *line = head->lines; line < head->lines + head->count; line++) {
        line->cells = lgp_head_split(head, &line->record);
        line->filled = lgp_filled(cells, line->cells);
        line->numbers = 0;
        line->is_clean = true;
        for (size_t k = 0; k < line->filled; k++) {
            const lgp_cell_class class = lgp_class_of(&cells[k]);
            if (class != LGP_TEXT_CELL) line->numbers++;
            if (class == LGP_TEXT_CELL || (class == LGP_NUMBER_CELL && memchr(cells[k].text, ' ', cells[k].size)))
                line->is_clean = false;
        }
    }
}

/* What a delimiter makes of the lines. */
typedef struct {
    size_t rows;       /* Lines of several cells with a number among them. */
    size_t clean_rows; /* Those with nothing but numbers. */
    size_t cells;      /* That each of the rows has, or 0 if they differ. */
} row_counts;

static row_counts count_rows(lgp_head *head, char delimiter) {
    measure_lines(head, delimiter);
    row_counts counts = {0};
    for (const lgp_line *line = head->lines; line < head->lines + head->count; line++) {
        if (line->cells < 2 || line->numbers == 0) continue;
        counts.cells = counts.rows == 0 || counts.cells == line->cells ? line->cells : 0;
        counts.rows++;
        if (line->is_clean) counts.clean_rows++;
    }
    return counts;
}

/* Whether a line above the rows has one number of words, but not the other of cells between tabs. Then the tabs
 * only pad. Otherwise two tabs together have an empty cell between them. */
static bool header_has(lgp_head *head, size_t words, size_t cells) {
    const lgp_line *above = NULL;
    for (const lgp_line *line = head->lines; line < head->lines + head->count && line->numbers == 0; line++)
        above = line;
    if (!above || above->cells != words) return false;
    return lgp_split(&above->record, '\t', head->table->cells) != cells;
}

/* The character between the first two cells of a line, if both are in quotes. Otherwise 0. */
static char delimiter_of_quoted_names(const lgp_record *record) {
    const char *end = record->text + record->size;
    if (record->size == 0 || *record->text != '"') return 0;
    for (const char *at = record->text + 1; at + 2 < end; at++) {
        if (*at != '"') continue;
        if (at[1] != '"') return at[2] == '"' && strchr(",;|\t ", at[1]) ? at[1] : 0;
        at++;
    }
    return 0;
}

/* One word, above values that hold blanks of their own, such as "4 Mar 2024". */
static bool is_one_column(const lgp_head *head) {
    if (head->count < 2 || lgp_split(&head->lines[0].record, LGP_BLANKS, head->table->cells) != 1) return false;
    const lgp_cell second = lgp_trimmed(&head->lines[1].record);
    return lgp_class_of(&second) == LGP_DRESSED_CELL;
}

/* The delimiter that makes rows of the most lines. A commoner character must do twice as well as a rarer one, which
 * is less likely to be there by chance: "1,5;2,5" is two numbers. Blanks win only if they leave far less text. */
static char find_delimiter(lgp_head *head) {
    const char between_quotes = delimiter_of_quoted_names(&head->lines[0].record);
    if (between_quotes && between_quotes != LGP_BLANKS && count_rows(head, between_quotes).rows > 0)
        return between_quotes;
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
    if (best == LGP_BLANKS) return is_one_column(head) ? ',' : best;
    const row_counts blanks = count_rows(head, LGP_BLANKS);
    if (best == '\t' && best_counts.cells && !header_has(head, blanks.cells, best_counts.cells)) return best;
    const bool blanks_are_cleaner = blanks.clean_rows > 2 * best_counts.clean_rows + best_counts.rows / 2;
    const bool best_is_by_chance = best_counts.clean_rows == 0 && blanks.rows > 4 * (best_counts.rows + 1);
    return blanks_are_cleaner || best_is_by_chance ? LGP_BLANKS : best;
}

static bool may_be_row(const lgp_head *head, const lgp_line *line) {
    if (head->known_first == SIZE_MAX) return line->numbers > 0;
    return line >= head->lines + head->known_first;
}

/* Looks no further than the first line that has only numbers. The last line to name the design is its header. */
static void find_known_first(lgp_head *head) {
    head->known_first = head->table->has_header ? 0 : SIZE_MAX;
    for (size_t i = 0; i < head->count; i++) {
        const lgp_line *line = &head->lines[i];
        if (i > 0 && line->comment.text && names_the_design(head, &line->comment)) {
            head->naming = line->comment;
            head->known_first = i;
        }
        if (line->numbers > 0 && (head->known_first != SIZE_MAX || line->is_clean)) break;
        if (!names_the_design(head, &line->record)) continue;
        head->naming = line->record;
        head->known_first = i + 1;
    }
    if (head->naming.text && head->known_first == SIZE_MAX && head->lines[0].numbers > 0) head->known_first = 0;
    if (head->known_first == SIZE_MAX) head->naming = (lgp_record){0};
}

/* The commonest number of cells among lines with numbers. Between equals, the one that is reached last. */
static size_t typical_cells(const lgp_head *head) {
    size_t lines_with[LGP_MAX_CELLS + 1] = {0};
    size_t typical = 0;
    for (const lgp_line *line = head->lines; line < head->lines + head->count; line++) {
        if (!may_be_row(head, line)) continue;
        lines_with[line->cells]++;
        if (lines_with[line->cells] >= lines_with[typical]) typical = line->cells;
    }
    return typical;
}

typedef struct {
    uint32_t numbers, dressed, texts; /* A missing value is none of these. */
} cell_counts;

static void count_cell(cell_counts *counts, const lgp_table *table, const lgp_cell *cell) {
    switch (lgp_class_of(cell)) {
    case LGP_NUMBER_CELL: counts->numbers++; break;
    case LGP_DRESSED_CELL: counts->dressed++; break;
    default: counts->texts += !lgp_table_is_missing(table, cell);
    }
}

static void find_columns(lgp_head *head) {
    lgp_table *table = head->table;
    cell_counts columns[LGP_MAX_CELLS] = {{0}};
    head->cells = typical_cells(head);
    for (const lgp_line *line = head->lines; line < head->lines + head->count; line++) {
        if (line->cells != head->cells || !may_be_row(head, line)) continue;
        table->width = lgp_most(table->width, line->filled);
        lgp_head_split(head, &line->record);
        for (size_t k = 0; k < line->filled; k++) {
            count_cell(&columns[k], table, &table->cells[k]);
            head->used[k] |= table->cells[k].size > 0;
        }
    }
    for (size_t k = 0; k < table->width; k++) {
        head->numeric[k] = columns[k].numbers + columns[k].dressed >= lgp_most(columns[k].texts, 1);
        head->plain[k] = columns[k].numbers > columns[k].dressed;
    }
}

lgp_status lgp_head_read(lgp_head *head, lgp_cursor cursor, lgp_error *error) {
    const lgp_table *table = head->table;
    LGP_TRY(take_lines(head, cursor, error));
    if (head->count == 0) return lgp_fail(error, LGP_INVALID, "the table has no rows");
    const char given = table->format.delimiter;
    char delimiter = given ? given : find_delimiter(head);
    measure_lines(head, delimiter);
    find_known_first(head);
    if (!given && head->naming.text && !has_all_names(head, &head->naming, delimiter))
        delimiter = naming_delimiter(head, &head->naming);
    measure_lines(head, delimiter);
    if (head->known_first == head->count) return lgp_fail(error, LGP_INVALID, "the table has a header but no rows");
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
        if (k < head->table->width && !head->numeric[k]) continue;
        count_cell(&counts, head->table, &head->table->cells[k]);
        *(head->plain[k] ? &counts.texts : &counts.numbers) += counts.dressed;
        counts.dressed = 0;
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

size_t lgp_words_among_numbers(const lgp_head *head, const lgp_line *line) {
    return count_numeric_cells(head, line).texts;
}
