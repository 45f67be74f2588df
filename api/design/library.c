/* The library's calls that save and load a model. Its designs have no names, so they are given some here. */
#include <stdint.h>
#include <stdlib.h>

#include "api/design/model_file.h"
#include "api/design/values.h"
#include "api/text/json.h"
#include "core/src/data/settings.h"
#include "core/src/fit/outputs/fit.h"
#include "core/src/model/model.h"
#include "core/src/predict/team.h"

static bool number_names(json_t *names, const char *prefix, size_t count) {
    for (size_t k = 0; k < count; k++) {
        if (json_array_append_new(names, json_sprintf("%s%zu", prefix, k + 1)) != 0) return false;
    }
    return true;
}

static lgp_status number_labels(lgp_emulator *emulator, size_t k, lgp_error *error) {
    LGP_TRY(lgp_begin_labels(emulator, lgp_column_name(emulator, k), error));
    const size_t count = lgp_label_count(&emulator->design->columns[k]);
    json_t *labels = lgp_coding_of(emulator, k).labels;
    for (size_t label = 0; label < count; label++) {
        if (json_array_append_new(labels, json_sprintf("%zu", label)) != 0) return lgp_no_memory(error);
    }
    return LGP_OK;
}

static json_t *name_of(const lgp_emulator *emulator, size_t k) { return json_string(lgp_column_name(emulator, k)); }

/* NULL if memory is short. */
static json_t *settings_of(const lgp_emulator *emulator) {
    const lgp_design *design = emulator->design;
    json_t *logged = json_array();
    json_t *linear = json_array();
    json_t *periods = json_object();
    json_t *noise = json_object();
    size_t longitude = SIZE_MAX;
    size_t latitude = SIZE_MAX;
    for (size_t k = 0; k < design->inputs + design->outputs; k++) {
        const lgp_column *column = &design->columns[k];
        const char *name = lgp_column_name(emulator, k);
        if (column->scale == LGP_LOG_SCALE) logged = lgp_json_with(logged, json_string(name));
        if (column->scale == LGP_LINEAR_SCALE) linear = lgp_json_with(linear, json_string(name));
        if (column->meaning == LGP_PERIODIC) periods = lgp_json_set(periods, name, json_real(column->period));
        if (column->meaning == LGP_LONGITUDE) longitude = k;
        if (column->meaning == LGP_LATITUDE) latitude = k;
        if (column->noise_column) noise = lgp_json_set(noise, name, name_of(emulator, column->noise_column));
    }
    json_t *settings =
        json_pack("{s:s, s:b, s:o, s:o, s:o, s:o}", "effort", lgp_effort_name(design->effort), "deterministic",
                  design->deterministic, "log", logged, "linear", linear, "periodic", periods, "noise_sd", noise);
    if (settings && json_object_size(noise) == 0) json_object_del(settings, "noise_sd");
    if (longitude != SIZE_MAX)
        settings = lgp_json_set(settings, "sphere",
                                json_pack("[o, o]", name_of(emulator, longitude), name_of(emulator, latitude)));
    if (design->grouped) settings = lgp_json_set(settings, "groups", name_of(emulator, design->group_column));
    if (design->level_count > 0)
        settings = lgp_json_set(settings, "fidelity", name_of(emulator, design->level_column));
    for (size_t k = design->inputs + design->outputs; k < lgp_design_width(design); k++) {
        const lgp_column *column = &design->columns[k];
        if (!column->is_slope) continue;
        if (!json_object_get(settings, "derivatives"))
            settings = lgp_json_set(settings, "derivatives", json_object());
        json_object_set_new(json_object_get(settings, "derivatives"), lgp_column_name(emulator, k),
                            json_pack("[o, o]", name_of(emulator, design->inputs + column->slope_output),
                                      name_of(emulator, column->slope_input)));
    }
    return design->has_gaps ? lgp_json_set(settings, "missing", json_string("keep")) : settings;
}

static lgp_status write_file(lgp_emulator *emulator, lgp_text *file, lgp_error *error) {
    const lgp_design *design = emulator->design;
    if (!number_names(emulator->inputs, "x", design->inputs) ||
        !number_names(emulator->outputs, "y", design->outputs) ||
        !number_names(emulator->extras, "extra", design->extras))
        return lgp_no_memory(error);
    for (size_t k = 0; k < design->inputs; k++) {
        if (design->columns[k].meaning == LGP_CATEGORY) LGP_TRY(number_labels(emulator, k, error));
    }
    json_decref(emulator->settings);
    emulator->settings = settings_of(emulator);
    emulator->fitted_rows = design->fitted_rows;
    lgp_put_model_file(file, emulator);
    return lgp_text_status(file, error);
}

lgp_status lgp_design_save(const lgp_design *design, void **bytes, size_t *size, lgp_error *error) {
    *bytes = NULL;
    *size = 0;
    if (!lgp_is_fitted(design) || design->effort == LGP_NO_EFFORT)
        return lgp_fail(error, LGP_INVALID,
                        "there is no model to save: call lgp_design_fit first, with an effort other than none");
    lgp_emulator *emulator = lgp_emulator_new("model");
    if (!emulator) return lgp_no_memory(error);
    emulator->design = (lgp_design *)design; /* Only lent, and only read. */
    lgp_text file = {0};
    const lgp_status status = write_file(emulator, &file, error);
    emulator->design = NULL;
    lgp_emulator_release(emulator);
    if (status != LGP_OK) lgp_text_free(&file);
    *bytes = status == LGP_OK ? file.data : NULL;
    *size = status == LGP_OK ? file.size : 0;
    return status;
}

static lgp_status keep_names(const lgp_emulator *emulator, lgp_error *error) {
    lgp_design *design = emulator->design;
    const size_t count = design->inputs + design->outputs;
    size_t bytes = count * sizeof(char *);
    for (size_t k = 0; k < count; k++) bytes += strlen(lgp_column_name(emulator, k)) + 1;
    design->names = malloc(bytes + 1);
    if (!design->names) return lgp_no_memory(error);
    char *next = (char *)(design->names + count);
    for (size_t k = 0; k < count; k++) {
        design->names[k] = next;
        next = stpcpy(next, lgp_column_name(emulator, k)) + 1;
    }
    return LGP_OK;
}

static lgp_status read_file(FILE *file, lgp_emulator *emulator, lgp_error *error) {
    LGP_TRY(lgp_read_model_file(file, &LGP_ANY_TABLE, emulator, error));
    LGP_TRY(keep_names(emulator, error));
    lgp_runner *team;
    LGP_TRY(lgp_team_new(NULL, &team, error));
    const lgp_status status = lgp_prepare(emulator->design, team, error);
    lgp_team_free(team);
    return status;
}

lgp_status lgp_design_load(const void *bytes, size_t size, lgp_design **design, lgp_error *error) {
    *design = NULL;
    if (size == 0) return lgp_fail(error, LGP_INVALID, "the model file is empty");
    lgp_error own_error;
    if (!error) error = &own_error;
    FILE *file = fmemopen((void *)bytes, size, "rb");
    lgp_emulator *emulator = lgp_emulator_new("model");
    const lgp_status status = file && emulator ? read_file(file, emulator, error) : lgp_no_memory(error);
    if (status == LGP_OK) {
        *design = emulator->design;
        emulator->design = NULL;
    }
    lgp_emulator_release(emulator);
    if (file) fclose(file);
    return status;
}
