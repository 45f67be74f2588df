#include "api/table/cells.h"

#include <string.h>

#include "api/text/number.h"

static lgp_status refuse_cell(const lgp_table *table, size_t column, const char *cause, lgp_error *error) {
    const size_t most_shown = 40;
    const lgp_cell *cell = &table->cells[column];
    lgp_text text = {0};
    lgp_put_cell_text(&text, &(lgp_cell){cell->text, lgp_least(cell->size, most_shown), false});
    lgp_set_error(error, "%s: '%s' %s", lgp_table_place(table, column).text, text.failed ? "" : text.data, cause);
    lgp_text_free(&text);
    return LGP_INVALID;
}

static lgp_status refuse_word(const lgp_table *table, size_t column, lgp_error *error) {
    const lgp_status status = refuse_cell(table, column, "is not a number", error);
    json_t *remedies = table->format.remedies;
    lgp_text word = {0};
    lgp_put_cell_text(&word, &table->cells[column]);
    if (!word.failed && !strchr(word.data, ','))
        lgp_offer_setting(remedies, error->message, "missing_values", word.data);
    lgp_text_free(&word);
    lgp_offer_role(remedies, error->message, lgp_string_at(table->names, column), "category");
    lgp_offer_role(remedies, error->message, lgp_string_at(table->names, column), "ignore");
    return status;
}

static lgp_status refuse_mark(const lgp_table *table, size_t column, lgp_error *error) {
    const lgp_status status = refuse_cell(
        table, column,
        "has a mark that may stand for decimals or for thousands; give decimal=point or decimal=comma", error);
    lgp_offer_setting(table->format.remedies, error->message, "decimal", "point");
    lgp_offer_setting(table->format.remedies, error->message, "decimal", "comma");
    return status;
}

static bool is_code(const lgp_table *table, double value) {
    for (size_t i = 0; i < table->code_count; i++) {
        if (value == table->codes[i]) return true;
    }
    return false;
}

/* Between commas, a decimal comma would need quotes. A workbook's own numbers come so. */
char lgp_fixed_mark(const lgp_table *table, const lgp_cell *cell) {
    const bool is_bare = table->format.delimiter == ',' && !cell->quoted;
    return is_bare && (table->sheet_file || !table->format.decimal) ? '.' : table->format.decimal;
}

/* In 1,234 the comma may part decimals or thousands, and its column has not told which. The other columns may. A
 * mark that is usual with the delimiter is decimal, unless they say otherwise. 0 if it stays in doubt. */
static char likely_mark(const lgp_table *table, const lgp_cell *cell) {
    const char usual = table->format.delimiter == ';' ? ',' : '.';
    char told = 0;
    if (table->has_points != table->has_commas) told = table->has_points ? '.' : ',';
    if (!memchr(cell->text, usual, cell->size)) return told;
    return !told || told == usual ? usual : 0;
}

/* Beside 12%, a 7 could be 7% or 700%. */
static bool needs_its_unit(const lgp_notation *notation) {
    return *notation->unit.text == '%' || strcmp(notation->unit.text, LGP_DURATION_UNIT) == 0;
}

static lgp_status check_unit(const lgp_table *table, size_t column, const lgp_quantity *quantity,
                             lgp_error *error) {
    const lgp_notation *notation = &table->notations[column];
    if (strcmp(quantity->unit.text, notation->unit.text) == 0) return LGP_OK;
    if (!*quantity->unit.text && (!needs_its_unit(notation) || quantity->by_point == 0)) return LGP_OK;
    if (!*notation->unit.text) return refuse_word(table, column, error);
    char cause[128];
    snprintf(cause, sizeof cause, "is not in the unit of its column, '%s': write them all in one",
             notation->unit.text);
    return refuse_cell(table, column, cause, error);
}

/* Once for a column, and for only a few. */
static lgp_status note_notation(lgp_table *table, size_t column, const char *how, lgp_error *error) {
    const size_t most_notes = 8;
    lgp_notation *notation = &table->notations[column];
    if (notation->is_noted || json_array_size(table->notes) >= most_notes) return LGP_OK;
    notation->is_noted = true;
    const lgp_cell *cell = &table->cells[column];
    return lgp_note(table->notes, error, "%s: '%.*s' and its like were read %s",
                    lgp_table_place(table, column).text, (int)cell->size, cell->text, how);
}

static lgp_status note_reading(lgp_table *table, size_t column, const lgp_quantity *quantity, char mark,
                               lgp_error *error) {
    const lgp_cell *cell = &table->cells[column];
    if (*quantity->unit.text == '%') return note_notation(table, column, "as fractions, so that 50% is 0.5", error);
    if (strcmp(quantity->unit.text, LGP_DURATION_UNIT) == 0)
        return note_notation(table, column, "as seconds", error);
    if (*quantity->unit.text) return note_notation(table, column, "without their unit", error);
    if (quantity->in_brackets) return note_notation(table, column, "as negative", error);
    const bool has_thousands = memchr(cell->text, mark == ',' ? '.' : ',', cell->size);
    return has_thousands ? note_notation(table, column, "as having thousands separators", error) : LGP_OK;
}

static lgp_status read_quantity(lgp_table *table, size_t column, double *value, lgp_error *error) {
    const lgp_cell *cell = &table->cells[column];
    lgp_notation *notation = &table->notations[column];
    lgp_quantity quantity;
    *value = NAN;
    if (lgp_table_is_missing(table, cell)) return LGP_OK;
    if (!lgp_parse_quantity(cell->text, cell->size, &quantity)) return refuse_word(table, column, error);
    LGP_TRY(check_unit(table, column, &quantity, error));

    char mark = lgp_fixed_mark(table, cell);
    if (!mark && quantity.by_point != quantity.by_comma) {
        if (!notation->decimal) notation->decimal = lgp_telling_mark(&quantity);
        if (!notation->decimal) notation->decimal = likely_mark(table, cell);
        mark = notation->decimal;
        if (!mark) return refuse_mark(table, column, error);
    }
    *value = mark == ',' ? quantity.by_comma : quantity.by_point;
    if (isnan(*value))
        return refuse_cell(table, column, "has another decimal mark than its column: write one throughout", error);
    return note_reading(table, column, &quantity, mark, error);
}

/* Nearly every cell is a plain number, under a mark that is settled or with none. */
static bool read_plain(const lgp_table *table, size_t column, double *value) {
    const lgp_cell *cell = &table->cells[column];
    const lgp_notation *notation = &table->notations[column];
    const char fixed = lgp_fixed_mark(table, cell);
    const char mark = fixed ? fixed : notation->decimal;
    if (*notation->unit.text || (!mark && memchr(cell->text, '.', cell->size))) return false;
    return lgp_parse_number(cell->text, cell->size, mark ? mark : '.', value);
}

static void count_value(lgp_tally *tally, double value) {
    const double step = value - tally->mean;
    tally->min = tally->count == 0 || value < tally->min ? value : tally->min;
    tally->max = tally->count == 0 || value > tally->max ? value : tally->max;
    tally->count++;
    tally->mean += step / tally->count;
    tally->squares += step * (value - tally->mean);
}

lgp_status lgp_table_number(lgp_table *table, size_t column, double *value, lgp_error *error) {
    const lgp_cell *cell = &table->cells[column];
    if (!cell->text) {
        *value = table->numbers[column];
    } else if (!read_plain(table, column, value)) {
        LGP_TRY(read_quantity(table, column, value, error));
    }
    if (isfinite(*value) && !is_code(table, *value)) {
        for (size_t scope = 0; table->tallies && scope < LGP_SCOPES; scope++)
            count_value(&table->tallies[column][scope], *value);
        return LGP_OK;
    }
    const bool overflowed = isinf(*value) && cell->text && !lgp_cell_is_missing(cell);
    *value = NAN;
    return overflowed ? refuse_cell(table, column, "is too large to be finite", error) : LGP_OK;
}

lgp_status lgp_table_date(lgp_table *table, size_t column, double *seconds, lgp_error *error) {
    const lgp_cell *cell = &table->cells[column];
    *seconds = NAN;
    if (!cell->text) {
        if (isnan(table->numbers[column]) || lgp_date_of_number(table->numbers[column], seconds)) return LGP_OK;
        return lgp_fail(error, LGP_INVALID, "%s is a number, but must be a date such as 2024-03-04",
                        lgp_table_place(table, column).text);
    }
    if (lgp_table_is_missing(table, cell)) return LGP_OK;
    if (lgp_parse_date(cell->text, cell->size, table->notations[column].date_order, seconds)) return LGP_OK;
    const bool is_clock = strcmp(table->notations[column].unit.text, LGP_DURATION_UNIT) == 0;
    if (is_clock && lgp_parse_duration(cell->text, cell->size, seconds)) return LGP_OK; /* It has passed 24:00. */
    const bool has_a_reading = lgp_parse_date(cell->text, cell->size, LGP_DAY_FIRST, seconds) ||
                               lgp_parse_date(cell->text, cell->size, LGP_MONTH_FIRST, seconds);
    const char *cause = "is not a date such as 2024-03-04 or 2024-03-04T12:30:00Z";
    if (has_a_reading) cause = "is a date whose day and month could be swapped: write dates as 2024-03-04";
    return refuse_cell(table, column, cause, error);
}

/* Quotes make any text a label, and None is an ordinary one. */
static bool lacks_label(const lgp_table *table, const lgp_cell *cell) {
    if (cell->size == 0 || lgp_is_given_as_missing(table, cell)) return true;
    return !cell->quoted && !table->place && lgp_cell_is_missing(cell) && !lgp_cell_is(cell, "None");
}

lgp_status lgp_table_label(lgp_table *table, size_t column, const char **label, lgp_error *error) {
    const lgp_cell *cell = &table->cells[column];
    *label = NULL;
    lgp_text_clear(&table->word);
    if (!cell->text) {
        if (isnan(table->numbers[column]) || is_code(table, table->numbers[column])) return LGP_OK;
        lgp_put_number(&table->word, table->numbers[column]);
    } else if (lacks_label(table, cell)) {
        return LGP_OK;
    } else if (table->place) {
        lgp_put_bytes(&table->word, cell->text, cell->size); /* JSON has no quoting of its own left to undo. */
    } else {
        lgp_put_cell_word(&table->word, cell);
    }
    *label = table->word.data;
    return lgp_text_status(&table->word, error);
}
