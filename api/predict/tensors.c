#include "api/predict/tensors.h"

#include "api/predict/answer_text.h"
#include "api/text/json.h"

static bool is_text(const json_t *object, const char *key, const char *text) {
    const char *own = json_string_value(json_object_get(object, key));
    return own && strcmp(own, text) == 0;
}

static const json_t *parameter(const json_t *object, const char *key) {
    return json_object_get(json_object_get(object, "parameters"), key);
}

#define MAX_SHAPE 1e12 /* Beyond any limit of a server's, and small enough that its bytes do not overflow. */

/* The input tensor, once it has been checked. */
typedef struct {
    const json_t *json;
    size_t count, inputs;
    size_t value_bytes;
} points_tensor;

static lgp_status read_head(const json_t *body, const lgp_emulator *emulator, points_tensor *tensor,
                            lgp_error *error) {
    const json_t *tensors = json_object_get(body, "inputs");
    const json_t *json = json_array_get(tensors, 0);
    if (json_array_size(tensors) != 1 || !is_text(json, "name", "points"))
        return lgp_fail(error, LGP_INVALID, "inputs must be one tensor, named points");
    const bool wide = is_text(json, "datatype", "FP64");
    if (!wide && !is_text(json, "datatype", "FP32"))
        return lgp_fail(error, LGP_INVALID, "the datatype of points must be FP64 or FP32");

    const size_t inputs = emulator->design->inputs;
    double shape[2];
    LGP_TRY(lgp_json_numbers(json_object_get(json, "shape"), 2, "the shape of points", shape, error));
    const bool count_is_sound = shape[0] >= 0 && shape[0] <= MAX_SHAPE && shape[0] == floor(shape[0]);
    if (!count_is_sound || shape[1] != (double)inputs)
        return lgp_fail(error, LGP_INVALID, "the shape of points is [%g, %g], but '%s' needs [n, %zu]", shape[0],
                        shape[1], emulator->name, inputs);
    *tensor = (points_tensor){json, (size_t)shape[0], inputs, wide ? sizeof(double) : sizeof(float)};
    return LGP_OK;
}

static lgp_status read_json_data(const points_tensor *tensor, lgp_points *points, lgp_error *error) {
    const json_t *data = json_object_get(tensor->json, "data");
    const size_t values = tensor->count * tensor->inputs;
    const bool nested = json_is_array(json_array_get(data, 0));
    if (!json_is_array(data) || json_array_size(data) != (nested ? tensor->count : values))
        return lgp_fail(error, LGP_INVALID, "the shape of points needs %zu values, but its data has %zu entries",
                        values, json_array_size(data));

    double *room;
    LGP_TRY(lgp_rows_reserve(&points->rows, tensor->count, tensor->inputs, &room, error));
    if (!nested) LGP_TRY(lgp_json_numbers(data, values, "points.data", room, error));
    for (size_t i = 0; nested && i < tensor->count; i++) {
        char place[40];
        snprintf(place, sizeof place, "points[%zu]", i);
        LGP_TRY(lgp_json_numbers(json_array_get(data, i), tensor->inputs, place, room + i * tensor->inputs, error));
    }
    points->rows.count = tensor->count;
    return LGP_OK;
}

/* The data is little-endian, as every host of ours is, and not aligned. */
static double binary_value(const char *bytes, size_t size) {
    if (size == sizeof(double)) {
        double wide;
        memcpy(&wide, bytes, sizeof wide);
        return wide;
    }
    float narrow;
    memcpy(&narrow, bytes, sizeof narrow);
    return narrow;
}

static lgp_status read_binary_data(const points_tensor *tensor, const char *binary, size_t binary_size,
                                   lgp_points *points, lgp_error *error) {
    const size_t values = tensor->count * tensor->inputs;
    const size_t bytes = values * tensor->value_bytes;
    const double declared = json_number_value(parameter(tensor->json, "binary_data_size"));
    if (binary_size != bytes || declared != (double)bytes)
        return lgp_fail(error, LGP_INVALID,
                        "the shape of points needs %zu bytes, but binary_data_size is %g and %zu follow the JSON",
                        bytes, declared, binary_size);
    double *room;
    LGP_TRY(lgp_rows_reserve(&points->rows, tensor->count, tensor->inputs, &room, error));
    for (size_t at = 0; at < values; at++) {
        room[at] = binary_value(binary + at * tensor->value_bytes, tensor->value_bytes);
        if (!isfinite(room[at]))
            return lgp_fail(error, LGP_INVALID, "points[%zu][%zu] is not finite", at / tensor->inputs,
                            at % tensor->inputs);
    }
    points->rows.count = tensor->count;
    return LGP_OK;
}

lgp_status lgp_tensor_points(const json_t *body, const char *binary, size_t binary_size,
                             const lgp_emulator *emulator, lgp_points *points, lgp_error *error) {
    points_tensor tensor;
    LGP_TRY(read_head(body, emulator, &tensor, error));
    const bool is_binary = parameter(tensor.json, "binary_data_size") || binary_size > 0;
    if (is_binary) return read_binary_data(&tensor, binary, binary_size, points, error);
    return read_json_data(&tensor, points, error);
}

static const json_t *unless_null(const json_t *value) { return json_is_null(value) ? NULL : value; }

lgp_status lgp_tensor_options(const json_t *body, lgp_request *request, lgp_error *error) {
    static const char *const keys[] = {"id", "parameters", "inputs", "outputs", "model_name", "model_version"};
    static const char *const others[] = {"binary_data_output", "content_type", "priority", NULL};
    const json_t *parameters = unless_null(json_object_get(body, "parameters"));
    const json_t *outputs = unless_null(json_object_get(body, "outputs"));
    LGP_TRY(lgp_check_keys(body, keys, LGP_COUNT(keys), error));
    if ((parameters && !json_is_object(parameters)) || (outputs && !json_is_array(outputs)))
        return lgp_fail(error, LGP_INVALID, "parameters must be an object, and outputs an array");
    if (json_array_size(outputs) > LGP_MAX_ARRAYS)
        return lgp_fail(error, LGP_INVALID, "outputs has more entries than there are outputs");
    for (size_t i = 0; i < json_array_size(outputs); i++) {
        const char *name = json_string_value(json_object_get(json_array_get(outputs, i), "name"));
        if (!name) return lgp_fail(error, LGP_INVALID, "outputs[%zu] has no name", i);
        request->include |= lgp_include_bit(name);
    }
    return lgp_request_set_all(request, parameters, others, error);
}

static size_t bytes_of(const lgp_array *array) { return lgp_array_values(array) * lgp_array_item_size(array); }

/* Array `which` of each answer, which must all have one shape. */
static lgp_status put_tensor(lgp_text *text, const lgp_answers *answers, size_t which, bool binary,
                             lgp_error *error) {
    static const char *const types[] = {[LGP_DOUBLES] = "FP64", [LGP_ROW_NUMBERS] = "INT32", [LGP_FLAGS] = "BOOL"};
    const lgp_array *array = &answers->items->arrays[which];
    for (size_t i = 1; i < answers->count; i++) {
        if (answers->items[i].arrays[which].width != array->width)
            return lgp_fail(error, LGP_INVALID, "the outputs' %s differ in shape: give size, or ask for one output",
                            array->name);
    }
    lgp_putf(text, "{\"name\":\"%s\",\"datatype\":\"%s\",\"shape\":[", array->name, types[array->type]);
    if (answers->listed) lgp_putf(text, "%zu,", answers->count);
    lgp_putf(text, "%zu", array->count);
    if (array->width) lgp_putf(text, ",%zu", array->width);
    if (binary) {
        lgp_putf(text, "],\"parameters\":{\"binary_data_size\":%zu}}", answers->count * bytes_of(array));
        return LGP_OK;
    }
    const size_t values = lgp_array_values(array);
    lgp_put(text, "],\"data\":[");
    for (size_t at = 0; at < answers->count * values; at++) {
        lgp_put(text, at ? "," : "");
        lgp_put_value(text, &answers->items[at / values].arrays[which], at % values);
    }
    lgp_put(text, "]}");
    return LGP_OK;
}

/* The protocol's parameters are never arrays, so a list is given as the text of one. */
static void put_list_parameter(lgp_text *text, const char *key, const json_t *list) {
    lgp_text own = {0};
    lgp_put_json(&own, list);
    lgp_putf(text, ",\"%s\":", key);
    lgp_put_json_string(text, own.failed ? "" : own.data);
    if (own.failed) text->failed = true;
    lgp_text_free(&own);
}

static void put_parameters(lgp_text *text, const lgp_answers *answers, const json_t *warnings) {
    const lgp_emulator *emulator = answers->items->emulator;
    lgp_putf(text, "\"parameters\":{\"digest\":\"%s\",\"model_digest\":\"%s\"", emulator->digest.hex,
             emulator->model_digest.hex);
    if (answers->listed) {
        json_t *names = json_array();
        for (size_t i = 0; i < answers->count; i++)
            names = lgp_json_with(names, json_string(lgp_answer_output(&answers->items[i])));
        put_list_parameter(text, "outputs", names);
        json_decref(names);
    } else {
        lgp_put(text, ",\"output\":");
        lgp_put_json_string(text, lgp_answer_output(answers->items));
    }
    if (json_array_size(warnings) > 0) put_list_parameter(text, "warnings", warnings);
    lgp_put(text, "}");
}

lgp_status lgp_put_tensors(lgp_text *text, const json_t *body, const lgp_answers *answers, const json_t *warnings,
                           size_t *json_size, lgp_error *error) {
    const lgp_answer *first = answers->items;
    const json_t *wanted = json_object_get(body, "outputs");
    const json_t *id = json_object_get(body, "id");
    const size_t count = json_array_size(wanted) ? json_array_size(wanted) : first->array_count;
    size_t binary[LGP_MAX_ARRAYS];
    size_t binary_count = 0;
    lgp_putf(text, "{\"model_name\":\"%s\",\"model_version\":\"%lld\",", first->emulator->name,
             (long long)first->emulator->version);
    put_parameters(text, answers, warnings);
    if (json_is_string(id)) {
        lgp_put(text, ",\"id\":");
        lgp_put_json(text, id);
    }

    lgp_put(text, ",\"outputs\":[");
    for (size_t i = 0; i < count; i++) {
        const json_t *entry = json_array_get(wanted, i);
        const json_t *own = parameter(entry, "binary_data");
        const char *name = entry ? json_string_value(json_object_get(entry, "name")) : first->arrays[i].name;
        const lgp_array *array = lgp_answer_array(first, name);
        if (!array)
            return lgp_fail(error, LGP_INVALID,
                            "there is no output '%.60s': there are mean, variance, df, the extras of include, "
                            "lower and upper with level, and covariance with joint",
                            name);
        const size_t which = (size_t)(array - first->arrays);
        const bool as_binary = json_is_true(own ? own : parameter(body, "binary_data_output"));
        if (as_binary) binary[binary_count++] = which;
        lgp_put(text, i ? "," : "");
        LGP_TRY(put_tensor(text, answers, which, as_binary, error));
    }
    lgp_put(text, "]}");
    *json_size = text->size;
    for (size_t at = 0; at < binary_count * answers->count; at++) {
        const lgp_array *array = &answers->items[at % answers->count].arrays[binary[at / answers->count]];
        lgp_put_bytes(text, array->data, bytes_of(array));
    }
    return lgp_text_status(text, error);
}
