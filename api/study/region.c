#include "api/study/region.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "api/design/values.h"
#include "api/text/json.h"

#define FARTHEST_DEVIATIONS 9 /* That any sample reaches. */

static const char *const kind_names[LGP_MARGINALS] = {"uniform",   "loguniform", "normal",
                                                      "lognormal", "value",      "weights"};

/* One input's entry. */
typedef struct {
    lgp_study *study;
    const lgp_column *column;
    lgp_coding coding;
    lgp_marginal *marginal;
    char place[96];
} entry;

typedef lgp_status entry_reader(const entry *, const json_t *);

static lgp_status read_value(const entry *input, const json_t *given, double *value) {
    LGP_TRY(lgp_read_json_value(given, &input->coding, input->place, value, input->study->error));
    if (fabs(*value) <= LGP_MAX_VALUE) return LGP_OK;
    return lgp_fail(input->study->error, LGP_INVALID, "%s holds %g, past the limit of %g", input->place, *value,
                    LGP_MAX_VALUE);
}

static lgp_status read_fixed(const entry *input, const json_t *given) {
    *input->marginal = (lgp_marginal){.kind = LGP_FIXED};
    return read_value(input, given, &input->marginal->a);
}

static lgp_status read_range(const entry *input, const json_t *given, lgp_marginal_kind kind) {
    lgp_marginal *range = input->marginal;
    lgp_error *error = input->study->error;
    if (json_array_size(given) != 2) return lgp_fail(error, LGP_INVALID, "%s must be [low, high]", input->place);
    LGP_TRY(read_value(input, json_array_get(given, 0), &range->a));
    LGP_TRY(read_value(input, json_array_get(given, 1), &range->b));
    if (range->a > range->b)
        return lgp_fail(error, LGP_INVALID, "%s is empty: %g is above %g", input->place, range->a, range->b);
    if (kind == LGP_LOGUNIFORM && range->a <= 0)
        return lgp_fail(error, LGP_INVALID, "%s is loguniform, so its low must be above 0", input->place);
    range->kind = range->a < range->b ? kind : LGP_FIXED;
    return LGP_OK;
}

static lgp_status read_bell(const entry *input, const json_t *given, lgp_marginal_kind kind) {
    lgp_marginal *bell = input->marginal;
    lgp_error *error = input->study->error;
    bell->kind = kind;
    bell->b = json_number_value(json_array_get(given, 1));
    if (json_array_size(given) != 2 || !(bell->b > 0))
        return lgp_fail(error, LGP_INVALID, "%s must be [mean, sd], with sd above 0", input->place);
    LGP_TRY(read_value(input, json_array_get(given, 0), &bell->a));
    const double reach = FARTHEST_DEVIATIONS * bell->b;
    if ((kind == LGP_LOGNORMAL ? exp(bell->a + reach) : fabs(bell->a) + reach) <= LGP_MAX_VALUE) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "%s reaches past %g%s", input->place, LGP_MAX_VALUE,
                    kind == LGP_LOGNORMAL ? ": its mean and sd are those of the logarithm" : "");
}

static lgp_status weigh_label(const entry *input, const json_t *label, double weight, double *weights) {
    double place;
    if (!label) return lgp_no_memory(input->study->error);
    LGP_TRY(read_value(input, label, &place));
    weights[(size_t)place] = weight;
    if (weight >= 0 && weight <= LGP_MAX_VALUE) return LGP_OK;
    return lgp_fail(input->study->error, LGP_INVALID, "%s has a weight that is not a number from 0 up",
                    input->place);
}

/* From an array of labels, or an object of their weights. */
static lgp_status read_labels(const entry *input, const json_t *given) {
    const size_t labels = json_array_size(input->coding.labels);
    double *weights = lgp_study_doubles(input->study, labels);
    LGP_TRY(lgp_study_status(input->study));
    for (size_t i = 0; i < json_array_size(given); i++)
        LGP_TRY(weigh_label(input, json_array_get(given, i), 1, weights));
    const char *key;
    json_t *weight;
    json_object_foreach ((json_t *)given, key, weight) {
        json_t *label = json_string(key);
        const lgp_status status =
            weigh_label(input, label, json_is_number(weight) ? json_number_value(weight) : NAN, weights);
        json_decref(label);
        LGP_TRY(status);
    }
    double sum = 0;
    for (size_t i = 0; i < labels; i++) sum += weights[i];
    if (sum == 0)
        return lgp_fail(input->study->error, LGP_INVALID, "%s is empty: it allows no label", input->place);
    for (size_t i = 0; i < labels; i++) weights[i] /= sum;
    input->marginal->weights = weights;
    return LGP_OK;
}

static lgp_status read_bound(const entry *input, const json_t *given) {
    if (!json_is_array(lgp_unbox(given))) return read_fixed(input, given);
    return input->coding.labels ? read_labels(input, given) : read_range(input, given, LGP_UNIFORM);
}

static lgp_status read_distribution(const entry *input, const json_t *given) {
    lgp_error *error = input->study->error;
    if (json_object_size(given) != 1)
        return lgp_fail(error, LGP_INVALID,
                        "%s must be an object of one distribution, such as {\"normal\": [0, 1]}", input->place);
    const char *name = json_object_iter_key(json_object_iter((json_t *)given));
    const json_t *terms = json_object_get(given, name);
    lgp_marginal_kind kind = 0;
    while (kind < LGP_MARGINALS && strcmp(kind_names[kind], name) != 0) kind++;
    if (kind == LGP_MARGINALS) return lgp_unknown("distribution", name, kind_names, LGP_MARGINALS, error);
    if (kind == LGP_FIXED) return read_fixed(input, terms);
    if ((kind == LGP_WEIGHTED) != (input->coding.labels != NULL))
        return lgp_fail(error, LGP_INVALID, "%s cannot be %s, since that input %s a category", input->place, name,
                        input->coding.labels ? "is" : "is not");
    if (kind == LGP_WEIGHTED) return read_labels(input, terms);
    return kind == LGP_GAUSS || kind == LGP_LOGNORMAL ? read_bell(input, terms, kind)
                                                      : read_range(input, terms, kind);
}

static lgp_status take_defaults(lgp_point_list among, lgp_study *study) {
    const lgp_design *design = study->design;
    study->region = lgp_scratch_take(&study->scratch, design->inputs, sizeof *study->region);
    LGP_TRY(lgp_study_status(study));
    for (size_t k = 0; k < design->inputs; k++) {
        lgp_column column = design->columns[k];
        for (size_t i = 0; i < among.count; i++) {
            column.min = fmin(column.min, among.values[i * design->inputs + k]);
            column.max = fmax(column.max, among.values[i * design->inputs + k]);
        }
        study->region[k] = lgp_whole_range(&column);
    }
    return LGP_OK;
}

static lgp_status read_entries(const char *key, const json_t *given, entry_reader *read,
                               const lgp_emulator *emulator, lgp_study *study) {
    if (given && !json_is_object(given))
        return lgp_fail(study->error, LGP_INVALID, "%s is %s, but must be an object, by input", key,
                        lgp_json_kind(given));
    const char *name;
    json_t *value;
    json_object_foreach ((json_t *)given, name, value) {
        const size_t k = lgp_find_name(emulator->inputs, name);
        if (k == SIZE_MAX)
            return lgp_fail(study->error, LGP_INVALID, "%s names '%.60s', but the inputs are: %s", key, name,
                            lgp_list_of(emulator->inputs).text);
        entry input = {study, &study->design->columns[k], lgp_coding_of(emulator, k), &study->region[k], ""};
        snprintf(input.place, sizeof input.place, "%s.%.60s", key, name);
        *input.marginal = lgp_whole_range(input.column);
        LGP_TRY(read(&input, value));
    }
    return LGP_OK;
}

lgp_status lgp_read_bounds(const json_t *given, const lgp_emulator *emulator, lgp_point_list among,
                           lgp_study *study) {
    LGP_TRY(take_defaults(among, study));
    LGP_TRY(read_entries("bounds", given, read_bound, emulator, study));
    for (size_t k = 0; k < study->design->inputs; k++) {
        lgp_marginal *range = &study->region[k];
        if (range->kind == LGP_UNIFORM && range->a > 0 && study->design->columns[k].scale == LGP_LOG_SCALE)
            range->kind = LGP_LOGUNIFORM;
    }
    return LGP_OK;
}

lgp_status lgp_read_distributions(const json_t *given, const lgp_emulator *emulator, lgp_study *study) {
    LGP_TRY(take_defaults((lgp_point_list){0}, study));
    return read_entries("distributions", given, read_distribution, emulator, study);
}
