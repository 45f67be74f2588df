#include "core/src/data/surface.h"

#include "core/src/base/blas.h"
#include "core/src/base/pages.h"
#include "core/src/data/limits.h"

#define JITTER_STEP 10
#define JITTER_STEPS 13

/* The features, the weights, and then the weights of the covariance. */
static size_t array_values(const lgp_form *form, size_t stride) {
    return (lgp_form_features(form) + 1) * stride + 1 + form->parts;
}

lgp_status lgp_surface_open(lgp_surface *surface, const lgp_form *form, size_t count, lgp_error *error) {
    const size_t stride = lgp_round_up(count, LGP_STRIP);
    const size_t bytes = array_values(form, stride) * sizeof(double);
    *surface = (lgp_surface){.form = form, .count = count, .stride = stride, .features = lgp_allocate_pages(bytes)};
    if (!surface->features) return lgp_no_memory(error);
    memset(surface->features, 0, bytes);
    surface->weights = surface->features + lgp_form_features(form) * stride;
    surface->covariance = lgp_form_covariance(form, surface->weights + stride);
    return LGP_OK;
}

void lgp_surface_free(lgp_surface *surface) {
    free(surface->features);
    free(surface->strips);
    *surface = (lgp_surface){0};
}

size_t lgp_surface_values(const lgp_surface *surface) { return array_values(surface->form, surface->stride); }

size_t lgp_surface_bytes(const lgp_form *form, size_t count, bool with_inverse) {
    const size_t stride = lgp_round_up(count, LGP_STRIP);
    return (array_values(form, stride) + (with_inverse ? lgp_strip_start(stride) : 0)) * sizeof(double);
}

void lgp_surface_centre(const lgp_surface *surface, size_t i, double *q) {
    for (size_t k = 0; k < lgp_feature_count(&surface->covariance); k++)
        q[k] = surface->features[k * surface->stride + i];
}

double lgp_surface_mean(const lgp_surface *surface, const lgp_simd *simd, const double *q, double *k) {
    const lgp_centres centres = lgp_surface_centres(surface, 0);
    double sum;
    simd->expand(&centres, surface->weights, q, 1, k, 0, &sum);
    return surface->form->values[LGP_LEVEL] + sum;
}

double *lgp_surface_matrix(const lgp_surface *surface) {
    return lgp_allocate_pages(surface->stride * surface->stride * sizeof(double));
}

void lgp_surface_correlate(const lgp_surface *surface, const lgp_simd *simd, double *matrix) {
    double q[LGP_MOST_FEATURES];
    for (size_t j = 0; j < surface->count; j++) {
        const size_t top = j / LGP_PAD * LGP_PAD;
        const lgp_centres below = lgp_surface_centres(surface, top);
        lgp_surface_centre(surface, j, q);
        simd->covary(&below, q, matrix + j * surface->stride + top);
    }
}

void lgp_reorder(double *values, const int *order, size_t count) {
    double before[LGP_MOST_CENTRES];
    memcpy(before, values, count * sizeof *values);
    for (size_t i = 0; i < count; i++) values[i] = before[order[i]];
}

static bool factor_in_order(const lgp_surface *surface, int *order, double *matrix) {
    double scratch[2 * LGP_MOST_CENTRES];
    if (!lgp_pivoted_cholesky(matrix, surface->count, surface->stride, order, scratch)) return false;
    for (size_t k = 0; k < lgp_form_features(surface->form); k++)
        lgp_reorder(surface->features + k * surface->stride, order, surface->count);
    lgp_reorder(surface->weights, order, surface->count);
    return true;
}

lgp_status lgp_surface_factor(const lgp_surface *surface, const lgp_simd *simd, const lgp_nuggets *nuggets,
                              int *order, double *matrix, lgp_error *error) {
    double jitter = LGP_LEAST_JITTER;
    for (int step = 0; step < JITTER_STEPS; step++) {
        lgp_surface_correlate(surface, simd, matrix);
        for (size_t j = 0; j < surface->count; j++)
            matrix[j * surface->stride + j] = 1 + fmax(nuggets ? nuggets->own[j] : 0, jitter);
        if (nuggets && nuggets->add_shared) nuggets->add_shared(surface, nuggets->context, matrix);
        if (order ? factor_in_order(surface, order, matrix) : lgp_cholesky(matrix, surface->count, surface->stride))
            return LGP_OK;
        jitter *= JITTER_STEP;
    }
    return lgp_fail(error, LGP_INVALID, "the correlations of the global stage have no factor");
}

static uint64_t absorb_all(uint64_t hash, const double *values, size_t count, size_t step) {
    for (size_t i = 0; i < count; i++) hash = lgp_mix(hash ^ lgp_to_bits(values[i * step]));
    return hash;
}

void lgp_surface_seal(lgp_surface *surface) {
    const lgp_form *form = surface->form;
    const uint64_t hash = absorb_all(
        lgp_mix(form->kernel + LGP_KERNEL_COUNT * (form->joining + LGP_JOININGS * (form->axes + 2 * form->parts))),
        form->values, lgp_form_size(form->inputs, form->directions), 1);
    surface->fingerprint = absorb_all(hash, surface->features, lgp_surface_values(surface), 1) | 1;
}

lgp_status lgp_surface_keep_inverse(lgp_surface *surface, double *matrix, lgp_error *error) {
    const size_t stride = surface->stride;
    surface->strips = lgp_allocate_pages(lgp_strip_start(stride) * sizeof(double));
    if (!surface->strips) return lgp_no_memory(error);

    lgp_surface_seal(surface);
    surface->fingerprint = absorb_all(surface->fingerprint, matrix, surface->count, stride + 1) | 1;

    lgp_invert_factor(matrix, surface->count, stride);
    double *next = surface->strips;
    for (size_t first_row = 0; first_row < stride; first_row += LGP_STRIP) {
        for (size_t j = 0; j < first_row + LGP_STRIP; j++) {
            for (size_t i = first_row; i < first_row + LGP_STRIP; i++)
                *next++ = j <= i && i < surface->count ? matrix[j * stride + i] : 0;
        }
    }
    return LGP_OK;
}
