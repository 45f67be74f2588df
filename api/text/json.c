#include "api/text/json.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static size_t byte_order_mark(const char *body, size_t size) {
    return size >= 3 && memcmp(body, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
}

static size_t skip_space(const char *body, size_t size, size_t at) {
    while (at < size && isspace((unsigned char)body[at])) at++;
    return at;
}

bool lgp_is_json(const char *body, size_t size) {
    const size_t first = skip_space(body, size, byte_order_mark(body, size));
    const size_t second = skip_space(body, size, first + 1);
    if (first == size) return true;
    /* A table's header may start with a bracket too, as in "[m],[s]". */
    return body[first] == '{' ||
           (body[first] == '[' && (second >= size || strchr("[]{\"-0123456789", body[second])));
}

/* The place of the quote that closes a string whose text starts at `at`, or of the body's end. */
static size_t end_of_string(const char *body, size_t size, size_t at) {
    while (at < size && body[at] != '"') at += body[at] == '\\' ? 2 : 1;
    return at;
}

lgp_status lgp_json_measure(const char *body, size_t size, size_t max_values, size_t *values, lgp_error *error) {
    long depth = 0;
    size_t count = 1;
    for (size_t at = 0; at < size && count <= max_values; at++) {
        const char byte = body[at];
        if (byte == ',') {
            count++;
        } else if (byte == '"') {
            at = end_of_string(body, size, at + 1);
        } else if (byte == ']' || byte == '}') {
            depth--;
        } else if (byte == '[' || byte == '{') {
            count++;
            depth++;
            if (depth > LGP_MAX_JSON_DEPTH)
                return lgp_fail(error, LGP_TOO_LARGE, "the JSON nests deeper than %d levels at byte %zu",
                                LGP_MAX_JSON_DEPTH, at);
        }
    }
    *values = count;
    if (count <= max_values) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE,
                    "the JSON has more than %zu values, the limit of --max-json-values: send a table, or split it",
                    max_values);
}

/* We watch jansson's allocations, since after a failure it may report bad syntax, or drop a digit and go on.
 * Its allocator is one for the process and takes no context, hence a flag for each thread. */
static _Thread_local bool ran_short;

static void *watched_malloc(size_t size) {
    void *memory = malloc(size);
    if (!memory) ran_short = true;
    return memory;
}

__attribute__((constructor)) static void watch_allocations(void) { json_set_alloc_funcs(watched_malloc, free); }

static lgp_status load(const char *text, size_t size, json_t **value, json_error_t *problem, lgp_error *error) {
    ran_short = false;
    *value = json_loadb(text, size, JSON_DECODE_INT_AS_REAL | JSON_REJECT_DUPLICATES, problem);
    if (!ran_short) return LGP_OK;
    json_decref(*value);
    *value = NULL;
    return lgp_no_memory(error);
}

lgp_status lgp_json_load(const char *text, json_t **value, lgp_error *error) {
    return load(text, strlen(text), value, NULL, error);
}

lgp_status lgp_json_parse(const char *body, size_t size, json_t **object, lgp_error *error) {
    const size_t mark = byte_order_mark(body, size);
    json_error_t problem;
    *object = NULL;
    if (skip_space(body, size, mark) == size) return lgp_fail(error, LGP_INVALID, "the body is empty");
    LGP_TRY(load(body + mark, size - mark, object, &problem, error));
    if (json_is_object(*object)) return LGP_OK;
    if (*object) {
        json_decref(*object);
        *object = NULL;
        return lgp_fail(error, LGP_INVALID,
                        "the body is a JSON array, but must be an object, such as {\"points\": [[1, 2]]}");
    }
    const bool not_finite =
        strstr(problem.text, "'NaN") || strstr(problem.text, "'Infinity") || strstr(problem.text, "overflow");
    return lgp_fail(error, LGP_INVALID, "malformed JSON at line %d, column %d: %s%s", problem.line, problem.column,
                    problem.text, not_finite ? " (numbers must be finite)" : "");
}

const json_t *lgp_unbox(const json_t *value) {
    return json_array_size(value) == 1 ? json_array_get(value, 0) : value;
}

const char *lgp_json_kind(const json_t *value) {
    static const char *const kinds[] = {
        [JSON_OBJECT] = "an object", [JSON_ARRAY] = "an array", [JSON_STRING] = "a string",
        [JSON_INTEGER] = "a number", [JSON_REAL] = "a number",  [JSON_TRUE] = "true",
        [JSON_FALSE] = "false",      [JSON_NULL] = "null"};
    return value ? kinds[json_typeof(value)] : "missing";
}

lgp_status lgp_json_numbers(const json_t *array, size_t count, const char *place, double *out, lgp_error *error) {
    if (!json_is_array(array) && !(count == 1 && json_is_number(array)))
        return lgp_fail(error, LGP_INVALID, "%s is %s, but must be numbers", place, lgp_json_kind(array));
    if (json_is_array(array) && json_array_size(array) != count)
        return lgp_fail(error, LGP_INVALID, "%s has %zu values, but must have %zu", place, json_array_size(array),
                        count);
    for (size_t k = 0; k < count; k++) {
        const json_t *item = json_is_array(array) ? lgp_unbox(json_array_get(array, k)) : array;
        if (!json_is_number(item))
            return lgp_fail(error, LGP_INVALID, "%s[%zu] is %s, but must be a finite number", place, k,
                            lgp_json_kind(item));
        out[k] = json_number_value(item);
    }
    return LGP_OK;
}

/* The edits from one word to the other, over their first bytes and ignoring case. To swap two neighbours is one. */
static size_t edit_distance(const char *a, const char *b) {
    enum { COMPARED = 63 };
    const size_t n = strnlen(a, COMPARED);
    const size_t m = strnlen(b, COMPARED);
    size_t edits[COMPARED + 1][COMPARED + 1];
    for (size_t i = 0; i <= n; i++) {
        for (size_t j = 0; j <= m; j++) {
            edits[i][j] = i + j;
            if (i == 0 || j == 0) continue;
            const bool same = tolower((unsigned char)a[i - 1]) == tolower((unsigned char)b[j - 1]);
            const bool swapped = i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1];
            edits[i][j] = lgp_least(edits[i - 1][j - 1] + !same, lgp_least(edits[i - 1][j], edits[i][j - 1]) + 1);
            if (swapped) edits[i][j] = lgp_least(edits[i][j], edits[i - 2][j - 2] + 1);
        }
    }
    return edits[n][m];
}

lgp_status lgp_unknown(const char *what, const char *name, const char *const *known, size_t count,
                       lgp_error *error) {
    if (count == 0) return lgp_fail(error, LGP_INVALID, "unknown %s '%.60s': none is taken here", what, name);
    size_t nearest = 0;
    for (size_t i = 1; i < count; i++) {
        if (edit_distance(name, known[i]) < edit_distance(name, known[nearest])) nearest = i;
    }
    const size_t longer = lgp_most(strlen(name), strlen(known[nearest]));
    if (edit_distance(name, known[nearest]) <= (longer + 1) / 4)
        return lgp_fail(error, LGP_INVALID, "unknown %s '%.60s': did you mean '%s'?", what, name, known[nearest]);
    lgp_text list = {0};
    for (size_t i = 0; i < count; i++) lgp_putf(&list, "%s%s", i ? ", " : "", known[i]);
    lgp_set_error(error, "unknown %s '%.60s': those taken here are %s", what, name,
                  list.failed ? "others" : list.data);
    lgp_text_free(&list);
    return LGP_INVALID;
}

lgp_status lgp_check_keys(const json_t *object, const char *const *known, size_t count, lgp_error *error) {
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)object, key, value) {
        size_t i = 0;
        while (i < count && strcmp(known[i], key) != 0) i++;
        if (i == count) return lgp_unknown("field", key, known, count, error);
    }
    return LGP_OK;
}

json_t *lgp_json_with(json_t *array, json_t *item) {
    if (json_array_append_new(array, item) == 0) return array;
    json_decref(array);
    return NULL;
}

json_t *lgp_json_set(json_t *object, const char *key, json_t *value) {
    if (json_object_set_new(object, key, value) == 0) return object;
    json_decref(object);
    return NULL;
}

bool lgp_json_append_copies(json_t *array, const json_t *from) {
    for (size_t i = 0; i < json_array_size(from); i++) {
        if (json_array_append_new(array, json_deep_copy(json_array_get(from, i))) != 0) return false;
    }
    return true;
}

bool lgp_json_set_copies(json_t *object, const json_t *from) {
    const char *key;
    json_t *value;
    json_object_foreach ((json_t *)from, key, value) {
        if (json_object_set_new(object, key, json_deep_copy(value)) != 0) return false;
    }
    return true;
}

bool lgp_json_is_strings(const json_t *array) {
    for (size_t i = 0; i < json_array_size(array); i++) {
        if (!json_is_string(json_array_get(array, i))) return false;
    }
    return json_is_array(array);
}

bool lgp_json_lists(const json_t *array, const char *text) {
    for (size_t i = 0; i < json_array_size(array); i++) {
        const char *item = json_string_value(json_array_get(array, i));
        if (item && strcmp(item, text) == 0) return true;
    }
    return false;
}

json_t *lgp_json_reals(const double *values, size_t count) {
    json_t *array = json_array();
    for (size_t k = 0; k < count; k++) array = lgp_json_with(array, json_real(values[k]));
    return array;
}
