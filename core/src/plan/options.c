#include "core/src/plan/options.h"

#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/src/data/design.h"

static const char *const presets[] = {"auto", "paper", NULL};
static const char *const methods[] = {"alc", "nn", "mspe", NULL};
static const char *const kernel_names[] = {"gaussian", "matern52", "matern32", "exponential", NULL};
static const char *const fits[] = {"none", "lengthscale", "both", NULL};
static const char *const switches[] = {"false", "true", NULL};

#define POSITIVE 1e-300, 1e300

#define NUGGETS 1e-300, 1e12
#define PRIORS 1e-300, 1e100

/* clang-format off */
const lgp_option lgp_option_table[LGP_OPTION_COUNT] = {
    [LGP_OPTION_PRESET] = {"preset", LGP_CHOICE, 0, LGP_PRESET_PAPER, presets,
        "auto fits every option to the design; paper is the published method."},
    [LGP_OPTION_METHOD] = {"method", LGP_CHOICE, 0, LGP_MSPE, methods,
        "How the local design is chosen among the candidates."},
    [LGP_OPTION_START] = {"start", LGP_INTEGER, 1, LGP_MAX_ROWS, NULL,
        "Nearest rows that begin the local design."},
    [LGP_OPTION_SIZE] = {"size", LGP_INTEGER, LGP_MIN_ROWS, LGP_MAX_ROWS, NULL,
        "Rows in the local design."},
    [LGP_OPTION_CANDIDATES] = {"candidates", LGP_INTEGER, LGP_MIN_ROWS, LGP_MAX_ROWS, NULL,
        "Nearest rows that are searched."},
    [LGP_OPTION_KERNEL] = {"kernel", LGP_CHOICE, 0, LGP_EXPONENTIAL, kernel_names,
        "The correlation function, from the smoothest to the roughest."},
    [LGP_OPTION_SCALES] = {"scales", LGP_NUMBERS, POSITIVE, NULL,
        "One value for each input, by which it is divided."},
    [LGP_OPTION_FIT] = {"fit", LGP_CHOICE, 0, LGP_FIT_BOTH, fits,
        "What is fitted at each point; both means the nugget too."},
    [LGP_OPTION_STAGES] = {"stages", LGP_INTEGER, 1, 10, NULL,
        "Rounds of choosing rows, then fitting."},
    [LGP_OPTION_LENGTHSCALE] = {"lengthscale", LGP_NUMBERS, POSITIVE, NULL,
        "Starting squared lengthscale: one value, or one for each point."},
    [LGP_OPTION_LENGTHSCALE_MIN] = {"lengthscale_min", LGP_NUMBER, POSITIVE, NULL,
        "Least fitted lengthscale."},
    [LGP_OPTION_LENGTHSCALE_MAX] = {"lengthscale_max", LGP_NUMBER, POSITIVE, NULL,
        "Greatest fitted lengthscale."},
    [LGP_OPTION_LENGTHSCALE_PRIOR] = {"lengthscale_prior", LGP_PRIOR, PRIORS, NULL,
        "Shape and rate of its Gamma prior, or null for none."},
    [LGP_OPTION_NUGGET] = {"nugget", LGP_NUMBER, 0, 1e12, NULL,
        "The noise's variance over the signal's, or its starting value."},
    [LGP_OPTION_NUGGET_MIN] = {"nugget_min", LGP_NUMBER, NUGGETS, NULL,
        "Least fitted nugget."},
    [LGP_OPTION_NUGGET_MAX] = {"nugget_max", LGP_NUMBER, NUGGETS, NULL,
        "Greatest fitted nugget."},
    [LGP_OPTION_NUGGET_PRIOR] = {"nugget_prior", LGP_PRIOR, PRIORS, NULL,
        "Shape and rate of its Gamma prior, or null for none."},
    [LGP_OPTION_NOISE] = {"noise", LGP_SWITCH, 0, 1, switches,
        "true: the variance of a new observation. false: that of the surface."},
    [LGP_OPTION_JOINT] = {"joint", LGP_SWITCH, 0, 1, switches,
        "Give the full covariance of the points. Under paper they share one local design."},
    [LGP_OPTION_LEVEL] = {"level", LGP_NUMBER, 1e-6, 1 - 1e-9, NULL,
        "Add the central interval of this probability, such as 0.95."},
    [LGP_OPTION_VARIANCE] = {"variance", LGP_SWITCH, 0, 1, switches,
        "false: the same means alone, by the cheapest way."},
    [LGP_OPTION_SMOOTH] = {"smooth", LGP_SWITCH, 0, 1, switches,
        "Answer from the global stage alone, whose surface has no steps."},
    [LGP_OPTION_PLAIN] = {"plain", LGP_SWITCH, 0, 1, switches,
        "Answer from the plain model: a local design on the table's own axes."},
};
/* clang-format on */

const lgp_option *lgp_option_find(const char *name) {
    for (size_t i = 0; i < LGP_OPTION_COUNT; i++) {
        if (strcmp(lgp_option_table[i].name, name) == 0) return &lgp_option_table[i];
    }
    return NULL;
}

lgp_options *lgp_options_new(void) { return calloc(1, sizeof(lgp_options)); }

void lgp_options_clear(lgp_options *options) {
    for (size_t i = 0; i < LGP_OPTION_COUNT; i++) free(options->entries[i].values);
    memset(options, 0, sizeof *options);
}

void lgp_options_free(lgp_options *options) {
    if (options) lgp_options_clear(options);
    free(options);
}

static lgp_status check_count(const lgp_option *option, size_t count, lgp_error *error) {
    if (option->type == LGP_PRIOR) {
        if (count == 0 || count == 2) return LGP_OK;
        return lgp_fail(error, LGP_INVALID, "%s must be [shape, rate] or null, but has %zu values", option->name,
                        count);
    }
    if (count == 1 || (count > 1 && option->type == LGP_NUMBERS)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "%s needs one value, but has %zu", option->name, count);
}

static lgp_status check(const lgp_option *option, const double *values, size_t count, lgp_error *error) {
    LGP_TRY(check_count(option, count, error));
    const bool must_be_whole = option->choices || option->type == LGP_INTEGER;
    for (size_t i = 0; i < count; i++) {
        const bool in_range = values[i] >= option->min && values[i] <= option->max;
        if (in_range && (!must_be_whole || values[i] == floor(values[i]))) continue;
        char place[32] = "";
        if (count > 1) snprintf(place, sizeof place, "[%zu]", i);
        return lgp_fail(error, LGP_INVALID, "%s%s is %.10g, but must be a %snumber from %.10g to %.10g",
                        option->name, place, values[i], must_be_whole ? "whole " : "", option->min, option->max);
    }
    return LGP_OK;
}

static lgp_status unknown(const char *name, lgp_error *error) {
    return lgp_fail(error, LGP_INVALID, "there is no option '%.60s'", name);
}

lgp_status lgp_options_set_numbers(lgp_options *options, const char *name, const double *values, size_t count,
                                   lgp_error *error) {
    const lgp_option *option = lgp_option_find(name);
    if (!option) return unknown(name, error);
    LGP_TRY(check(option, values, count, error));
    double *copy = malloc((count + 1) * sizeof *copy);
    if (!copy) return lgp_no_memory(error);
    for (size_t i = 0; i < count; i++) copy[i] = values[i];
    lgp_option_entry *entry = &options->entries[option - lgp_option_table];
    free(entry->values);
    *entry = (lgp_option_entry){true, count, copy};
    return LGP_OK;
}

static lgp_status set_choice(lgp_options *options, const lgp_option *option, const char *value, lgp_error *error) {
    char choices[80] = "";
    for (size_t i = 0, used = 0; option->choices[i]; i++) {
        const double position = (double)i;
        if (strcasecmp(option->choices[i], value) == 0)
            return lgp_options_set_numbers(options, option->name, &position, 1, error);
        used += (size_t)snprintf(choices + used, sizeof choices - used, "%s%s", i ? ", " : "", option->choices[i]);
    }
    return lgp_fail(error, LGP_INVALID, "%s is '%.60s', but must be one of: %s", option->name, value, choices);
}

/* Reads numbers between commas. Returns how many, or 0 if the text is anything else. */
static size_t parse_numbers(const char *text, locale_t locale, double *values) {
    size_t count = 0;
    for (;;) {
        char *end;
        values[count++] = strtod_l(text, &end, locale);
        if (end == text) return 0;
        if (*end == '\0') return count;
        if (*end != ',') return 0;
        text = end + 1;
    }
}

static lgp_status set_from_text(lgp_options *options, const lgp_option *option, const char *text,
                                lgp_error *error) {
    double *values = malloc((strlen(text) / 2 + 1) * sizeof *values);
    const locale_t c_locale = newlocale(LC_ALL_MASK, "C", NULL); /* The host program's may use a decimal comma. */
    lgp_status status;
    if (!values || !c_locale) {
        status = lgp_no_memory(error);
        goto done;
    }
    const size_t count = parse_numbers(text, c_locale, values);
    if (count == 0) {
        const bool takes_list = option->type == LGP_NUMBERS || option->type == LGP_PRIOR;
        status = lgp_fail(error, LGP_INVALID, "%s is '%.60s', which is not a number%s", option->name, text,
                          takes_list ? ", or numbers between commas" : "");
        goto done;
    }
    status = lgp_options_set_numbers(options, option->name, values, count, error);
done:
    if (c_locale) freelocale(c_locale);
    free(values);
    return status;
}

lgp_status lgp_options_set(lgp_options *options, const char *name, const char *value, lgp_error *error) {
    const lgp_option *option = lgp_option_find(name);
    if (!option) return unknown(name, error);
    if (option->choices) return set_choice(options, option, value, error);
    const bool says_none = strcmp(value, "null") == 0 || strcmp(value, "none") == 0;
    if (option->type == LGP_PRIOR && says_none) return lgp_options_set_numbers(options, name, NULL, 0, error);
    return set_from_text(options, option, value, error);
}
