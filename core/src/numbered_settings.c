/* The settings as the library takes them, with columns by number. localgp.h describes them. */
#include <stdio.h>
#include <stdlib.h>

#include "core/src/data/settings.h"
#include "core/src/model/model.h"

#define NUMBER_SIZE 24

typedef struct {
    lgp_setting_value value;
    char name[NUMBER_SIZE], second_name[NUMBER_SIZE];
} numbered_value;

static bool take_column(const lgp_design *design, double number, size_t *column, char *name) {
    if (!(number >= 1 && number <= (double)lgp_design_width(design)) || number != floor(number)) return false;
    *column = (size_t)number - 1;
    snprintf(name, NUMBER_SIZE, "%zu", *column + 1);
    return true;
}

/* A column, and for some settings a second number after a colon or a comma. */
static lgp_status read_numbers(const lgp_design *design, const lgp_setting *setting, const char *text,
                               numbered_value *given, lgp_error *error) {
    lgp_setting_value *value = &given->value;
    char *end;
    bool is_sound = take_column(design, (double)strtoul(text, &end, 10), &value->column, given->name);
    if (setting->shape != LGP_COLUMNS && *end && strchr(":,", *end)) value->period = strtod(end + 1, &end);
    if (setting->shape == LGP_COLUMN_TRIPLES)
        is_sound = is_sound && *end == ':' &&
                   take_column(design, strtod(end + 1, &end), &value->third, (char[NUMBER_SIZE]){0});
    if (setting->shape == LGP_COLUMN_PAIRS || setting->shape == LGP_COLUMN_TRIPLES)
        is_sound = is_sound && take_column(design, value->period, &value->second, given->second_name);
    value->name = given->name;
    value->second_name = given->second_name;
    if (is_sound && !*end) return LGP_OK;
    const char *one_or_three = setting->shape == LGP_COLUMN_TRIPLES ? "three columns" : "a column";
    return lgp_fail(error, LGP_INVALID, "%s is '%.40s', but must be %s from 1 to %zu", setting->name, text,
                    setting->shape == LGP_COLUMN_PAIRS ? "two columns" : one_or_three, lgp_design_width(design));
}

/* The column that stops being an output, or SIZE_MAX. */
static size_t column_set_aside(const lgp_design *design, const lgp_setting *setting,
                               const lgp_setting_value *value) {
    size_t column = SIZE_MAX;
    if (setting == &lgp_setting_table[LGP_SET_NOISE_SD]) column = value->second;
    if (setting == &lgp_setting_table[LGP_SET_GROUPS] || setting == &lgp_setting_table[LGP_SET_FIDELITY] ||
        setting->shape == LGP_COLUMN_TRIPLES)
        column = value->column;
    return column >= design->inputs && column < design->inputs + design->outputs ? column : SIZE_MAX;
}

static lgp_status set_column(lgp_design *design, const lgp_setting *setting, const char *text, lgp_error *error) {
    numbered_value given = {0};
    LGP_TRY(read_numbers(design, setting, text, &given, error));
    const size_t aside = column_set_aside(design, setting, &given.value);
    const bool can_go = aside + 1 == design->inputs + design->outputs && design->outputs > 1 &&
                        !design->columns[aside].noise_column;
    if (aside != SIZE_MAX && !can_go)
        return lgp_fail(error, LGP_INVALID, "%s is '%.40s', but must be about the last of several outputs",
                        setting->name, text);

    /* A model was fitted to the columns as they were. Only their scales are for the next fit alone. */
    const bool is_scale =
        setting == &lgp_setting_table[LGP_SET_LOG] || setting == &lgp_setting_table[LGP_SET_LINEAR];
    lgp_design changed = *design;
    if (can_go) {
        changed.outputs--;
        changed.extras++;
    }
    lgp_error cause;
    const lgp_status status = setting->apply(&changed, &given.value, &cause);
    if (status != LGP_OK) return lgp_fail(error, status, "%s is '%.40s': %s", setting->name, text, cause.message);
    if (!is_scale) lgp_model_drop(design);
    changed.model = design->model;
    changed.indexes = design->indexes;
    *design = changed;
    return LGP_OK;
}

lgp_status lgp_design_set(lgp_design *design, const char *name, const char *value, lgp_error *error) {
    const lgp_setting *setting = lgp_setting_find(name);
    if (!setting || !setting->apply) {
        char names[sizeof error->message] = "";
        for (size_t i = 0, used = 0; i < LGP_SETTINGS; i++) {
            if (lgp_setting_table[i].apply)
                used += (size_t)snprintf(names + used, sizeof names - used, "%s%s", used ? ", " : "",
                                         lgp_setting_table[i].name);
        }
        return lgp_fail(error, LGP_INVALID, "there is no setting '%.40s': they are %s", name, names);
    }
    if (setting->shape != LGP_WORD) return set_column(design, setting, value, error);
    lgp_setting_value word = {0};
    LGP_TRY(lgp_find_word(setting, value, &word.word, error));
    return setting->apply(design, &word, error);
}
