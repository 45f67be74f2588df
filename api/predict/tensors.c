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

static lgp_status read_json_data(const points_tensor *tensor, const lgp_emulator *emulator, lgp_points *points,
                                 lgp_error *error) {
    const json_t *data = json_object_get(tensor->json, "data");
    const size_t values = tensor->count * tensor->inputs;
    const bool nested = json_is_array(json_array_get(data, 0));
    if (!json_is_array(data) || json_array_size(data) != (nested ? tensor->count : values))
        return lgp_fail(error, LGP_INVALID, "the shape of points needs %zu values, but its data has %zu entries",
                        values, json_array_size(data));
    if (nested) return lgp_points_from_json(data, emulator, points, error);

    double *room;
    LGP_TRY(lgp_rows_reserve(&points->rows, tensor->count, tensor->inputs, &room, error));
    LGP_TRY(lgp_json_numbers(data, values, "points.data", room, error));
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
    return read_json_data(&tensor, emulator, points, error);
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

static void put_tensor(lgp_text *text, const lgp_array *array, bool binary) {
    static const char *const types[] = {[LGP_DOUBLES] = "FP64", [LGP_ROW_NUMBERS] = "INT32", [LGP_FLAGS] = "BOOL"};
    lgp_putf(text, "{\"name\":\"%s\",\"datatype\":\"%s\",\"shape\":[%zu", array->name, types[array->type],
             array->count);
    if (array->width) lgp_putf(text, ",%zu", array->width);
    if (binary) {
        lgp_putf(text, "],\"parameters\":{\"binary_data_size\":%zu}}", bytes_of(array));
        return;
    }
    lgp_put(text, "],\"data\":[");
    for (size_t at = 0; at < lgp_array_values(array); at++) {
        lgp_put(text, at ? "," : "");
        lgp_put_value(text, array, at);
    }
    lgp_put(text, "]}");
}

lgp_status lgp_put_tensors(lgp_text *text, const json_t *body, const lgp_answer *answer, size_t *json_size,
                           lgp_error *error) {
    const json_t *wanted = json_object_get(body, "outputs");
    const json_t *id = json_object_get(body, "id");
    const size_t count = json_array_size(wanted) ? json_array_size(wanted) : answer->array_count;
    const lgp_array *binary[LGP_MAX_ARRAYS];
    size_t binary_count = 0;
    lgp_putf(text,
             "{\"model_name\":\"%s\",\"model_version\":\"%lld\",\"parameters\":{\"digest\":\"%s\","
             "\"model_digest\":\"%s\",\"output\":",
             answer->emulator->name, (long long)answer->emulator->version, answer->emulator->digest.hex,
             answer->emulator->model_digest.hex);
    lgp_put_json_string(text, lgp_answer_output(answer));
    lgp_put(text, "}");
    if (json_is_string(id)) {
        lgp_put(text, ",\"id\":");
        lgp_put_json(text, id);
    }
    lgp_put(text, ",\"outputs\":[");
    for (size_t i = 0; i < count; i++) {
        const json_t *entry = json_array_get(wanted, i);
        const json_t *own = parameter(entry, "binary_data");
        const char *name = entry ? json_string_value(json_object_get(entry, "name")) : answer->arrays[i].name;
        const lgp_array *array = lgp_answer_array(answer, name);
        if (!array)
            return lgp_fail(error, LGP_INVALID,
                            "there is no output '%.60s': there are mean, variance, df, the extras of include, "
                            "lower and upper with level, and covariance with joint",
                            name);
        const bool as_binary = json_is_true(own ? own : parameter(body, "binary_data_output"));
        if (as_binary) binary[binary_count++] = array;
        lgp_put(text, i ? "," : "");
        put_tensor(text, array, as_binary);
    }
    lgp_put(text, "]}");
    *json_size = text->size;
    for (size_t i = 0; i < binary_count; i++) lgp_put_bytes(text, binary[i]->data, bytes_of(binary[i]));
    return lgp_text_status(text, error);
}
