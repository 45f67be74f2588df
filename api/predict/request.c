#include "api/predict/request.h"

#include <stdlib.h>
#include <strings.h>

#include "api/text/json.h"
#include "api/text/number.h"

static const char *const include_names[] = {"lengthscale", "nugget",  "local_rows",
                                            "gradient",    "outside", "success"}; /* By bit. */

const lgp_field lgp_request_fields[LGP_FIELD_COUNT] = {
    [LGP_FIELD_DESIGN] = {"design", "{\"type\":\"string\"}",
                          "The stored design. Optional if there is one, or a default."},
    [LGP_FIELD_OUTPUT] = {"output", "{\"type\":\"string\"}", "The output to predict. Optional if there is one."},
    [LGP_FIELD_OUTPUTS] = {"outputs", "{\"type\":[\"array\",\"string\"],\"items\":{\"type\":\"string\"}}",
                           "Several outputs, by name or by a pattern such as *. Their arrays stand under outputs."},
    [LGP_FIELD_INCLUDE] =
        {"include",
         "{\"type\":\"array\","
         "\"items\":{\"enum\":[\"lengthscale\",\"nugget\",\"local_rows\",\"gradient\",\"outside\",\"success\"]}}",
         "Extras for each point: lengthscale, nugget, local_rows, gradient, outside, success."},
    [LGP_FIELD_CACHE] = {"cache", "{\"type\":\"boolean\"}",
                         "false neither reads nor writes the cache of local fits."},
    [LGP_FIELD_TIMEOUT] = {"timeout", "{\"type\":\"number\",\"exclusiveMinimum\":0}",
                           "Give up after this many seconds."},
    [LGP_FIELD_SAMPLES] = {"samples", "{\"type\":\"integer\",\"minimum\":1}",
                           "This many joint posterior draws over the points."},
    [LGP_FIELD_SEED] = {"seed", "{\"type\":\"integer\",\"minimum\":0}", "Of the draws. By default 1."},
    [LGP_FIELD_FIDELITY] = {"fidelity", "{\"type\":[\"string\",\"number\"]}",
                            "The level to answer for. By default the truest."},
};

/* LGP_FIELD_COUNT if there is none of that name. */
static int find_field(const char *key) {
    int field = 0;
    while (field < LGP_FIELD_COUNT && strcmp(lgp_request_fields[field].name, key) != 0) field++;
    return field;
}

static lgp_status unknown_field(const char *key, lgp_error *error) {
    if (strcmp(key, "points") == 0) return lgp_fail(error, LGP_INVALID, "the points belong in the body");
    const char *known[LGP_OPTION_COUNT + LGP_FIELD_COUNT + 1] = {"points"};
    size_t count = 1;
    for (size_t i = 0; i < LGP_OPTION_COUNT; i++) known[count++] = lgp_option_table[i].name;
    for (size_t i = 0; i < LGP_FIELD_COUNT; i++) known[count++] = lgp_request_fields[i].name;
    return lgp_unknown("field", key, known, count, error);
}

unsigned lgp_include_bit(const char *name) {
    for (size_t i = 0; i < LGP_COUNT(include_names); i++) {
        if (strcmp(include_names[i], name) == 0) return 1U << i;
    }
    return 0;
}

static lgp_status add_includes(lgp_request *request, const char *list, lgp_error *error) {
    while (*list) {
        char name[64];
        const size_t size = strcspn(list, ",");
        snprintf(name, sizeof name, "%.*s", (int)lgp_least(size, sizeof name), list);
        const unsigned bit = lgp_include_bit(name);
        if (!bit) return lgp_unknown("include", name, include_names, LGP_COUNT(include_names), error);
        request->include |= bit;
        list += size;
        if (*list == ',') list++;
    }
    return LGP_OK;
}

static lgp_status check_timeout(double seconds, lgp_error *error) {
    return seconds > 0 ? LGP_OK : lgp_fail(error, LGP_INVALID, "timeout must be a positive number of seconds");
}

lgp_status lgp_read_timeout(const char *text, double *seconds, lgp_error *error) {
    if (!lgp_parse_number(text, strlen(text), '.', seconds)) *seconds = 0;
    return check_timeout(*seconds, error);
}

lgp_status lgp_take_whole(const char *key, double number, double least, double most, size_t *value,
                          lgp_error *error) {
    if (!(number >= least && number <= most) || number != floor(number))
        return lgp_fail(error, LGP_INVALID, "%s must be a whole number from %.0f to %.0f", key, least, most);
    *value = (size_t)number;
    return LGP_OK;
}

static lgp_status set_draws(lgp_request *request, int field, double number, lgp_error *error) {
    if (field == LGP_FIELD_SAMPLES)
        return lgp_take_whole("samples", number, 1, LGP_MOST_SAMPLES, &request->samples, error);
    request->has_seed = true;
    return lgp_take_whole("seed", number, 0, LGP_MOST_SEED, &request->seed, error);
}

static lgp_status set_cache(lgp_request *request, const char *value, lgp_error *error) {
    request->skip_cache = strcasecmp(value, "false") == 0;
    if (request->skip_cache || strcasecmp(value, "true") == 0) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "cache is '%.40s', but must be true or false", value);
}

static lgp_status set_format(lgp_request *request, const char *key, const char *value, lgp_error *error) {
    const lgp_status status = lgp_table_format_set(&request->format, key, value, error);
    return status == LGP_NOT_FOUND ? unknown_field(key, error) : status;
}

lgp_status lgp_request_set(lgp_request *request, const char *key, const char *value, lgp_error *error) {
    if (lgp_option_find(key)) return lgp_options_set(&request->options, key, value, error);
    switch (find_field(key)) {
    case LGP_FIELD_DESIGN: request->design = value; return LGP_OK;
    case LGP_FIELD_OUTPUT: request->output = value; return LGP_OK;
    case LGP_FIELD_OUTPUTS: request->outputs = value; return LGP_OK;
    case LGP_FIELD_FIDELITY:
        snprintf(request->fidelity.text, sizeof request->fidelity.text, "%s", value);
        return LGP_OK;
    case LGP_FIELD_INCLUDE: return add_includes(request, value, error);
    case LGP_FIELD_CACHE: return set_cache(request, value, error);
    case LGP_FIELD_TIMEOUT: return lgp_read_timeout(value, &request->timeout, error);
    case LGP_FIELD_SAMPLES:
    case LGP_FIELD_SEED: {
        double number;
        return set_draws(request, find_field(key),
                         lgp_parse_number(value, strlen(value), '.', &number) ? number : NAN, error);
    }
    default: return set_format(request, key, value, error);
    }
}

static lgp_status set_numbers(lgp_request *request, const char *key, const json_t *value, lgp_error *error) {
    const size_t count = json_is_array(value) ? json_array_size(value) : 1;
    double *numbers = malloc((count + 1) * sizeof *numbers);
    if (!numbers) return lgp_no_memory(error);
    lgp_status status = lgp_json_numbers(value, count, key, numbers, error);
    if (status != LGP_OK) goto done;
    status = lgp_options_set_numbers(&request->options, key, numbers, count, error);
done:
    free(numbers);
    return status;
}

static lgp_status set_switch(lgp_request *request, const char *key, const json_t *value, lgp_error *error) {
    if (json_is_boolean(value)) return lgp_request_set(request, key, json_is_true(value) ? "true" : "false", error);
    return lgp_fail(error, LGP_INVALID, "%s is %s, but must be true or false", key, lgp_json_kind(value));
}

lgp_status lgp_request_set_json(lgp_request *request, const char *key, const json_t *value, lgp_error *error) {
    const lgp_option *option = lgp_option_find(key);
    const int field = find_field(key);
    if (!option && field == LGP_FIELD_COUNT) return unknown_field(key, error);
    if (field == LGP_FIELD_OUTPUTS) {
        request->output_list = value;
        return LGP_OK;
    }
    if (field == LGP_FIELD_FIDELITY) return lgp_read_level_name(value, &request->fidelity, error);
    value = lgp_unbox(value);

    /* Every value may be given as text, since that is how some protocols carry lists. */
    if (json_is_string(value)) return lgp_request_set(request, key, json_string_value(value), error);
    if (field == LGP_FIELD_CACHE || (option && option->type == LGP_SWITCH))
        return set_switch(request, key, value, error);
    if (option && option->type == LGP_PRIOR && json_is_null(value))
        return lgp_request_set(request, key, "null", error);
    if (option && option->type != LGP_CHOICE) return set_numbers(request, key, value, error);
    if (field == LGP_FIELD_SAMPLES || field == LGP_FIELD_SEED)
        return set_draws(request, field, json_is_number(value) ? json_number_value(value) : NAN, error);
    if (field == LGP_FIELD_TIMEOUT) {
        request->timeout = json_number_value(value);
        return check_timeout(request->timeout, error);
    }
    if (field == LGP_FIELD_INCLUDE && json_is_array(value)) {
        for (size_t i = 0; i < json_array_size(value); i++)
            LGP_TRY(lgp_request_set_json(request, key, json_array_get(value, i), error));
        return LGP_OK;
    }
    return lgp_fail(error, LGP_INVALID, "%s is %s, but must be a string", key, lgp_json_kind(value));
}

static bool is_listed(const char *const *list, const char *key) {
    while (*list && strcmp(*list, key) != 0) list++;
    return *list != NULL;
}

lgp_status lgp_request_set_all(lgp_request *request, const json_t *object, const char *const *others,
                               lgp_error *error) {
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)object, key, value) {
        if (!is_listed(others, key)) LGP_TRY(lgp_request_set_json(request, key, value, error));
    }
    return LGP_OK;
}

lgp_status lgp_request_inquire(const lgp_request *request, const lgp_emulator *emulator, size_t output,
                               size_t points, lgp_inquiry *inquiry, lgp_error *error) {
    size_t below;
    LGP_TRY(lgp_find_depth(emulator, request->fidelity.text, &below, error));
    return lgp_inquire_below(emulator->design, output, below, &request->options, points, inquiry, error);
}

void lgp_request_free(lgp_request *request) { lgp_options_clear(&request->options); }

lgp_status lgp_choose_outputs(const lgp_request *request, const lgp_emulator *emulator, bool all_by_default,
                              lgp_choice *choice, lgp_error *error) {
    const lgp_offer offer = {.names = emulator->outputs, .owner = "the design's outputs"};
    *choice = (lgp_choice){0};
    if (request->output && lgp_lists_outputs(request))
        return lgp_fail(error, LGP_INVALID, "give output or outputs, but not both");
    if (lgp_lists_outputs(request)) {
        LGP_TRY(request->output_list ? lgp_choose(&offer, "outputs", request->output_list, choice, error)
                                     : lgp_choose_by_text(&offer, "outputs", request->outputs, choice, error));
        return choice->count > 0 ? LGP_OK : lgp_fail(error, LGP_INVALID, "outputs names none");
    }
    const bool takes_all = all_by_default && !request->output;
    const size_t count = takes_all ? json_array_size(emulator->outputs) : 1;
    choice->columns = malloc(count * sizeof *choice->columns);
    if (!choice->columns) return lgp_no_memory(error);
    for (; choice->count < count; choice->count++) choice->columns[choice->count] = choice->count;
    return takes_all ? LGP_OK : lgp_find_output(emulator, request->output, choice->columns, error);
}
