#include "api/design/form_json.h"

#include <stdlib.h>

bool lgp_read_numbers(const json_t *object, const char *key, size_t count, double *values) {
    return lgp_json_numbers(json_object_get(object, key), count, key, values, NULL) == LGP_OK;
}

bool lgp_read_whole(const json_t *object, const char *key, int least, int most, int *value) {
    double number;
    if (!lgp_read_numbers(object, key, 1, &number) || number < least || number > most) return false;
    *value = (int)number;
    return true;
}

json_t *lgp_form_to_json(const lgp_form *form) {
    json_t *object = json_pack("{s:i, s:b, s:b, s:i}", "kernel", form->kernel, "axes", form->axes > 0, "parts",
                               form->parts > 0, "directions", (int)form->directions);
    return lgp_json_set(object, "values",
                        lgp_json_reals(form->values, lgp_form_size(form->inputs, form->directions)));
}

lgp_status lgp_form_from_json(const json_t *object, size_t inputs, lgp_form *form) {
    int directions;
    if (!lgp_read_whole(object, "kernel", 0, LGP_KERNEL_COUNT - 1, &form->kernel) ||
        !lgp_read_whole(object, "directions", 0, (int)inputs, &directions))
        return LGP_IO;
    form->inputs = inputs;
    form->axes = json_is_true(json_object_get(object, "axes")) ? inputs : 0;
    form->parts = json_is_true(json_object_get(object, "parts")) ? inputs : 0;
    form->directions = (size_t)directions;
    if (form->axes + form->directions < inputs) return LGP_IO;

    const size_t size = lgp_form_size(inputs, form->directions);
    form->values = malloc(size * sizeof *form->values);
    if (!form->values) return LGP_NO_MEMORY;
    return lgp_read_numbers(object, "values", size, form->values) && form->values[LGP_SIGNAL] >= 0 ? LGP_OK
                                                                                                   : LGP_IO;
}

json_t *lgp_expansion_to_json(const lgp_expansion *expansion) {
    json_t *rows = json_array();
    for (size_t i = 0; i < expansion->count; i++) rows = lgp_json_with(rows, json_integer(expansion->rows[i]));
    json_t *object = lgp_json_set(lgp_form_to_json(&expansion->form), "rows", rows);
    return lgp_json_set(object, "weights", lgp_json_reals(expansion->weights, expansion->count));
}

lgp_status lgp_expansion_from_json(const json_t *object, const lgp_design *design, lgp_expansion *expansion) {
    const json_t *rows = json_object_get(object, "rows");
    const size_t count = json_array_size(rows);
    LGP_TRY(lgp_form_from_json(object, design->inputs, &expansion->form));
    if (count == 0) return LGP_OK;
    if (count > LGP_MOST_CENTRES) return LGP_IO;
    LGP_TRY(lgp_expansion_resize(expansion, count, NULL));
    for (size_t i = 0; i < count; i++) {
        const double row = json_number_value(json_array_get(rows, i));
        if (row < 0 || row >= (double)design->rows) return LGP_IO;
        expansion->rows[i] = (uint32_t)row;
    }
    return lgp_read_numbers(object, "weights", count, expansion->weights) ? LGP_OK : LGP_IO;
}
