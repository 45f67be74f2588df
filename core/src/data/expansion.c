#include "core/src/data/expansion.h"

#include <stdlib.h>

lgp_status lgp_numbers_set(lgp_numbers *numbers, const double *values, size_t count, lgp_error *error) {
    double *own = calloc(count + 1, sizeof *own);
    if (!own) return lgp_no_memory(error);
    if (values) memcpy(own, values, count * sizeof *own);
    free(numbers->values);
    *numbers = (lgp_numbers){count, own};
    return LGP_OK;
}

lgp_status lgp_expansion_resize(lgp_expansion *expansion, size_t count, lgp_error *error) {
    LGP_TRY(lgp_numbers_set(&expansion->rows, NULL, count, error));
    return lgp_numbers_set(&expansion->weights, NULL, count, error);
}

lgp_status lgp_expansion_copy(lgp_expansion *copy, const lgp_expansion *source, lgp_error *error) {
    LGP_TRY(lgp_form_copy(&copy->form, &source->form, error));
    LGP_TRY(lgp_numbers_set(&copy->rows, source->rows.values, source->rows.count, error));
    return lgp_numbers_set(&copy->weights, source->weights.values, source->weights.count, error);
}

void lgp_expansion_free(lgp_expansion *expansion) {
    free(expansion->form.values);
    free(expansion->rows.values);
    free(expansion->weights.values);
    *expansion = (lgp_expansion){0};
}

bool lgp_expansion_suits(const lgp_expansion *expansion, const lgp_design *design) {
    const lgp_numbers *rows = &expansion->rows;
    for (size_t i = 0; i < rows->count; i++) {
        if (!(rows->values[i] >= 0 && rows->values[i] < (double)design->rows)) return false;
    }
    return expansion->form.inputs == design->inputs && expansion->weights.count == rows->count &&
           rows->count <= LGP_MOST_CENTRES;
}

lgp_status lgp_surface_of(lgp_surface *surface, const lgp_expansion *expansion, const lgp_design *design,
                          size_t spare, lgp_error *error) {
    LGP_TRY(lgp_surface_open(surface, &expansion->form, expansion->rows.count + spare, error));
    for (size_t i = 0; i < expansion->rows.count; i++) {
        lgp_surface_place(surface, i, lgp_design_row(design, (size_t)expansion->rows.values[i]));
        surface->weights[i] = expansion->weights.values[i];
    }
    return LGP_OK;
}
