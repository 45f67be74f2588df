#include "api/design/model_json.h"

#include "core/src/data/design_build.h"
#include "core/src/plan/options.h"

/* The fields that are single numbers. */
static const struct {
    const char *key;
    size_t offset;
} numbers[] = {
    {"nugget", offsetof(lgp_model, nugget)},
    {"signal", offsetof(lgp_model, signal)},
    {"locality", offsetof(lgp_model, locality)},
    {"inflation", offsetof(lgp_model, inflation)},
    {"y_centre", offsetof(lgp_model, response_map.centre)},
    {"y_scale", offsetof(lgp_model, response_map.scale)},
    {"noise", offsetof(lgp_model, noise)},
    {"tuned_below", offsetof(lgp_model, tuned_below)},
};

static json_t *model_to_json(const lgp_model *model, size_t inputs) {
    json_t *object = json_object();
    object = lgp_json_set(object, "kernel", json_string(lgp_choice_name(LGP_OPTION_KERNEL, model->kernel)));
    object = lgp_json_set(object, "fit", json_string(lgp_choice_name(LGP_OPTION_FIT, model->fit)));
    object = lgp_json_set(object, "size", json_integer(model->size));
    object = lgp_json_set(object, "candidates", json_integer(model->candidates));
    for (size_t i = 0; i < LGP_COUNT(numbers); i++) {
        const double *value = (const double *)((const char *)model + numbers[i].offset);
        object = lgp_json_set(object, numbers[i].key, json_real(*value));
    }
    object =
        lgp_json_set(object, "gaps", json_pack("[f, f, f]", model->gaps.from, model->gaps.to, model->gaps.factor));
    object = lgp_json_set(object, "scales", lgp_json_reals(model->scales, inputs));
    return lgp_json_set(object, "importance", lgp_json_reals(model->importance, inputs));
}

json_t *lgp_models_to_json(const lgp_design *design) {
    json_t *array = json_array();
    for (size_t output = 0; output < design->outputs; output++)
        array = lgp_json_with(array, model_to_json(&design->models[output], design->inputs));
    return array;
}

static bool read_numbers(const json_t *object, const char *key, size_t count, double *values) {
    return lgp_json_numbers(json_object_get(object, key), count, key, values, NULL) == LGP_OK;
}

static bool read_whole(const json_t *object, const char *key, int least, int most, int *value) {
    double number;
    if (!read_numbers(object, key, 1, &number) || number < least || number > most) return false;
    *value = (int)number;
    return true;
}

static bool read_choice(const json_t *object, const char *key, lgp_option_id id, int *choice) {
    const char *name = json_string_value(json_object_get(object, key));
    for (int i = 0; name && lgp_choice_name(id, i); i++) {
        *choice = i;
        if (strcmp(lgp_choice_name(id, i), name) == 0) return true;
    }
    return false;
}

static bool read_model(const json_t *object, size_t inputs, lgp_model *model) {
    for (size_t i = 0; i < LGP_COUNT(numbers); i++) {
        if (!read_numbers(object, numbers[i].key, 1, (double *)((char *)model + numbers[i].offset))) return false;
    }
    double gaps[3];
    if (!read_numbers(object, "gaps", LGP_COUNT(gaps), gaps)) return false;
    model->gaps = (lgp_widening){gaps[0], gaps[1], gaps[2]};
    return read_numbers(object, "scales", inputs, model->scales) &&
           read_numbers(object, "importance", inputs, model->importance) &&
           read_whole(object, "size", LGP_MIN_ROWS, LGP_MAX_SIZE, &model->size) &&
           read_whole(object, "candidates", model->size, LGP_MAX_ROWS, &model->candidates) &&
           read_choice(object, "kernel", LGP_OPTION_KERNEL, &model->kernel) &&
           read_choice(object, "fit", LGP_OPTION_FIT, &model->fit);
}

static bool is_sound(const lgp_model *model, size_t inputs) {
    for (size_t k = 0; k < inputs; k++) {
        if (model->scales[k] <= 0) return false;
    }
    return model->nugget > 0 && model->signal > 0 && model->inflation > 0 && model->response_map.scale > 0;
}

lgp_status lgp_models_from_json(const json_t *models, lgp_design *design, lgp_error *error) {
    lgp_design_set_models(design, lgp_models_new(design->outputs, design->inputs));
    if (!design->models) return lgp_no_memory(error);
    for (size_t output = 0; output < design->outputs; output++) {
        lgp_model *model = &design->models[output];
        if (!read_model(json_array_get(models, output), design->inputs, model) || !is_sound(model, design->inputs))
            return lgp_fail(error, LGP_IO, "the model of output %zu is damaged", output + 1);
    }
    return LGP_OK;
}
