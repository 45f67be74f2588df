#include "core/src/data/settings.h"

#include <stdio.h>

static lgp_status set_effort(lgp_design *design, const lgp_setting_value *value, lgp_error *error) {
    (void)error;
    design->effort = (lgp_effort)value->word;
    return LGP_OK;
}

static lgp_status refuse_known_noise(lgp_error *error) {
    return lgp_fail(error, LGP_INVALID, "deterministic says that there is no noise, but noise_sd gives some");
}

static lgp_status set_deterministic(lgp_design *design, const lgp_setting_value *value, lgp_error *error) {
    for (size_t output = 0; value->word && output < design->outputs; output++) {
        if (lgp_output_column(design, output)->noise_column) return refuse_known_noise(error);
    }
    design->deterministic = value->word;
    return LGP_OK;
}

static lgp_status set_log(lgp_design *design, const lgp_setting_value *value, lgp_error *error) {
    lgp_column *column = &design->columns[value->column];
    if (column->meaning != LGP_QUANTITY)
        return lgp_fail(error, LGP_INVALID, "log names the column '%.60s', but it holds labels or angles",
                        value->name);
    for (size_t row = 0; column->min <= 0; row++) {
        const double cell = lgp_design_row(design, row)[value->column];
        if (cell <= 0)
            return lgp_fail(
                error, LGP_INVALID,
                "log names the column '%.60s', but it is %g in row %zu: a log scale needs positive values",
                value->name, cell, row + 1);
    }
    column->scale = LGP_LOG_SCALE;
    return LGP_OK;
}

static lgp_status set_linear(lgp_design *design, const lgp_setting_value *value, lgp_error *error) {
    (void)error;
    design->columns[value->column].scale = LGP_LINEAR_SCALE;
    return LGP_OK;
}

static lgp_status check_free_input(const lgp_design *design, const char *setting, size_t k, const char *name,
                                   lgp_error *error) {
    if (k >= design->inputs)
        return lgp_fail(error, LGP_INVALID, "%s names '%.60s', which is not an input", setting, name);
    if (design->columns[k].meaning == LGP_QUANTITY && design->columns[k].scale != LGP_LOG_SCALE) return LGP_OK;
    return lgp_fail(error, LGP_INVALID,
                    "%s names '%.60s', which is a category, periodic or on the sphere already, or on a log scale",
                    setting, name);
}

static lgp_status set_periodic(lgp_design *design, const lgp_setting_value *value, lgp_error *error) {
    LGP_TRY(check_free_input(design, "periodic", value->column, value->name, error));
    if (!(value->period > 0 && value->period <= LGP_MAX_VALUE))
        return lgp_fail(error, LGP_INVALID, "the period of '%.60s' must be a positive number", value->name);
    design->columns[value->column].meaning = LGP_PERIODIC;
    design->columns[value->column].period = value->period;
    return LGP_OK;
}

static lgp_status set_sphere(lgp_design *design, const lgp_setting_value *value, lgp_error *error) {
    LGP_TRY(check_free_input(design, "sphere", value->column, value->name, error));
    LGP_TRY(check_free_input(design, "sphere", value->second, value->second_name, error));
    bool is_the_one = value->column != value->second;
    for (size_t k = 0; k < design->inputs; k++)
        is_the_one = is_the_one && design->columns[k].meaning != LGP_LATITUDE;
    if (!is_the_one)
        return lgp_fail(error, LGP_INVALID, "sphere takes one longitude, and another input as its latitude");

    lgp_column *latitude = &design->columns[value->second];
    if (latitude->min < -LGP_MAX_LATITUDE || latitude->max > LGP_MAX_LATITUDE)
        return lgp_fail(error, LGP_INVALID,
                        "sphere takes the longitude and then the latitude, but '%.60s' goes from %g to %g",
                        value->second_name, latitude->min, latitude->max);
    design->columns[value->column].meaning = LGP_LONGITUDE;
    latitude->meaning = LGP_LATITUDE;
    return LGP_OK;
}

static lgp_status set_category(lgp_design *design, const lgp_setting_value *value, lgp_error *error) {
    LGP_TRY(check_free_input(design, "categories", value->column, value->name, error));
    lgp_column *column = &design->columns[value->column];
    bool is_sound = column->min == 0 && column->max < LGP_MAX_LABELS;
    for (size_t row = 0; row < design->rows && is_sound; row++) {
        const double cell = lgp_design_row(design, row)[value->column];
        is_sound = cell == floor(cell);
    }
    if (!is_sound)
        return lgp_fail(error, LGP_INVALID,
                        "categories names '%.60s', which does not number up to %d labels from 0", value->name,
                        LGP_MAX_LABELS);
    column->meaning = LGP_CATEGORY;
    return LGP_OK;
}

static lgp_status set_noise(lgp_design *design, const lgp_setting_value *value, lgp_error *error) {
    const size_t first_extra = design->inputs + design->outputs;
    if (value->column < design->inputs || value->column >= first_extra || value->second < first_extra)
        return lgp_fail(error, LGP_INVALID,
                        "noise_sd takes an output and a column of its own, but names '%.60s' and '%.60s'",
                        value->name, value->second_name);
    if (design->deterministic) return refuse_known_noise(error);
    if (design->columns[value->second].min < 0)
        return lgp_fail(error, LGP_INVALID, "noise_sd names '%.60s', which has negative values",
                        value->second_name);
    design->columns[value->column].noise_column = value->second;
    return LGP_OK;
}

static lgp_status set_groups(lgp_design *design, const lgp_setting_value *value, lgp_error *error) {
    (void)error;
    design->grouped = design->columns[value->column].missing == 0;
    design->group_column = value->column;
    return LGP_OK;
}

static lgp_status set_fidelity(lgp_design *design, const lgp_setting_value *value, lgp_error *error) {
    if (value->column < design->inputs + design->outputs || design->columns[value->column].missing > 0)
        return lgp_fail(error, LGP_INVALID,
                        "fidelity names '%.60s', which must be a column of its own, with a value in every row",
                        value->name);
    design->level_column = value->column;
    design->level_count = 0;
    for (size_t row = 0; row < design->rows; row++) {
        const double level = lgp_design_row(design, row)[value->column];
        size_t at = 0;
        while (at < design->level_count && design->levels[at] < level) at++;
        if (at < design->level_count && design->levels[at] == level) continue;
        if (design->level_count == LGP_MOST_LEVELS)
            return lgp_fail(error, LGP_INVALID,
                            "fidelity names '%.60s', which has more than %d levels: leave the setting out, so that "
                            "it is an input",
                            value->name, LGP_MOST_LEVELS);
        memmove(design->levels + at + 1, design->levels + at, (design->level_count++ - at) * sizeof level);
        design->levels[at] = level;
    }
    return LGP_OK;
}

static lgp_status set_derivative(lgp_design *design, const lgp_setting_value *value, lgp_error *error) {
    const size_t first_extra = design->inputs + design->outputs;
    if (value->column < first_extra || value->second < design->inputs || value->second >= first_extra ||
        value->third >= design->inputs || design->columns[value->third].meaning == LGP_CATEGORY)
        return lgp_fail(error, LGP_INVALID,
                        "derivatives names '%.60s', which must be a column of its own, of an output by an input "
                        "that is no category",
                        value->name);
    for (size_t k = first_extra; k < lgp_design_width(design); k++) {
        if (lgp_is_slope_of(design, k, value->second - design->inputs) &&
            design->columns[k].slope_input == value->third)
            return lgp_fail(
                error, LGP_INVALID,
                "'%.60s' holds the same derivative as another column: name one of them in ignore=", value->name);
    }
    lgp_column *column = &design->columns[value->column];
    column->is_slope = true;
    column->slope_output = value->second - design->inputs;
    column->slope_input = value->third;
    return LGP_OK;
}

static const char *const efforts[LGP_EFFORTS + 1] = {
    [LGP_NORMAL] = "normal", [LGP_NO_EFFORT] = "none", [LGP_QUICK] = "quick", [LGP_THOROUGH] = "thorough"};
static const char *const switches[] = {"false", "true", NULL};
static const char *const treatments[] = {"refuse", "drop", "keep", NULL};

/* clang-format off */
const lgp_setting lgp_setting_table[LGP_SETTINGS] = {
    [LGP_SET_EFFORT] = {"effort", LGP_WORD, LGP_OF_FIT, efforts, set_effort, "LEVEL",
        "How long the fit may search: none, quick, normal or thorough."},
    [LGP_SET_DETERMINISTIC] = {"deterministic", LGP_WORD, LGP_OF_FIT, switches, set_deterministic, "",
        "The rows have no noise."},
    [LGP_SET_LOG] = {"log", LGP_COLUMNS, LGP_OF_FIT, NULL, set_log, "A,Y",
        "Columns to model on a log scale. By default the data decide."},
    [LGP_SET_LINEAR] = {"linear", LGP_COLUMNS, LGP_OF_FIT, NULL, set_linear, "A,Y",
        "Columns to model as they are."},
    [LGP_SET_PERIODIC] = {"periodic", LGP_COLUMNS_AND_PERIODS, LGP_OF_FIT, NULL, set_periodic, "A:PERIOD",
        "Inputs that wrap, such as angle:360,hour:24."},
    [LGP_SET_SPHERE] = {"sphere", LGP_COLUMN_PAIRS, LGP_OF_FIT, NULL, set_sphere, "LON,LAT",
        "Longitude and latitude, in degrees."},
    [LGP_SET_BOUNDS] = {"bounds", LGP_JSON, LGP_OF_FIT, NULL, NULL, "JSON",
        "The region of the studies. By input: [low, high], a value, or a list of labels."},
    [LGP_SET_INTEGERS] = {"integers", LGP_COLUMNS, LGP_OF_FIT, NULL, NULL, "A,B",
        "Inputs that take whole numbers. By default those whose rows are all whole."},
    [LGP_SET_REALS] = {"reals", LGP_COLUMNS, LGP_OF_FIT, NULL, NULL, "A,B",
        "Inputs that take any number, though their rows are whole."},
    [LGP_SET_REQUIRE] = {"require", LGP_JSON, LGP_OF_FIT, NULL, NULL, "JSON",
        "Linear relations among inputs. By default the equations that the rows satisfy."},
    [LGP_SET_CATEGORIES] = {"categories", LGP_COLUMNS, LGP_OF_TABLE, NULL, set_category, "A,B",
        "Columns of labels. Text with few distinct values is such anyway."},
    [LGP_SET_IGNORE] = {"ignore", LGP_COLUMNS, LGP_OF_TABLE, NULL, NULL, "A,B",
        "Columns to leave out."},
    [LGP_SET_NOISE_SD] = {"noise_sd", LGP_COLUMN_PAIRS, LGP_OF_TABLE, NULL, set_noise, "SE",
        "The column of each row's standard error; or Y:SE,Z:SE2."},
    [LGP_SET_GROUPS] = {"groups", LGP_COLUMNS, LGP_OF_TABLE, NULL, set_groups, "A",
        "Rows that share this column's value are held out together."},
    [LGP_SET_FIDELITY] = {"fidelity", LGP_COLUMNS, LGP_OF_TABLE, NULL, set_fidelity, "A",
        "The column that names each run's fidelity. For a stored design, the level to answer for."},
    [LGP_SET_LEVELS] = {"levels", LGP_TEXTS, LGP_OF_TABLE, NULL, NULL, "V,W",
        "Its values, from the roughest to the truest. Of numbers, by default the greatest is the truest."},
    [LGP_SET_DERIVATIVES] = {"derivatives", LGP_COLUMN_TRIPLES, LGP_OF_TABLE, NULL, set_derivative, "D:Y:A",
        "Columns of an output's derivative by an input. By default those named as dy/da or dy_da."},
    [LGP_SET_MISSING_VALUES] = {"missing_values", LGP_TEXTS, LGP_OF_ROWS, NULL, NULL, "V,W",
        "Further spellings of a missing value, such as -9999."},
    [LGP_SET_MISSING] = {"missing", LGP_WORD, LGP_OF_ROWS, treatments, NULL, "refuse|drop|keep",
        "What to do with rows that lack a value."},
};
/* clang-format on */

const lgp_setting *lgp_setting_find(const char *name) {
    for (size_t i = 0; i < LGP_SETTINGS; i++) {
        if (strcmp(lgp_setting_table[i].name, name) == 0) return &lgp_setting_table[i];
    }
    return NULL;
}

size_t lgp_list_settings(const char **names) {
    for (size_t i = 0; i < LGP_SETTINGS; i++) names[i] = lgp_setting_table[i].name;
    return LGP_SETTINGS;
}

lgp_status lgp_find_word(const lgp_setting *setting, const char *text, size_t *word, lgp_error *error) {
    char words[80] = "";
    for (size_t i = 0, used = 0; setting->words[i]; i++) {
        *word = i;
        if (strcmp(setting->words[i], text) == 0) return LGP_OK;
        used += (size_t)snprintf(words + used, sizeof words - used, "%s%s", i ? ", " : "", setting->words[i]);
    }
    return lgp_fail(error, LGP_INVALID, "%s is '%.40s', but must be one of: %s", setting->name, text, words);
}
