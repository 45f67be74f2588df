#include "api/table/survey.h"

#include <math.h>

#define ID_SHARE 0.9 /* Of a column's texts, that are distinct. */

static bool is_date(const lgp_cell *cell, lgp_date_order order) {
    double seconds;
    return lgp_parse_date(cell->text, cell->size, order, &seconds);
}

bool lgp_cell_is_value(const lgp_cell *cell) {
    return lgp_cell_is_number(cell) || is_date(cell, LGP_DAY_FIRST) || is_date(cell, LGP_MONTH_FIRST);
}

static lgp_status count_text(lgp_survey *survey, const lgp_cell *cell, lgp_error *error) {
    lgp_text word = {0};
    lgp_put_cell_word(&word, cell);
    if (!survey->seen) survey->seen = json_object();
    const bool counted = !word.failed && json_object_set_new(survey->seen, word.data, json_true()) == 0;
    lgp_text_free(&word);
    survey->texts++;
    survey->distinct = json_object_size(survey->seen);
    return counted ? LGP_OK : lgp_no_memory(error);
}

lgp_status lgp_survey_cell(lgp_survey *survey, const lgp_table *table, size_t column, lgp_error *error) {
    const lgp_cell *cell = &table->cells[column];
    if (cell->text ? lgp_cell_is_number(cell) : !isnan(table->numbers[column])) {
        survey->numbers++;
        return LGP_OK;
    }
    if (!cell->text || (lgp_table_is_missing(table, cell) && !(survey->texts > 0 && lgp_cell_is(cell, "None"))))
        return LGP_OK;
    const bool by_day = is_date(cell, LGP_DAY_FIRST);
    const bool by_month = is_date(cell, LGP_MONTH_FIRST);
    if (!by_day && !by_month) return count_text(survey, cell, error);
    survey->dates++;
    if (!by_month) survey->day_first = true;
    if (!by_day) survey->month_first = true;
    return LGP_OK;
}

static lgp_column_kind kind_of(const lgp_survey *survey) {
    if (survey->numbers + survey->texts + survey->dates == 0) return LGP_HOLDS_NOTHING;
    if (survey->numbers >= survey->texts + survey->dates) return LGP_HOLDS_NUMBERS;
    if (survey->dates >= survey->texts) return LGP_HOLDS_DATES;
    const bool nearly_all_distinct =
        (double)survey->distinct > ID_SHARE * (double)survey->texts && survey->distinct > 2;
    return nearly_all_distinct ? LGP_HOLDS_IDS : LGP_HOLDS_LABELS;
}

void lgp_survey_close(lgp_survey *survey, lgp_table *table, size_t column) {
    const bool was_declared = table->kinds[column] != LGP_HOLDS_NUMBERS;
    if (!was_declared) table->kinds[column] = kind_of(survey);
    if (survey->day_first != survey->month_first)
        table->date_orders[column] = survey->day_first ? LGP_DAY_FIRST : LGP_MONTH_FIRST;
    json_decref(survey->seen);
}
