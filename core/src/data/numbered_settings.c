#include "core/src/data/numbered_settings.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/src/data/design_build.h"
#include "core/src/data/settings.h"

/* A column, and perhaps a second number after a colon or a comma. */
typedef struct {
    lgp_design *design;
    const char *name, *value;
    size_t column;
    double second; /* NaN if there is none. */
    lgp_error *error;
} setting;

static lgp_status refuse(const setting *given, const char *demand) {
    return lgp_fail(given->error, LGP_INVALID, "%s is '%.40s', but must be %s", given->name, given->value, demand);
}

static bool is_free_input(const lgp_design *design, double number) {
    if (!(number >= 1 && number <= (double)design->inputs) || number != floor(number)) return false;
    const lgp_column *column = &design->columns[(size_t)number - 1];
    return column->meaning == LGP_QUANTITY && column->scale != LGP_LOG_SCALE;
}

static lgp_status give_meaning(const setting *given, lgp_meaning meaning) {
    if (!is_free_input(given->design, (double)given->column + 1))
        return refuse(given, "an input with no other such setting");
    lgp_design_set_models(given->design, NULL);
    given->design->columns[given->column].meaning = meaning;
    return LGP_OK;
}

static lgp_status set_scale(const setting *given) {
    if (given->design->columns[given->column].meaning != LGP_QUANTITY)
        return refuse(given, "neither labels nor an angle");
    const lgp_scale_setting scale = strcmp(given->name, "log") == 0 ? LGP_LOG_SCALE : LGP_LINEAR_SCALE;
    return lgp_set_scale(given->design, given->column, given->value, scale, given->error);
}

static lgp_status set_categories(const setting *given) {
    const lgp_design *design = given->design;
    const lgp_column *column = &design->columns[given->column];
    bool is_sound = column->min == 0 && column->max < LGP_MAX_LABELS;
    for (size_t row = 0; row < design->rows && is_sound; row++) {
        const double value = lgp_design_row(design, row)[given->column];
        is_sound = value == floor(value);
    }
    return is_sound ? give_meaning(given, LGP_CATEGORY) : refuse(given, "a column that numbers its labels from 0");
}

static lgp_status set_periodic(const setting *given) {
    if (!(given->second > 0 && given->second <= LGP_MAX_VALUE))
        return refuse(given, "an input and its period, as in 2:360");
    LGP_TRY(give_meaning(given, LGP_PERIODIC));
    given->design->columns[given->column].period = given->second;
    return LGP_OK;
}

static lgp_status set_sphere(const setting *given) {
    lgp_design *design = given->design;
    bool is_sound = is_free_input(design, given->second) && given->second != (double)given->column + 1;
    for (size_t k = 0; k < design->inputs; k++) is_sound = is_sound && design->columns[k].meaning != LGP_LATITUDE;
    lgp_column *latitude = is_sound ? &design->columns[(size_t)given->second - 1] : NULL;
    if (!latitude || latitude->min < -LGP_MAX_LATITUDE || latitude->max > LGP_MAX_LATITUDE)
        return refuse(given, "the one longitude and latitude, as in 1,2");
    LGP_TRY(give_meaning(given, LGP_LONGITUDE));
    latitude->meaning = LGP_LATITUDE;
    return LGP_OK;
}

/* Makes a column an extra, unless it is one. */
static lgp_status set_aside(const setting *given, double number) {
    lgp_design *design = given->design;
    const double last_output = (double)(design->inputs + design->outputs);
    const bool is_extra =
        number > last_output && number <= (double)lgp_design_width(design) && number == floor(number);
    const bool can_go =
        number == last_output && design->outputs > 1 && !design->columns[(size_t)number - 1].noise_column;
    if (!is_extra && !can_go) return refuse(given, "about the last of several outputs");
    lgp_design_set_models(design, NULL);
    if (is_extra) return LGP_OK;
    design->outputs--;
    design->extras++;
    return LGP_OK;
}

static lgp_status set_noise(const setting *given) {
    lgp_design *design = given->design;
    const bool is_output = given->column >= design->inputs && given->column < design->inputs + design->outputs;
    if (!is_output ||
        !(given->second > (double)given->column + 1 && given->second <= (double)lgp_design_width(design)))
        return refuse(given, "an output and a later column, as in 3:4");
    const size_t errors = (size_t)given->second - 1;
    if (design->deterministic || design->columns[errors].min < 0)
        return refuse(given, "errors from 0 up, of rows that are not deterministic");
    LGP_TRY(set_aside(given, given->second));
    design->columns[given->column].noise_column = errors;
    return LGP_OK;
}

static lgp_status set_groups(const setting *given) {
    if (given->column >= given->design->inputs) LGP_TRY(set_aside(given, (double)given->column + 1));
    lgp_design_set_models(given->design, NULL);
    given->design->grouped = true;
    given->design->group_column = given->column;
    return LGP_OK;
}

static lgp_status set_deterministic(const setting *given) {
    if (strcmp(given->value, "true") != 0 && strcmp(given->value, "false") != 0)
        return refuse(given, "true or false");
    given->design->deterministic = strcmp(given->value, "true") == 0;
    return LGP_OK;
}

static lgp_status read_numbers(setting *given, bool takes_second) {
    char *end;
    const size_t number = strtoul(given->value, &end, 10);
    if (takes_second && *end && strchr(":,", *end)) given->second = strtod(end + 1, &end);
    given->column = number - 1;
    if (!*end && number >= 1 && number <= lgp_design_width(given->design)) return LGP_OK;
    return lgp_fail(given->error, LGP_INVALID, "%s is '%.40s', but must be a column from 1 to %zu", given->name,
                    given->value, lgp_design_width(given->design));
}

lgp_status lgp_set_by_number(lgp_design *design, const char *name, const char *value, lgp_error *error) {
    static const struct {
        const char *name;
        lgp_status (*set)(const setting *);
        bool takes_second;
    } of_columns[] = {
        {"log", set_scale, false},        {"linear", set_scale, false}, {"categories", set_categories, false},
        {"periodic", set_periodic, true}, {"sphere", set_sphere, true}, {"noise_sd", set_noise, true},
        {"groups", set_groups, false}};
    setting given = {.design = design, .name = name, .value = value, .second = NAN, .error = error};
    if (strcmp(name, "effort") == 0) return lgp_effort_named(value, &design->effort, error);
    if (strcmp(name, "deterministic") == 0) return set_deterministic(&given);
    for (size_t i = 0; i < LGP_COUNT(of_columns); i++) {
        if (strcmp(name, of_columns[i].name) != 0) continue;
        LGP_TRY(read_numbers(&given, of_columns[i].takes_second));
        return of_columns[i].set(&given);
    }
    return lgp_fail(error, LGP_INVALID,
                    "there is no setting '%.40s': they are effort, log, linear, deterministic, categories, "
                    "periodic, sphere, noise_sd and groups",
                    name);
}
