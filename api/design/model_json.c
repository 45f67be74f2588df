#include "api/design/model_json.h"

#include <stdlib.h>

#include "api/design/model_upgrade.h"
#include "api/text/json.h"
#include "core/src/model/kinds.h"
#include "core/src/model/model.h"

#define DEEPEST 16 /* Stages above a leaf. */

static json_t *form_to_json(const lgp_form *form) {
    if (!form->values) return json_null();
    json_t *object =
        json_pack("{s:i, s:i, s:b, s:b, s:i}", "kernel", form->kernel, "joining", form->joining, "axes",
                  form->axes > 0, "parts", form->parts > 0, "directions", (int)form->directions);
    return lgp_json_set(object, "values",
                        lgp_json_reals(form->values, lgp_form_size(form->inputs, form->directions)));
}

static json_t *field_to_json(const lgp_stage *stage, const lgp_stage_field *field) {
    const void *value = lgp_field_of(stage, field);
    const lgp_numbers *numbers = value;
    switch (field->type) {
    case LGP_REAL_FIELD: return json_real(*(const double *)value);
    case LGP_WHOLE_FIELD: return json_integer(*(const int *)value);
    case LGP_FLAG_FIELD: return json_boolean(*(const bool *)value);
    case LGP_NUMBERS_FIELD: return lgp_json_reals(numbers->values, numbers->count);
    default: return form_to_json(value);
    }
}

static json_t *stage_to_json(const lgp_stage *stage) {
    if (!stage) return json_null();
    json_t *object = json_pack("{s:s}", "kind", stage->kind->name);
    for (const lgp_stage_field *field = stage->kind->fields; field->name; field++)
        object = lgp_json_set(object, field->name, field_to_json(stage, field));
    json_t *children = json_array();
    for (size_t i = 0; i < stage->child_count; i++)
        children = lgp_json_with(children, stage_to_json(stage->children[i]));
    return lgp_json_set(object, "children", children);
}

static json_t *model_to_json(const lgp_design *design) {
    const lgp_model *model = design->model;
    if (!model) return json_object();
    json_t *trees = json_array();
    json_t *importance = json_array();
    for (size_t output = 0; output < design->outputs; output++) {
        trees = lgp_json_with(trees, stage_to_json(model->trees[output]));
        importance =
            lgp_json_with(importance, lgp_json_reals(model->importance + output * design->inputs, design->inputs));
    }
    return json_pack("{s:o, s:o, s:o}", "trees", trees, "shared", stage_to_json(model->shared), "importance",
                     importance);
}

void lgp_put_model_text(lgp_text *text, const lgp_emulator *emulator) {
    if (emulator->model_text) {
        lgp_put(text, emulator->model_text);
        return;
    }
    json_t *model = model_to_json(emulator->design);
    lgp_put_json(text, model);
    json_decref(model);
}

/* The readers return LGP_IO or LGP_NO_MEMORY, with no message. */
static lgp_status sound_if(bool is_sound) { return is_sound ? LGP_OK : LGP_IO; }

static lgp_status read_reals(const json_t *array, size_t count, double *values) {
    if (json_array_size(array) != count) return LGP_IO;
    return sound_if(count == 0 || lgp_json_numbers(array, count, "", values, NULL) == LGP_OK);
}

static lgp_status read_whole(const json_t *value, int most, int *whole) {
    if (!json_is_number(value) || json_number_value(value) < 0 || json_number_value(value) > most) return LGP_IO;
    *whole = (int)json_number_value(value);
    return LGP_OK;
}

static lgp_status read_form(const json_t *object, lgp_form *form) {
    if (!object || json_is_null(object)) return LGP_OK;
    const json_t *values = json_object_get(object, "values");
    int directions;
    LGP_TRY(read_whole(json_object_get(object, "kernel"), LGP_KERNEL_COUNT - 1, &form->kernel));
    const json_t *joining = json_object_get(object, "joining");
    if (joining) LGP_TRY(read_whole(joining, LGP_JOININGS - 1, &form->joining));
    LGP_TRY(read_whole(json_object_get(object, "directions"), LGP_MAX_INPUTS, &directions));
    form->directions = (size_t)directions;
    form->inputs = (json_array_size(values) - LGP_FORM_SCALARS) / (LGP_FIRST_DIRECTION + form->directions);
    form->axes = json_is_true(json_object_get(object, "axes")) ? form->inputs : 0;
    form->parts = json_is_true(json_object_get(object, "parts")) ? form->inputs : 0;
    const size_t joint = form->axes + form->directions;
    LGP_TRY(sound_if(form->inputs >= lgp_most(form->directions, 1) && form->inputs <= LGP_MAX_INPUTS));
    LGP_TRY(sound_if(form->joining == LGP_ANOVA ? joint == 0 && form->parts > 0 : joint >= form->inputs));

    const size_t size = lgp_form_size(form->inputs, form->directions);
    form->values = malloc(size * sizeof *form->values);
    if (!form->values) return LGP_NO_MEMORY;
    LGP_TRY(read_reals(values, size, form->values));
    return sound_if(form->values[LGP_SIGNAL] >= 0);
}

/* One that is absent is zero, or empty. */
static lgp_status read_field(const json_t *value, const lgp_stage_field *field, lgp_stage *stage) {
    void *member = lgp_field_of(stage, field);
    lgp_numbers *numbers = member;
    if (!value) return LGP_OK;
    switch (field->type) {
    case LGP_REAL_FIELD: *(double *)member = json_number_value(value); return sound_if(json_is_number(value));
    case LGP_WHOLE_FIELD: return read_whole(value, field->most, member);
    case LGP_FLAG_FIELD: *(bool *)member = json_is_true(value); return sound_if(json_is_boolean(value));
    case LGP_NUMBERS_FIELD:
        LGP_TRY(lgp_numbers_set(numbers, NULL, json_array_size(value), NULL));
        return read_reals(value, numbers->count, numbers->values);
    default: return read_form(value, member);
    }
}

/* The caller frees *stage, even after a failure. */
static lgp_status read_stage(const json_t *object, int depth, lgp_stage **stage) {
    const lgp_stage_kind *kind = lgp_kind_named(json_string_value(json_object_get(object, "kind")));
    const json_t *children = json_object_get(object, "children");
    const size_t count = json_array_size(children);
    if (!kind || depth > DEEPEST || count < kind->fewest_children || count > kind->most_children) return LGP_IO;
    *stage = lgp_stage_new(kind);
    if (!*stage) return LGP_NO_MEMORY;
    for (const lgp_stage_field *field = kind->fields; field->name; field++)
        LGP_TRY(read_field(json_object_get(object, field->name), field, *stage));
    (*stage)->child_count = count;
    for (size_t i = 0; i < count; i++)
        LGP_TRY(read_stage(json_array_get(children, i), depth + 1, &(*stage)->children[i]));
    return LGP_OK;
}

static lgp_status read_trees(const json_t *object, lgp_design *design) {
    const json_t *trees = json_object_get(object, "trees");
    if (!trees) return sound_if(design->effort == LGP_NO_EFFORT && lgp_has_plain_columns(design));
    LGP_TRY(sound_if(json_array_size(trees) == design->outputs));
    LGP_TRY(lgp_model_begin(design, NULL));

    lgp_model *model = design->model;
    const json_t *shared = json_object_get(object, "shared");
    if (json_is_object(shared)) LGP_TRY(read_stage(shared, 0, &model->shared));
    for (size_t output = 0; output < design->outputs; output++) {
        const json_t *tree = json_array_get(trees, output);
        const json_t *shares = json_array_get(json_object_get(object, "importance"), output);
        if (!json_is_null(tree) || !model->shared) LGP_TRY(read_stage(tree, 0, &model->trees[output]));
        if (json_is_array(shares))
            LGP_TRY(read_reals(shares, design->inputs, model->importance + output * design->inputs));
    }
    return LGP_OK;
}

static lgp_status keep_text(lgp_emulator *emulator, lgp_text *text, lgp_error *error) {
    const lgp_status status = lgp_text_status(text, error);
    if (status != LGP_OK) lgp_text_free(text);
    free(emulator->model_text);
    emulator->model_text = text->data;
    return status;
}

lgp_status lgp_read_model(lgp_emulator *emulator, const json_t *stored, const char *source, lgp_error *error) {
    json_t *model = lgp_upgrade_model(stored, emulator->design);
    const lgp_status status = model ? read_trees(model, emulator->design) : LGP_NO_MEMORY;
    json_decref(model);
    if (status != LGP_OK) lgp_model_drop(emulator->design);
    if (status == LGP_NO_MEMORY) return lgp_no_memory(error);
    if (status != LGP_OK) return lgp_fail(error, LGP_IO, "a model is damaged");

    lgp_text text = {0};
    if (source) {
        lgp_put(&text, source);
    } else {
        lgp_put_json(&text, stored);
    }
    return keep_text(emulator, &text, error);
}

lgp_status lgp_take_model_digest(lgp_emulator *emulator, lgp_error *error) {
    lgp_text text = {0};
    if (!emulator->model_text) {
        lgp_put_model_text(&text, emulator);
        LGP_TRY(keep_text(emulator, &text, error));
    }
    lgp_text settings = {0};
    lgp_put_json(&settings, emulator->settings);
    if (json_array_size(emulator->failed)) lgp_put_json(&settings, emulator->failed);
    const lgp_status status = lgp_text_status(&settings, error);
    const char *const decisive[] = {emulator->digest.hex, settings.data, emulator->model_text};
    if (status == LGP_OK) emulator->model_digest = lgp_digest_of_texts(decisive, NULL, LGP_COUNT(decisive));
    lgp_text_free(&settings);
    return status;
}
