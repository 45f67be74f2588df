#include "core/src/data/form.h"

#include <stdlib.h>

#include "core/src/data/limits.h"

#define BLOCK 128 /* Points that are placed together. */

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

void lgp_form_fill(lgp_form *form, size_t row, double value) {
    for (size_t k = 0; k < form->inputs; k++) lgp_form_row(form, row)[k] = value;
}

lgp_covariance lgp_form_covariance(const lgp_form *form, double *weights) {
    const double *logarithms = lgp_form_row(form, LGP_LOG_PART_WEIGHT);
    const bool multiplies = form->joining == LGP_ANOVA;
    double total = 1;
    for (size_t k = 0; k < form->parts && !multiplies; k++) total += exp(logarithms[k]);
    weights[0] = 1 / total;
    for (size_t k = 0; k < form->parts; k++)
        weights[1 + k] = exp(logarithms[k]) / (multiplies ? 1 + exp(logarithms[k]) : total);
    return (lgp_covariance){form->kernel, form->joining, form->axes + form->directions, form->parts, weights};
}

double lgp_logging_warp(const lgp_form *form, size_t k) {
    const double low = lgp_form_row(form, LGP_LOW)[k];
    return low > 0 ? fmin(log1p(lgp_form_row(form, LGP_WIDTH)[k] / low), LGP_MOST_WARP) : 0;
}

void lgp_form_warp(const lgp_form *form, const double *inputs, double *warped) {
    for (size_t k = 0; k < form->inputs; k++) warped[k] = lgp_form_input(form, inputs, k).value;
}

void lgp_form_place(const lgp_form *form, const double *inputs, double *features, size_t stride) {
    double warped[LGP_MAX_INPUTS];
    lgp_form_warp(form, inputs, warped);
    for (size_t f = 0; f < lgp_form_features(form); f++) features[f * stride] = lgp_form_feature(form, warped, f);
}

/* The same sums as lgp_form_feature's, in the same order, but an input at a time. */
void lgp_form_add_input(const lgp_form *form, size_t k, const double *warped, size_t count, double *features,
                        size_t point_step, size_t feature_step) {
    const double rate = exp(lgp_form_row(form, LGP_LOG_RATE)[k]);
    for (size_t i = 0; form->axes && i < count; i++) features[i * point_step + k * feature_step] = rate * warped[i];
    features += form->axes * feature_step;
    for (size_t r = 0; r < form->directions; r++, features += feature_step) {
        const double weight = lgp_form_row(form, LGP_FIRST_DIRECTION + r)[k];
        for (size_t i = 0; i < count; i++)
            features[i * point_step] = (k == 0 ? 0 : features[i * point_step]) + weight * warped[i];
    }
    if (!form->parts) return;
    const double part_rate = exp(lgp_form_row(form, LGP_LOG_PART_RATE)[k]);
    for (size_t i = 0; i < count; i++) features[i * point_step + k * feature_step] = part_rate * warped[i];
}

/* The values of lgp_bent, for a block of inputs that lie `stride` apart. All are first taken to be on the curve. */
static void warp_block(lgp_bend bend, const double *inputs, size_t stride, size_t count, double *warped) {
    double units[BLOCK];
    const bool is_curved = bend.a >= LGP_LEAST_WARP;
    for (size_t i = 0; i < count; i++) units[i] = lgp_unit_of(&bend, inputs[i * stride]);
    for (size_t i = 0; i < count; i++) warped[i] = bend.is_mirrored ? 1 - units[i] : units[i];
    for (size_t i = 0; is_curved && i < count; i++) warped[i] = lgp_warp_curve(&bend, warped[i]);
    for (size_t i = 0; i < count; i++) warped[i] = (bend.is_mirrored ? 1 - warped[i] : warped[i]) - 0.5;
    for (size_t i = 0; i < count; i++) {
        if (units[i] < 0 || units[i] > 1) warped[i] = lgp_bent(&bend, inputs[i * stride]).value;
    }
}

void lgp_form_place_all(const lgp_form *form, const double *points, size_t count, double *features) {
    const size_t width = lgp_form_features(form);
    for (size_t first = 0; first < count; first += BLOCK) {
        const size_t block = lgp_least(BLOCK, count - first);
        for (size_t k = 0; k < form->inputs; k++) {
            double warped[BLOCK];
            warp_block(lgp_bend_of(form, k), points + first * form->inputs + k, form->inputs, block, warped);
            lgp_form_add_input(form, k, warped, block, features + first * width, width, 1);
        }
    }
}

void lgp_form_gradient(const lgp_form *form, const double *inputs, const double *slopes, double *gradient) {
    for (size_t k = 0; k < form->inputs; k++)
        gradient[k] = lgp_form_gather(form, slopes, 1, k) * lgp_form_input(form, inputs, k).slope;
}
