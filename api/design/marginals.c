#include "api/design/marginals.h"

#include "api/text/json.h"

#define LEAST_MASS 1e-12 /* That a truncation may leave. */

enum { FIXED = LGP_LAWS, WEIGHTS, KINDS };
static const char *const kind_names[KINDS] = {"uniform",    "loguniform", "normal", "lognormal",
                                              "triangular", "weibull",    "gumbel", "gamma",
                                              "beta",       "value",      "weights"};

/* Each term is one of the input's values, or a positive number, or any number. */
static const struct {
    const char *terms, *usage;
} law_forms[LGP_LAWS] = {
    [LGP_UNIFORM] = {"vv", "[low, high]"},
    [LGP_LOGUNIFORM] = {"vv", "[low, high]"},
    [LGP_GAUSS] = {"vp", "[mean, sd], with sd above 0"},
    [LGP_LOGNORMAL] = {"np", "[mean, sd], with sd above 0"},
    [LGP_TRIANGULAR] = {"vvv", "[low, mode, high], in rising order"},
    [LGP_WEIBULL] = {"pp", "[shape, scale], both above 0"},
    [LGP_GUMBEL] = {"vp", "[location, scale], with the scale above 0"},
    [LGP_GAMMA] = {"pp", "[shape, rate], both above 0"},
    [LGP_BETA] = {"ppvv", "[a, b, low, high], with a and b above 0, and low below high"},
};
#define MOST_SHAPE 1e6

lgp_status lgp_read_entry_value(const lgp_input_entry *input, const json_t *given, double *value) {
    LGP_TRY(lgp_read_json_value(given, &input->coding, input->place, value, input->error));
    if (fabs(*value) <= LGP_MAX_VALUE) return LGP_OK;
    return lgp_fail(input->error, LGP_INVALID, "%s holds %g, past the limit of %g", input->place, *value,
                    LGP_MAX_VALUE);
}

static lgp_status read_fixed(const lgp_input_entry *input, const json_t *given) {
    double value;
    LGP_TRY(lgp_read_entry_value(input, given, &value));
    *input->marginal = lgp_fixed_at(value);
    if (input->wholeness != LGP_WHOLE || value == floor(value)) return LGP_OK;
    return lgp_fail(input->error, LGP_INVALID, "%s is %g, but that input is among the integers", input->place,
                    value);
}

bool lgp_read_open_range(const json_t *given, double *low, double *high) {
    const json_t *first = json_array_get(given, 0);
    const json_t *second = json_array_get(given, 1);
    *low = json_is_number(first) ? json_number_value(first) : -INFINITY;
    *high = json_is_number(second) ? json_number_value(second) : INFINITY;
    return json_array_size(given) == 2 && (json_is_number(first) || json_is_null(first)) &&
           (json_is_number(second) || json_is_null(second)) && !(json_is_null(first) && json_is_null(second));
}

static lgp_status set_law(const lgp_input_entry *input, lgp_law law, double low, double high) {
    const double *terms = law.terms;
    const bool is_even = law.kind <= LGP_LOGUNIFORM;
    if (is_even && terms[0] > terms[1])
        return lgp_fail(input->error, LGP_INVALID, "%s is empty: %g is above %g", input->place, terms[0], terms[1]);
    if (law.kind == LGP_LOGUNIFORM && terms[0] <= 0)
        return lgp_fail(input->error, LGP_INVALID, "%s is loguniform, so its low must be above 0", input->place);
    if (!(fabs(lgp_law_quantile(&law, 0)) <= LGP_MAX_VALUE && fabs(lgp_law_quantile(&law, 1)) <= LGP_MAX_VALUE))
        return lgp_fail(input->error, LGP_INVALID, "%s reaches past %g%s", input->place, LGP_MAX_VALUE,
                        law.kind == LGP_LOGNORMAL ? ": its mean and sd are those of the logarithm" : "");
    const bool has_whole_ends = is_even && terms[0] == floor(terms[0]) && terms[1] == floor(terms[1]);
    const bool whole = input->wholeness == LGP_WHOLE || (input->wholeness == LGP_SEEMS_WHOLE && has_whole_ends);
    *input->marginal = lgp_ranged(law, low, high, whole);
    if (input->marginal->kind == LGP_FIXED || input->marginal->mass > LEAST_MASS) return LGP_OK;
    return lgp_fail(input->error, LGP_INVALID, "%s is empty: it allows %s", input->place,
                    whole ? "no whole number" : "almost no value within those limits");
}

lgp_status lgp_set_range(const lgp_input_entry *input, double low, double high) {
    const lgp_law law = {input->spreads_by_ratio && low > 0 ? LGP_LOGUNIFORM : LGP_UNIFORM, {low, high}};
    return set_law(input, law, -INFINITY, INFINITY);
}

static lgp_status read_terms(const lgp_input_entry *input, const json_t *given, lgp_law *law) {
    const char *kinds = law_forms[law->kind].terms;
    double *terms = law->terms;
    bool is_sound = json_array_size(given) == strlen(kinds);
    for (size_t i = 0; is_sound && kinds[i]; i++) {
        const json_t *term = json_array_get(given, i);
        terms[i] = json_number_value(term);
        if (kinds[i] == 'v') LGP_TRY(lgp_read_entry_value(input, term, &terms[i]));
        is_sound = kinds[i] == 'v' || (json_is_number(term) && (kinds[i] == 'n' || terms[i] > 0));
    }
    if (law->kind == LGP_TRIANGULAR)
        is_sound = is_sound && terms[0] <= terms[1] && terms[1] <= terms[2] && terms[0] < terms[2];
    if (law->kind == LGP_BETA) is_sound = is_sound && terms[2] < terms[3];
    if (!is_sound)
        return lgp_fail(input->error, LGP_INVALID, "%s must be %s", input->place, law_forms[law->kind].usage);
    const double shape = law->kind == LGP_BETA ? fmax(terms[0], terms[1]) : terms[0];
    if (*kinds != 'p' || shape <= MOST_SHAPE) return LGP_OK;
    return lgp_fail(input->error, LGP_INVALID, "%s has a shape past %g: give a normal in its place", input->place,
                    MOST_SHAPE);
}

static lgp_status weigh_label(const lgp_input_entry *input, const json_t *label, double weight, double *weights) {
    double place;
    if (!label) return lgp_no_memory(input->error);
    LGP_TRY(lgp_read_entry_value(input, label, &place));
    weights[(size_t)place] = weight;
    if (weight >= 0 && weight <= LGP_MAX_VALUE) return LGP_OK;
    return lgp_fail(input->error, LGP_INVALID, "%s has a weight that is not a number from 0 up", input->place);
}

/* From an array of labels, or an object of their weights. */
static lgp_status read_labels(const lgp_input_entry *input, const json_t *given) {
    const size_t labels = json_array_size(input->coding.labels);
    double *weights = lgp_scratch_doubles(input->scratch, labels);
    LGP_TRY(lgp_scratch_status(input->scratch, input->error));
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
    if (sum == 0) return lgp_fail(input->error, LGP_INVALID, "%s is empty: it allows no label", input->place);
    for (size_t i = 0; i < labels; i++) weights[i] /= sum;
    input->marginal->values = weights;
    return LGP_OK;
}

lgp_status lgp_read_bound(const lgp_input_entry *input, const json_t *given) {
    if (!json_is_array(lgp_unbox(given))) return read_fixed(input, given);
    if (input->coding.labels) return read_labels(input, given);
    lgp_law law = {.kind = LGP_UNIFORM};
    LGP_TRY(read_terms(input, given, &law));
    return lgp_set_range(input, law.terms[0], law.terms[1]);
}

lgp_status lgp_read_distribution(const lgp_input_entry *input, const json_t *given) {
    const json_t *within = json_object_get(given, "within");
    if (json_object_size(given) != (within ? 2 : 1))
        return lgp_fail(input->error, LGP_INVALID,
                        "%s must be an object of one distribution, such as {\"normal\": [0, 1]}", input->place);
    void *member = json_object_iter((json_t *)given);
    if (json_object_iter_value(member) == within) member = json_object_iter_next((json_t *)given, member);
    const char *name = json_object_iter_key(member);
    const json_t *terms = json_object_iter_value(member);
    size_t kind = 0;
    while (kind < KINDS && strcmp(kind_names[kind], name) != 0) kind++;
    if (kind == KINDS) return lgp_unknown("distribution", name, kind_names, KINDS, input->error);

    double low = -INFINITY;
    double high = INFINITY;
    if (within && (kind >= LGP_LAWS || !lgp_read_open_range(within, &low, &high)))
        return lgp_fail(input->error, LGP_INVALID,
                        "%s.within must be [low, high], of which one may be null, beside a continuous distribution",
                        input->place);
    if (kind == FIXED) return read_fixed(input, terms);
    if ((kind == WEIGHTS) != (input->coding.labels != NULL))
        return lgp_fail(input->error, LGP_INVALID, "%s cannot be %s, since that input %s a category", input->place,
                        name, input->coding.labels ? "is" : "is not");
    if (kind == WEIGHTS) return read_labels(input, terms);
    lgp_law law = {.kind = (lgp_law_kind)kind};
    LGP_TRY(read_terms(input, terms, &law));
    return set_law(input, law, low, high);
}
