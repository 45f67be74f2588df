#include "api/design/model_json.h"

#include <stdlib.h>

#include "api/design/form_json.h"
#include "core/src/data/design_build.h"
#include "core/src/data/view.h"
#include "core/src/plan/options.h"
#include "core/src/predict/prepare.h"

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

static json_t *local_stage_to_json(const lgp_model *model, size_t inputs) {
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

static json_t *learned_to_json(const lgp_learned *learned) {
    json_t *object = json_pack("{s:i, s:b, s:f, s:f, s:f, s:f, s:f, s:I, s:f}", "stages", learned->stages,
                               "log_output", learned->log_output, "y_centre", learned->response_map.centre,
                               "y_scale", learned->response_map.scale, "error", learned->error, "surface_factor",
                               learned->surface_factor, "noise_factor", learned->noise_factor, "fresh_count",
                               (json_int_t)learned->fresh_count, "fresh_from", learned->fresh_from);
    object = lgp_json_set(object, "global", lgp_expansion_to_json(&learned->global));
    if (learned->noise.count) object = lgp_json_set(object, "noise", lgp_expansion_to_json(&learned->noise));
    if (lgp_is_exact(learned)) {
        json_t *folds = json_array();
        for (size_t fold = 0; fold < LGP_FOLDS; fold++)
            folds = lgp_json_with(folds, lgp_form_to_json(&learned->folds[fold]));
        object = lgp_json_set(object, "folds", folds);
    }
    if (!learned->local) return object;
    object = lgp_json_set(object, "coordinates", lgp_form_to_json(&learned->coordinates));
    return lgp_json_set(object, "local",
                        local_stage_to_json(learned->local, lgp_form_features(&learned->coordinates)));
}

static json_t *own_models_to_json(const lgp_design *design) {
    json_t *array = json_array();
    for (size_t output = 0; design->models && output < design->outputs; output++) {
        const lgp_model *model = &design->models[output];
        json_t *object = local_stage_to_json(model, design->inputs);
        if (model->learned) object = lgp_json_set(object, "learned", learned_to_json(model->learned));
        array = lgp_json_with(array, object);
    }
    return array;
}

static json_t *view_to_json(const lgp_design *design, size_t target) {
    const lgp_view *view = &design->composition->views[target];
    json_t *ranks = json_array();
    for (size_t k = 0; k < design->inputs; k++)
        ranks = lgp_json_with(ranks, json_integer((json_int_t)view->encoding.ranks[k]));
    json_t *object = lgp_json_set(json_object(), "target", json_integer((json_int_t)target));
    object = lgp_json_set(object, "ranks", ranks);
    object = lgp_json_set(object, "places",
                          lgp_json_reals(view->encoding.places, lgp_place_count(design, &view->encoding)));
    return lgp_json_set(object, "models", own_models_to_json(view->design));
}

static size_t reduction_size(const lgp_reduction *reduction) {
    return reduction->components ? (LGP_FIRST_BASIS + reduction->components) * reduction->outputs : 0;
}

json_t *lgp_models_to_json(const lgp_design *design) {
    const lgp_composition *composition = design->composition;
    if (!composition) return own_models_to_json(design);
    json_t *views = json_array();
    for (size_t target = 0; target < composition->view_count; target++) {
        if (composition->views[target].design) views = lgp_json_with(views, view_to_json(design, target));
    }
    json_t *object =
        lgp_json_set(json_object(), "components", json_integer((json_int_t)composition->reduction.components));
    object = lgp_json_set(object, "reduction",
                          lgp_json_reals(composition->reduction.values, reduction_size(&composition->reduction)));
    return lgp_json_set(object, "views", views);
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
        if (!lgp_read_numbers(object, numbers[i].key, 1, (double *)((char *)model + numbers[i].offset)))
            return false;
    }
    double gaps[3];
    if (!lgp_read_numbers(object, "gaps", LGP_COUNT(gaps), gaps)) return false;
    model->gaps = (lgp_widening){gaps[0], gaps[1], gaps[2]};
    return lgp_read_numbers(object, "scales", inputs, model->scales) &&
           lgp_read_numbers(object, "importance", inputs, model->importance) &&
           lgp_read_whole(object, "size", LGP_MIN_ROWS, LGP_MAX_SIZE, &model->size) &&
           lgp_read_whole(object, "candidates", model->size, LGP_MAX_ROWS, &model->candidates) &&
           read_choice(object, "kernel", LGP_OPTION_KERNEL, &model->kernel) &&
           read_choice(object, "fit", LGP_OPTION_FIT, &model->fit);
}

static bool is_sound(const lgp_model *model, size_t inputs) {
    for (size_t k = 0; k < inputs; k++) {
        if (model->scales[k] <= 0) return false;
    }
    return model->nugget > 0 && model->signal > 0 && model->inflation > 0 && model->response_map.scale > 0;
}

static lgp_status read_local_stage(const json_t *object, size_t inputs, lgp_model *model) {
    return read_model(object, inputs, model) && is_sound(model, inputs) ? LGP_OK : LGP_IO;
}

static bool read_learned_numbers(const json_t *object, lgp_learned *learned) {
    int stages;
    int fresh_count;
    if (!lgp_read_whole(object, "stages", 0, LGP_STAGE_CHOICES - 1, &stages) ||
        !lgp_read_whole(object, "fresh_count", 0, LGP_MOST_CENTRES, &fresh_count))
        return false;
    learned->stages = (lgp_stage_choice)stages;
    learned->fresh_count = (size_t)fresh_count;
    learned->log_output = json_is_true(json_object_get(object, "log_output"));
    return lgp_read_numbers(object, "y_centre", 1, &learned->response_map.centre) &&
           lgp_read_numbers(object, "y_scale", 1, &learned->response_map.scale) &&
           lgp_read_numbers(object, "error", 1, &learned->error) &&
           lgp_read_numbers(object, "surface_factor", 1, &learned->surface_factor) &&
           lgp_read_numbers(object, "noise_factor", 1, &learned->noise_factor) &&
           lgp_read_numbers(object, "fresh_from", 1, &learned->fresh_from) && learned->response_map.scale > 0 &&
           learned->surface_factor > 0 && learned->noise_factor > 0;
}

/* LGP_IO or LGP_NO_MEMORY, with no message. */
static lgp_status read_learned(const json_t *object, const lgp_design *design, lgp_model *model) {
    lgp_learned *learned = calloc(1, sizeof *learned);
    model->learned = learned;
    if (!learned) return LGP_NO_MEMORY;
    if (!read_learned_numbers(object, learned)) return LGP_IO;
    LGP_TRY(lgp_expansion_from_json(json_object_get(object, "global"), design, &learned->global));
    const json_t *noise = json_object_get(object, "noise");
    if (noise) LGP_TRY(lgp_expansion_from_json(noise, design, &learned->noise));
    for (size_t fold = 0; lgp_is_exact(learned) && fold < LGP_FOLDS; fold++)
        LGP_TRY(lgp_form_from_json(json_array_get(json_object_get(object, "folds"), fold), design->inputs,
                                   &learned->folds[fold]));
    if (!lgp_has_local(learned->stages)) return LGP_OK;

    LGP_TRY(lgp_form_from_json(json_object_get(object, "coordinates"), design->inputs, &learned->coordinates));
    const size_t coordinates = lgp_form_features(&learned->coordinates);
    learned->local = lgp_models_new(1, coordinates);
    return learned->local ? read_local_stage(json_object_get(object, "local"), coordinates, learned->local)
                          : LGP_NO_MEMORY;
}

static lgp_status read_models(const json_t *models, lgp_design *design) {
    if (design->effort == LGP_NO_EFFORT) return LGP_OK;
    lgp_design_set_models(design, lgp_models_new(design->outputs, design->inputs));
    if (!design->models) return LGP_NO_MEMORY;
    for (size_t output = 0; output < design->outputs; output++) {
        const json_t *object = json_array_get(models, output);
        const json_t *learned = json_object_get(object, "learned");
        LGP_TRY(read_local_stage(object, design->inputs, &design->models[output]));
        if (learned) LGP_TRY(read_learned(learned, design, &design->models[output]));
    }
    return lgp_models_suit(design->models, design) ? LGP_OK : LGP_IO;
}

static lgp_status read_encoding(const json_t *object, const lgp_design *design, lgp_encoding *encoding) {
    double numbers[LGP_MAX_INPUTS];
    size_t ranks[LGP_MAX_INPUTS];
    if (!lgp_read_numbers(object, "ranks", design->inputs, numbers)) return LGP_IO;
    for (size_t k = 0; k < design->inputs; k++) {
        const bool is_category = design->columns[k].meaning == LGP_CATEGORY;
        if (is_category ? !(numbers[k] >= 1 && numbers[k] <= design->columns[k].max + 1) : numbers[k] != 0)
            return LGP_IO;
        ranks[k] = (size_t)numbers[k];
    }
    if (lgp_coordinate_count(design, &(lgp_encoding){.ranks = ranks}) > LGP_MAX_INPUTS) return LGP_IO;
    LGP_TRY(lgp_encoding_new(design, ranks, encoding, NULL));
    const size_t count = lgp_place_count(design, encoding);
    return count == 0 || lgp_read_numbers(object, "places", count, encoding->places) ? LGP_OK : LGP_IO;
}

static lgp_status read_view(const json_t *object, lgp_design *design) {
    int target;
    if (!lgp_read_whole(object, "target", 0, (int)(design->outputs + design->composition->reduction.components) - 1,
                        &target))
        return LGP_IO;
    lgp_view *view = &design->composition->views[target];
    if (view->design) return LGP_IO;
    LGP_TRY(read_encoding(object, design, &view->encoding));
    LGP_TRY(lgp_view_open(design, (size_t)target, view, NULL));
    return read_models(json_object_get(object, "models"), view->design);
}

static bool can_answer(const lgp_design *design, size_t target) {
    const lgp_reduction *reduction = &design->composition->reduction;
    if (design->composition->views[target].design) return true;
    if (target >= design->outputs || reduction->components == 0 || design->effort == LGP_NO_EFFORT) return false;
    return lgp_reduction_row(reduction, LGP_WEIGHT)[target] > 0 &&
           lgp_reduction_row(reduction, LGP_LEFT_OUT)[target] >= 0 &&
           lgp_reduction_row(reduction, LGP_INFLATION)[target] > 0;
}

static lgp_status read_composition(const json_t *object, lgp_design *design) {
    int components;
    if (!lgp_read_whole(object, "components", 0, LGP_MOST_COMPONENTS, &components)) return LGP_IO;
    LGP_TRY(lgp_compose(design, NULL));
    lgp_reduction *reduction = &design->composition->reduction;
    if (components > 0) {
        LGP_TRY(lgp_reduction_open(reduction, design->outputs, NULL));
        reduction->components = (size_t)components;
        if (!lgp_read_numbers(object, "reduction", reduction_size(reduction), reduction->values)) return LGP_IO;
    }
    const json_t *views = json_object_get(object, "views");
    for (size_t i = 0; i < json_array_size(views); i++) LGP_TRY(read_view(json_array_get(views, i), design));
    for (size_t target = 0; target < design->outputs + reduction->components; target++) {
        if (!can_answer(design, target)) return LGP_IO;
    }
    return LGP_OK;
}

lgp_status lgp_models_from_json(const json_t *models, lgp_design *design, lgp_error *error) {
    lgp_status read = LGP_IO;
    if (json_is_object(models)) {
        read = read_composition(models, design);
    } else if (lgp_has_plain_columns(design)) {
        read = read_models(models, design);
    }
    if (read == LGP_NO_MEMORY) return lgp_no_memory(error);
    return read == LGP_OK ? LGP_OK : lgp_fail(error, LGP_IO, "a model is damaged");
}

void lgp_digest_model_texts(lgp_emulator *emulator, const char *settings, const char *models) {
    const char *const decisive[] = {emulator->digest.hex, settings, models};
    emulator->model_digest = lgp_digest_of_texts(decisive, NULL, LGP_COUNT(decisive));
}

lgp_status lgp_take_model_digest(lgp_emulator *emulator, lgp_error *error) {
    json_t *json = lgp_models_to_json(emulator->design);
    lgp_text settings = {0};
    lgp_text models = {0};
    lgp_put_json(&settings, emulator->settings);
    lgp_put_json(&models, json);
    const lgp_status status = lgp_text_status(settings.failed ? &settings : &models, error);
    if (status == LGP_OK) lgp_digest_model_texts(emulator, settings.data, models.data);
    lgp_text_free(&settings);
    lgp_text_free(&models);
    json_decref(json);
    return status;
}
