/* LTspice's export of a stepped run. Each block of rows has a line above it, such as
 *
 *     Step Information: Gain=2 R1=10K  (Run: 2/6)
 *
 * The stepped parameters become the first columns. */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "api/table/declared.h"
#include "api/table/statement.h"

#define STEP "Step Information:"

/* Takes "name=value" off the front. */
static bool take_parameter(lgp_record *record, lgp_cell *name, lgp_cell *value) {
    if (record->size == 0 || *record->text == '(') return false;
    *name = lgp_take_word(record, " \t=");
    if (!lgp_take_keyword(record, "=") || record->size == 0) return false;
    *value = lgp_take_word(record, " \t");
    return true;
}

/* 10K as 10e3. To SPICE, M is milli. */
static void respell(lgp_cell value, char *out, size_t room) {
    static const struct {
        const char *suffix;
        int power;
    } scales[] = {{"meg", 6},       {"t", 12},        {"g", 9},  {"k", 3},   {"m", -3}, {"u", -6},
                  {"\xc2\xb5", -6}, {"\xce\xbc", -6}, {"n", -9}, {"p", -12}, {"f", -15}};
    snprintf(out, room, "%.*s", (int)value.size, value.text);
    const size_t digits = strspn(out, "+-.0123456789");
    for (size_t i = 0; digits > 0 && i < LGP_COUNT(scales); i++) {
        if (strcasecmp(out + digits, scales[i].suffix) == 0)
            snprintf(out + digits, room - digits, "e%d", scales[i].power);
    }
}

static lgp_status judge(lgp_table *table, const lgp_record *given, bool *is_row, lgp_error *error) {
    if (!given) return LGP_OK;
    lgp_record record = *given;
    *is_row = !lgp_take_keyword(&record, STEP);
    lgp_cell name, value;
    for (size_t k = 0; !*is_row && k < table->block.step_count; k++) {
        if (!take_parameter(&record, &name, &value) || !lgp_cell_is(&name, lgp_string_at(table->names, k)))
            return lgp_fail(error, LGP_INVALID, "line %zu does not step '%.60s', as the first step does",
                            record.line, lgp_string_at(table->names, k));
        respell(value, table->block.steps[k], sizeof table->block.steps[k]);
    }
    return LGP_OK;
}

static size_t split(lgp_table *table, const lgp_record *record) {
    const size_t steps = table->block.step_count;
    const size_t count = lgp_split(record, table->format.delimiter, table->cells);
    if (lgp_filled(table->cells, count) == 0) return count;
    memmove(table->cells + steps, table->cells, lgp_least(count, LGP_MAX_CELLS - steps) * sizeof *table->cells);
    for (size_t k = 0; k < steps; k++)
        table->cells[k] = (lgp_cell){table->block.steps[k], strlen(table->block.steps[k]), false};
    return steps + count;
}

static lgp_status declare(lgp_table *table, lgp_cursor *cursor, lgp_error *error) {
    lgp_cursor own = *cursor;
    lgp_record header, step;
    if (!lgp_next_statement(&own, &header)) return LGP_OK;
    const lgp_cursor rows = own;
    if (!lgp_next_statement(&own, &step)) return LGP_OK;
    lgp_record rest = step;
    if (!lgp_take_keyword(&rest, STEP)) return LGP_OK;

    lgp_cell name, value;
    for (; table->block.step_count < LGP_MOST_STEPS && take_parameter(&rest, &name, &value);
         table->block.step_count++)
        LGP_TRY(lgp_declare_name(table, name, error));
    if (!table->format.delimiter)
        table->format.delimiter = memchr(header.text, '\t', header.size) ? '\t' : LGP_BLANKS;
    const size_t count = lgp_filled(table->cells, lgp_split(&header, table->format.delimiter, table->cells));
    for (size_t k = 0; k < count; k++) LGP_TRY(lgp_declare_name(table, table->cells[k], error));
    *cursor = rows;
    bool is_row;
    return judge(table, &step, &is_row, error);
}

const lgp_table_dialect lgp_spice = {declare, judge, split};
