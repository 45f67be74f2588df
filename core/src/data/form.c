#include "core/src/data/form.h"

#include <stdlib.h>

#include "core/src/data/limits.h"

void lgp_form_assign(lgp_form *form, const lgp_form *source) {
    double *values = form->values;
    memcpy(values, source->values, lgp_form_size(source->inputs, source->directions) * sizeof *values);
    *form = *source;
    form->values = values;
}

lgp_status lgp_form_copy(lgp_form *form, const lgp_form *source, lgp_error *error) {
    free(form->values);
    *form = (lgp_form){0};
    if (!source->values) return LGP_OK;
    form->values = malloc(lgp_form_size(source->inputs, source->directions) * sizeof *form->values);
    if (!form->values) return lgp_no_memory(error);
    lgp_form_assign(form, source);
    return LGP_OK;
}

lgp_covariance lgp_form_covariance(const lgp_form *form, double *weights) {
    const double *logarithms = lgp_form_row(form, LGP_LOG_PART_WEIGHT);
    double total = 1;
    for (size_t k = 0; k < form->parts; k++) total += exp(logarithms[k]);
    weights[0] = 1 / total;
    for (size_t k = 0; k < form->parts; k++) weights[1 + k] = exp(logarithms[k]) / total;
    return (lgp_covariance){form->kernel, form->axes + form->directions, form->parts, weights};
}

double lgp_logging_warp(const lgp_form *form, size_t k) {
    const double low = lgp_form_row(form, LGP_LOW)[k];
    return low > 0 ? fmin(log1p(lgp_form_row(form, LGP_WIDTH)[k] / low), LGP_MOST_WARP) : 0;
}

void lgp_form_warp(const lgp_form *form, const double *inputs, double *warped) {
    for (size_t k = 0; k < form->inputs; k++) warped[k] = lgp_form_input(form, inputs, k).value;
}

void lgp_form_project(const lgp_form *form, const double *warped, double *features, size_t stride) {
    for (size_t f = 0; f < lgp_form_features(form); f++) features[f * stride] = lgp_form_feature(form, warped, f);
}

void lgp_form_place(const lgp_form *form, const double *inputs, double *features, size_t stride) {
    double warped[LGP_MAX_INPUTS];
    lgp_form_warp(form, inputs, warped);
    lgp_form_project(form, warped, features, stride);
}

void lgp_form_gradient(const lgp_form *form, const double *inputs, const double *slopes, double *gradient) {
    for (size_t k = 0; k < form->inputs; k++)
        gradient[k] = lgp_form_gather(form, slopes, 1, k) * lgp_form_input(form, inputs, k).slope;
}
