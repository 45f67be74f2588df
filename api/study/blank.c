#include "api/study/blank.h"

#include <stdlib.h>

#include "api/design/lists.h"
#include "api/design/values.h"

static lgp_status add_input(lgp_emulator *emulator, const char *name, const json_t *bound, lgp_error *error) {
    const size_t k = json_array_size(emulator->inputs);
    if (!*name || strlen(name) > LGP_MAX_COLUMN_NAME)
        return lgp_fail(error, LGP_INVALID, "a name in bounds must have 1 to %d bytes", LGP_MAX_COLUMN_NAME);
    if (json_array_append_new(emulator->inputs, json_string(name)) != 0) return lgp_no_memory(error);
    lgp_column *column = &emulator->design->columns[k];
    column->fractional = true;
    if (!json_is_string(bound) && !json_is_string(json_array_get(bound, 0))) return LGP_OK;
    if (json_is_array(bound) && !lgp_json_is_strings(bound))
        return lgp_fail(error, LGP_INVALID, "bounds.%.60s must be [low, high], a value, or a list of labels", name);
    LGP_TRY(lgp_begin_labels(emulator, name, error));
    const lgp_coding coding = lgp_coding_of(emulator, k);
    for (size_t i = 0; i < lgp_most(json_array_size(bound), 1); i++)
        LGP_TRY(lgp_add_label(&coding, json_is_string(bound) ? json_string_value(bound) : lgp_string_at(bound, i),
                              &column->max, error));
    column->max = (double)json_array_size(coding.labels) - 1;
    column->meaning = LGP_CATEGORY;
    return LGP_OK;
}

static lgp_status take_logs(lgp_emulator *emulator, const json_t *fields, lgp_error *error) {
    lgp_choice choice = {0};
    lgp_status status = lgp_choose(&(lgp_offer){.names = emulator->inputs, .owner = "the inputs"}, "log",
                                   json_object_get(fields, "log"), &choice, error);
    for (size_t i = 0; i < choice.count && status == LGP_OK; i++) {
        const char *name = lgp_string_at(emulator->inputs, choice.columns[i]);
        const json_t *bound = json_object_get(json_object_get(fields, "bounds"), name);
        emulator->design->columns[choice.columns[i]].scale = LGP_LOG_SCALE;
        if (!(json_number_value(json_is_array(bound) ? json_array_get(bound, 0) : bound) > 0))
            status = lgp_fail(error, LGP_INVALID, "log names '%.60s', so its bounds must be above 0", name);
    }
    free(choice.columns);
    return status;
}

lgp_status lgp_blank_emulator(const json_t *fields, lgp_emulator **emulator, lgp_error *error) {
    json_t *bounds = json_object_get(fields, "bounds");
    const size_t inputs = json_object_size(bounds);
    *emulator = lgp_emulator_new("plan");
    if (inputs == 0 || inputs > LGP_MAX_INPUTS)
        return lgp_fail(
            error, LGP_INVALID,
            "bounds must be an object of 1 to %d inputs, such as {\"mach\": [0.5, 0.9], \"alloy\": [\"A\", \"B\"]}",
            LGP_MAX_INPUTS);
    if (!*emulator) return lgp_no_memory(error);
    lgp_design *design = calloc(1, sizeof *design);
    (*emulator)->design = design;
    if (design) *design = (lgp_design){.inputs = inputs, .columns = calloc(inputs, sizeof *design->columns)};
    if (!design || !design->columns) return lgp_no_memory(error);
    const char *name;
    json_t *bound;
    json_object_foreach (bounds, name, bound) LGP_TRY(add_input(*emulator, name, bound, error));
    return take_logs(*emulator, fields, error);
}
