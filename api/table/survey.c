#include "api/table/survey.h"

#include <string.h>

#include "api/table/cells.h"

#define ID_SHARE 0.9 /* Of a column's texts, that are distinct. */
#define FEWEST_COMPACT_DATES 3

static bool is_date(const lgp_cell *cell, lgp_date_order order) {
    double seconds;
    return lgp_parse_date(cell->text, cell->size, order, &seconds);
}

static bool is_quantity(const lgp_cell *cell, lgp_quantity *quantity) {
    return lgp_parse_quantity(cell->text, cell->size, quantity) && !lgp_cell_is_missing(cell);
}

lgp_cell_class lgp_class_of(const lgp_cell *cell) {
    lgp_quantity quantity;
    if (is_quantity(cell, &quantity) && !quantity.may_be_label)
        return *quantity.unit.text || quantity.in_brackets ? LGP_DRESSED_CELL : LGP_NUMBER_CELL;
    return is_date(cell, LGP_DAY_FIRST) || is_date(cell, LGP_MONTH_FIRST) ? LGP_DRESSED_CELL : LGP_TEXT_CELL;
}

static bool add_to_set(json_t **set, const char *text) {
    if (!*set) *set = json_object();
    return json_object_set_new_nocheck(*set, text, json_true()) == 0;
}

static lgp_status count_text(lgp_survey *survey, const lgp_cell *cell, lgp_error *error) {
    lgp_text word = {0};
    lgp_put_cell_word(&word, cell);
    const bool counted = !word.failed && add_to_set(&survey->seen, word.data);
    lgp_text_free(&word);
    survey->texts++;
    return counted ? LGP_OK : lgp_no_memory(error);
}

/* The first cell that can have only one decimal mark settles its column's. */
static void heed_mark(lgp_table *table, size_t column, const lgp_quantity *quantity) {
    if (quantity->by_point == quantity->by_comma) return;
    const char fixed = lgp_fixed_mark(table, &table->cells[column]);
    const char mark = fixed ? fixed : lgp_telling_mark(quantity);
    if (!table->notations[column].decimal) table->notations[column].decimal = mark;
    if (mark == '.') table->has_points = true;
    if (mark == ',') table->has_commas = true;
}

static bool count_date(lgp_survey *survey, const lgp_cell *cell) {
    const bool by_day = is_date(cell, LGP_DAY_FIRST);
    const bool by_month = is_date(cell, LGP_MONTH_FIRST);
    if (!by_day && !by_month) return false;
    survey->dates++;
    if (!by_month) survey->day_first = true;
    if (!by_day) survey->month_first = true;
    return true;
}

lgp_status lgp_survey_cell(lgp_survey *survey, lgp_table *table, size_t column, lgp_error *error) {
    const lgp_cell *cell = &table->cells[column];
    if (!cell->text) {
        ++*(isnan(table->numbers[column]) ? &survey->gaps : &survey->numbers);
        return LGP_OK;
    }
    lgp_quantity quantity;
    const bool has_number = is_quantity(cell, &quantity);
    if (has_number) heed_mark(table, column, &quantity);
    if (has_number && !*quantity.unit.text) {
        double seconds;
        survey->numbers++;
        if (cell->size == strlen("20240304") && lgp_date_of_number(quantity.by_point, &seconds))
            survey->compact_dates++;
        return LGP_OK;
    }
    if (lgp_table_is_missing(table, cell) && !(survey->texts > 0 && lgp_cell_is(cell, "None"))) {
        survey->gaps++;
        return LGP_OK;
    }
    if (count_date(survey, cell)) {
        survey->clocks += has_number;
        return LGP_OK;
    }
    survey->measures += has_number;
    survey->vague += has_number && quantity.may_be_label;
    if (has_number && !add_to_set(&survey->units, quantity.unit.text)) return lgp_no_memory(error);
    return count_text(survey, cell, error);
}

static bool has_ids(const lgp_survey *survey) {
    const size_t distinct = json_object_size(survey->seen);
    return (double)distinct > ID_SHARE * (double)survey->texts && distinct > 2;
}

static bool is_currency(const char *unit) {
    const char *end = unit + strlen(unit);
    while (unit < end) {
        if (lgp_is_currency_sign(lgp_take_character(&unit, end))) return true;
    }
    return false;
}

/* Whether texts such as "4 mm" are the column's numbers, and not labels or strays. They are if their one unit is a
 * usual one. They are too if they would else be lost as ids: then a few different units are an error to report. */
static bool are_measured(const lgp_survey *survey, const char *unit) {
    const size_t units = json_object_size(survey->units);
    const bool are_all_vague = survey->vague == survey->measures;
    if (units == 1 && is_currency(unit)) return true;
    if (units == 0 || survey->measures + survey->clocks < survey->numbers) return false;
    if (units > 1) return has_ids(survey) && !are_all_vague && units <= lgp_most(3, survey->measures / 4);
    if (strcmp(unit, LGP_DURATION_UNIT) == 0 || has_ids(survey)) return true;
    return lgp_is_usual_unit(unit, strlen(unit)) && !(are_all_vague && strlen(unit) == 1);
}

static lgp_column_kind kind_of(const lgp_survey *survey) {
    if (survey->numbers + survey->texts + survey->dates == 0) return LGP_HOLDS_NOTHING;
    if (survey->compact_dates == survey->numbers &&
        survey->numbers >= lgp_most(FEWEST_COMPACT_DATES, survey->texts))
        return LGP_HOLDS_DATES;
    if (survey->numbers >= survey->texts + survey->dates) return LGP_HOLDS_NUMBERS;
    if (survey->dates >= survey->texts) return LGP_HOLDS_DATES;
    return has_ids(survey) ? LGP_HOLDS_IDS : LGP_HOLDS_LABELS;
}

static void settle_unit(lgp_survey *survey, lgp_unit *unit) {
    const char *first = survey->units ? json_object_iter_key(json_object_iter(survey->units)) : NULL;
    if (first && are_measured(survey, first)) {
        const size_t durations = strcmp(first, LGP_DURATION_UNIT) == 0 ? survey->clocks : 0;
        snprintf(unit->text, sizeof unit->text, "%s", first);
        survey->numbers += survey->measures + durations;
        survey->texts -= survey->measures;
        survey->dates -= durations;
    } else if (survey->clocks > survey->numbers) {
        *unit = (lgp_unit){LGP_DURATION_UNIT};
    }
}

void lgp_survey_close(lgp_survey *survey, lgp_table *table, size_t column) {
    lgp_notation *notation = &table->notations[column];
    settle_unit(survey, &notation->unit);
    const bool was_declared = table->kinds[column] != LGP_HOLDS_NUMBERS;
    if (!was_declared) table->kinds[column] = kind_of(survey);
    notation->has_numbers = !was_declared && survey->numbers > 0 && table->kinds[column] != LGP_HOLDS_DATES;
    notation->has_gaps = survey->gaps > 0;
    if (survey->day_first != survey->month_first)
        notation->date_order = survey->day_first ? LGP_DAY_FIRST : LGP_MONTH_FIRST;
    json_decref(survey->seen);
    json_decref(survey->units);
}
