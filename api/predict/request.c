#include "api/predict/request.h"

#include <stdlib.h>
#include <strings.h>

#include "api/text/json.h"
#include "api/text/number.h"

const char *const lgp_include_names[5] = {"lengthscale", "nugget", "local_rows", "gradient", "outside"};

const lgp_field lgp_request_fields[5] = {
    {"design", "{\"type\":\"string\"}", "The stored design. Optional if there is one, or a default."},
    {"output", "{\"type\":\"string\"}", "The output to predict. Optional if there is one."},
    {"include",
     "{\"type\":\"array\",\"items\":{\"enum\":[\"lengthscale\",\"nugget\",\"local_rows\",\"gradient\",\"outside\"]}"
     "}",
     "Extras for each point: lengthscale, nugget, local_rows, gradient, outside."},
    {"cache", "{\"type\":\"boolean\"}", "false neither reads nor writes the cache of local fits."},
    {"timeout", "{\"type\":\"number\",\"exclusiveMinimum\":0}", "Give up after this many seconds."},
};

static lgp_status unknown_field(const char *key, lgp_error *error) {
    const char *known[LGP_OPTION_COUNT + LGP_COUNT(lgp_request_fields) + 1] = {"points"};
    size_t count = 1;
    for (size_t i = 0; i < LGP_OPTION_COUNT; i++) known[count++] = lgp_option_table[i].name;
    for (size_t i = 0; i < LGP_COUNT(lgp_request_fields); i++) known[count++] = lgp_request_fields[i].name;
    if (strcmp(key, "points") == 0) return lgp_fail(error, LGP_INVALID, "the points belong in the body");
    return lgp_unknown("field", key, known, count, error);
}

static lgp_status add_includes(lgp_request *request, const char *list, lgp_error *error) {
    for (const char *at = list; *at; at += *at == ',') {
        char name[64];
        const size_t size = strcspn(at, ",");
        snprintf(name, sizeof name, "%.*s", (int)lgp_least(size, sizeof name), at);
        size_t i = 0;
        while (i < LGP_COUNT(lgp_include_names) && strcmp(lgp_include_names[i], name) != 0) i++;
        if (i == LGP_COUNT(lgp_include_names)) return lgp_unknown("include", name, lgp_include_names, i, error);
        request->include |= 1U << i;
        at += size;
    }
    return LGP_OK;
}

static lgp_status set_timeout(lgp_request *request, double seconds, lgp_error *error) {
    request->timeout = seconds;
    return seconds > 0 ? LGP_OK : lgp_fail(error, LGP_INVALID, "timeout must be a positive number of seconds");
}

lgp_status lgp_request_set(lgp_request *request, const char *key, const char *value, lgp_error *error) {
    double number;
    if (lgp_option_find(key)) return lgp_options_set(&request->options, key, value, error);
    if (strcmp(key, "include") == 0) return add_includes(request, value, error);
    if (strcmp(key, "timeout") == 0)
        return set_timeout(request, lgp_parse_number(value, strlen(value), '.', &number) ? number : 0, error);
    if (strcmp(key, "design") == 0) {
        request->design = value;
    } else if (strcmp(key, "output") == 0) {
        request->output = value;
    } else if (strcmp(key, "cache") == 0) {
        request->skip_cache = strcasecmp(value, "false") == 0;
        if (!request->skip_cache && strcasecmp(value, "true") != 0)
            return lgp_fail(error, LGP_INVALID, "cache is '%.40s', but must be true or false", value);
    } else {
        const lgp_status status = lgp_table_format_set(&request->format, key, value, error);
        return status == LGP_NOT_FOUND ? unknown_field(key, error) : status;
    }
    return LGP_OK;
}

static lgp_status set_numbers(lgp_request *request, const char *key, const json_t *value, lgp_error *error) {
    const size_t count = json_is_array(value) ? json_array_size(value) : 1;
    double *numbers = malloc((count + 1) * sizeof *numbers);
    lgp_status status = numbers ? lgp_json_numbers(value, count, key, numbers, error) : lgp_no_memory(error);
    if (status == LGP_OK) status = lgp_options_set_numbers(&request->options, key, numbers, count, error);
    free(numbers);
    return status;
}

lgp_status lgp_request_set_json(lgp_request *request, const char *key, const json_t *value, lgp_error *error) {
    const lgp_option *option = lgp_option_find(key);
    bool known = option != NULL;
    for (size_t i = 0; i < LGP_COUNT(lgp_request_fields); i++)
        known |= strcmp(lgp_request_fields[i].name, key) == 0;
    if (!known) return unknown_field(key, error);
    value = lgp_unbox(value);
    /* Every value may be given as text, since that is how some protocols carry lists. */
    if (json_is_string(value)) return lgp_request_set(request, key, json_string_value(value), error);
    if (json_is_boolean(value) && ((option && option->type == LGP_SWITCH) || strcmp(key, "cache") == 0))
        return lgp_request_set(request, key, json_is_true(value) ? "true" : "false", error);
    if (json_is_null(value) && option && option->type == LGP_PRIOR)
        return lgp_request_set(request, key, "null", error);
    if (option && !option->choices) return set_numbers(request, key, value, error);
    if (strcmp(key, "timeout") == 0) return set_timeout(request, json_number_value(value), error);
    if (strcmp(key, "include") == 0 && json_is_array(value)) {
        for (size_t i = 0; i < json_array_size(value); i++)
            LGP_TRY(lgp_request_set_json(request, key, json_array_get(value, i), error));
        return LGP_OK;
    }
    const bool is_switch = option ? option->type == LGP_SWITCH : strcmp(key, "cache") == 0;
    return lgp_fail(error, LGP_INVALID, "%s is %s, but must be %s", key, lgp_json_kind(value),
                    is_switch ? "true or false" : "a string");
}

lgp_status lgp_request_set_all(lgp_request *request, const json_t *object, const char *const *others,
                               lgp_error *error) {
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)object, key, value) {
        const char *const *other = others;
        while (*other && strcmp(*other, key) != 0) other++;
        if (!*other) LGP_TRY(lgp_request_set_json(request, key, value, error));
    }
    return LGP_OK;
}

void lgp_request_free(lgp_request *request) { lgp_options_clear(&request->options); }
