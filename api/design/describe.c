#include "api/design/describe.h"

#include "api/design/describe_model.h"
#include "api/design/fidelity.h"
#include "api/design/region.h"
#include "api/design/settings.h"
#include "api/design/warnings.h"
#include "api/text/json.h"
#include "core/src/data/encoding.h"
#include "core/src/model/model.h"
#include "core/src/plan/options.h"

static json_t *describe_models(const lgp_emulator *emulator) {
    const lgp_design *design = emulator->design;
    json_t *models = json_object();
    for (size_t output = 0; output < design->outputs && lgp_is_fitted(design); output++)
        models = lgp_json_set(models, lgp_string_at(emulator->outputs, output), lgp_describe_model(design, output));
    return models;
}

static json_t *describe_categories(const lgp_emulator *emulator) {
    json_t *categories = json_object();
    for (size_t k = 0; k < emulator->design->inputs; k++) {
        const char *name = lgp_column_name(emulator, k);
        const json_t *labels = json_object_get(emulator->labels, name);
        if (labels) categories = lgp_json_set(categories, name, json_deep_copy(labels));
    }
    return categories;
}

static json_t *describe_ranges(const lgp_design *design) {
    json_t *ranges = json_array();
    for (size_t k = 0; k < design->inputs; k++)
        ranges = lgp_json_with(ranges, json_pack("[f, f]", design->columns[k].min, design->columns[k].max));
    return ranges;
}

json_t *lgp_describe_design(const lgp_emulator *emulator) {
    json_t *object = json_object();
    object = lgp_json_set(object, "name", json_string(emulator->name));
    object = lgp_json_set(object, "version", json_integer(emulator->version));
    object = lgp_json_set(object, "digest", json_string(emulator->digest.hex));
    object = lgp_json_set(object, "model_digest", json_string(emulator->model_digest.hex));
    object = lgp_json_set(object, "row_count", json_integer((json_int_t)emulator->design->rows));
    object = lgp_json_set(object, "fitted_row_count", json_integer((json_int_t)emulator->fitted_rows));
    object = lgp_json_set(object, "failed_count", json_integer((json_int_t)json_array_size(emulator->failed)));
    object = lgp_json_set(object, "inputs", json_deep_copy(emulator->inputs));
    object = lgp_json_set(object, "outputs", json_deep_copy(emulator->outputs));
    object = lgp_json_set(object, "categories", describe_categories(emulator));
    object = lgp_json_set(object, "dates", json_deep_copy(emulator->dates));
    object = lgp_json_set(object, "ranges", describe_ranges(emulator->design));
    json_t *levels = json_array();
    for (size_t l = 0; l < emulator->design->level_count; l++)
        levels = lgp_json_with(levels, lgp_level_to_json(emulator, l));
    object = lgp_json_set(object, "levels", levels);
    object = lgp_describe_space(object, emulator);
    object = lgp_json_set(object, "settings", lgp_describe_settings(emulator));
    object = lgp_json_set(object, "model", describe_models(emulator));
    return lgp_json_set(object, "warnings", lgp_find_warnings(emulator));
}
