#include "api/predict/tensors.h"

#include "api/text/json.h"

static bool is_text(const json_t *object, const char *key, const char *text) {
    const char *own = json_string_value(json_object_get(object, key));
    return own && strcmp(own, text) == 0;
}

static const json_t *parameter(const json_t *object, const char *key) {
    return json_object_get(json_object_get(object, "parameters"), key);
}

/* The data is little-endian, as every host of ours is, and not aligned. */
static void read_binary(const char *binary, size_t count, bool wide, double *out) {
    if (wide && count) memcpy(out, binary, count * sizeof *out);
    for (size_t i = 0; !wide && i < count; i++) {
        float narrow;
        memcpy(&narrow, binary + i * sizeof narrow, sizeof narrow);
        out[i] = narrow;
    }
}

static lgp_status read_json_data(const json_t *data, size_t count, const lgp_emulator *emulator, lgp_points *points,
                                 lgp_error *error) {
    const size_t values = count * emulator->design->inputs;
    const bool nested = json_is_array(json_array_get(data, 0));
    if (!json_is_array(data) || json_array_size(data) != (nested ? count : values))
        return lgp_fail(error, LGP_INVALID, "the shape of points needs %zu values, but its data has %zu entries",
                        values, json_array_size(data));
    if (nested) return lgp_points_from_json(data, emulator, points, error);
    if (!lgp_text_reserve(&points->values, values * sizeof(double))) return lgp_no_memory(error);
    return lgp_json_numbers(data, values, "points.data", lgp_point_values(points), error);
}

lgp_status lgp_tensor_points(const json_t *body, const char *binary, size_t binary_size,
                             const lgp_emulator *emulator, lgp_points *points, lgp_error *error) {
    const json_t *inputs = json_object_get(body, "inputs");
    const json_t *input = json_array_get(inputs, 0);
    const size_t dim = emulator->design->inputs;
    const bool wide = is_text(input, "datatype", "FP64");
    double shape[2];
    if (json_array_size(inputs) != 1 || !is_text(input, "name", "points"))
        return lgp_fail(error, LGP_INVALID, "inputs must be one tensor, named points");
    if (!wide && !is_text(input, "datatype", "FP32"))
        return lgp_fail(error, LGP_INVALID, "the datatype of points must be FP64 or FP32");
    LGP_TRY(lgp_json_numbers(json_object_get(input, "shape"), 2, "the shape of points", shape, error));
    if (shape[1] != (double)dim || shape[0] < 0 || shape[0] > 1e12 || shape[0] != floor(shape[0]))
        return lgp_fail(error, LGP_INVALID, "the shape of points is [%g, %g], but '%s' needs [n, %zu]", shape[0],
                        shape[1], emulator->name, dim);
    const size_t count = points->count = (size_t)shape[0];
    const size_t bytes = count * dim * (wide ? sizeof(double) : sizeof(float));
    const json_t *declared = parameter(input, "binary_data_size");
    if (!declared && binary_size == 0)
        return read_json_data(json_object_get(input, "data"), count, emulator, points, error);
    if (binary_size != bytes || json_number_value(declared) != (double)bytes)
        return lgp_fail(error, LGP_INVALID,
                        "the shape of points needs %zu bytes, but binary_data_size is %g and %zu follow the JSON",
                        bytes, json_number_value(declared), binary_size);
    if (!lgp_text_reserve(&points->values, count * dim * sizeof(double))) return lgp_no_memory(error);
    read_binary(binary, count * dim, wide, lgp_point_values(points));
    for (size_t at = 0; at < count * dim; at++) {
        if (!isfinite(lgp_point_values(points)[at]))
            return lgp_fail(error, LGP_INVALID, "points[%zu][%zu] is not finite", at / dim, at % dim);
    }
    return LGP_OK;
}

lgp_status lgp_tensor_options(const json_t *body, lgp_request *request, lgp_error *error) {
    static const char *const keys[] = {"id", "parameters", "inputs", "outputs"};
    static const char *const others[] = {"binary_data_output", "content_type", NULL};
    const json_t *parameters = json_object_get(body, "parameters");
    const json_t *outputs = json_object_get(body, "outputs");
    LGP_TRY(lgp_check_keys(body, keys, LGP_COUNT(keys), error));
    if ((parameters && !json_is_object(parameters)) || (outputs && !json_is_array(outputs)))
        return lgp_fail(error, LGP_INVALID, "parameters must be an object, and outputs an array");
    if (json_array_size(outputs) > LGP_MAX_ARRAYS)
        return lgp_fail(error, LGP_INVALID, "outputs has more entries than there are outputs");
    for (size_t i = 0; i < json_array_size(outputs); i++) {
        const char *name = json_string_value(json_object_get(json_array_get(outputs, i), "name"));
        if (!name) return lgp_fail(error, LGP_INVALID, "outputs[%zu] has no name", i);
        for (size_t extra = 0; extra < LGP_COUNT(lgp_include_names); extra++) {
            if (strcmp(name, lgp_include_names[extra]) == 0) request->include |= 1U << extra;
        }
    }
    return lgp_request_set_all(request, parameters, others, error);
}

static size_t bytes_of(const lgp_array *array) { return lgp_array_values(array) * lgp_array_item_size(array); }

static void put_tensor(lgp_text *text, const lgp_array *array, bool binary) {
    static const char *const types[] = {"FP64", "INT32", "BOOL"};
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
             "{\"model_name\":\"%s\",\"model_version\":\"%lld\",\"parameters\":{\"digest\":\"%s\",\"output\":",
             answer->emulator->name, (long long)answer->emulator->version, answer->emulator->digest.hex);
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
