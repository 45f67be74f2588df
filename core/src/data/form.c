#include "core/src/data/form.h"

#include <stdlib.h>

#include "core/src/data/limits.h"

#define FARTHEST 1e40    /* In unit ranges. It keeps every feature a valid value of a design. */
#define LEAST_WARP 1e-10 /* A weaker one is the identity, to rounding. */
#define OVERHANG 0.25    /* A warp keeps its curve this far beyond the unit range, or half way to its pole. */
#define STEEPEST_LINE 10 /* The slope past that. A strong warp's own would carry a near point far from every row.  \
                          */
#define NEAR_LOGARITHM 0.25
#define NEAREST_TO_POLE 1e-9 /* As a share of its distance. */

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

typedef struct {
    double value, slope;
} warped_value;

/* The stretch of a warp that is a curve. Beyond it are straight lines. */
typedef struct {
    double from, to;
} curve_span;

/* `pole` and `zero` are how far below the unit range the curve has its pole, and the input is 0. Where they agree,
 * the warp is the input's logarithm, and stays that as far as the agreement vouches for. */
static curve_span span_of(double pole, double zero) {
    const double disagreement = zero > 0 ? fabs(pole / zero - 1) : INFINITY;
    if (disagreement < NEAR_LOGARITHM)
        return (curve_span){-pole * (1 - fmax(2 * disagreement, NEAREST_TO_POLE)), INFINITY};
    return (curve_span){fmax(-OVERHANG, -0.5 * pole), 1 + OVERHANG};
}

static warped_value warp_upwards(double u, double a, double zero) {
    if (a < LEAST_WARP) return (warped_value){u, 1};
    const double growth = expm1(a);
    double on_curve = u;
    if (u < 0 || u > 1) {
        const curve_span span = span_of(1 / growth, zero);
        on_curve = lgp_clamp(u, span.from, span.to);
    }
    double slope = growth / (a * (1 + growth * on_curve));
    if (u < on_curve) slope = fmin(slope, STEEPEST_LINE);
    return (warped_value){log1p(growth * on_curve) / a + slope * (u - on_curve), slope};
}

/* A negative warp is the mirror image of a positive one. */
static warped_value warp(const lgp_form *form, size_t k, double u, double a) {
    const double width = lgp_form_row(form, LGP_WIDTH)[k];
    if (a >= 0) return warp_upwards(u, a, width > 0 ? lgp_form_row(form, LGP_LOW)[k] / width : 0);
    const warped_value mirrored = warp_upwards(1 - u, -a, 0);
    return (warped_value){1 - mirrored.value, mirrored.slope};
}

double lgp_warp(const lgp_form *form, size_t k, double u, double a) { return warp(form, k, u, a).value; }

double lgp_logging_warp(const lgp_form *form, size_t k) {
    const double low = lgp_form_row(form, LGP_LOW)[k];
    return low > 0 ? fmin(log1p(lgp_form_row(form, LGP_WIDTH)[k] / low), LGP_MOST_WARP) : 0;
}

double lgp_form_unit(const lgp_form *form, const double *inputs, size_t k) {
    const double width = lgp_form_row(form, LGP_WIDTH)[k];
    if (width == 0) return 0;
    return lgp_clamp((inputs[k] - lgp_form_row(form, LGP_LOW)[k]) / width, -FARTHEST, FARTHEST);
}

double lgp_form_warp_slope(const lgp_form *form, const double *inputs, size_t k) {
    const double width = lgp_form_row(form, LGP_WIDTH)[k];
    if (width == 0) return 0;
    return warp(form, k, lgp_form_unit(form, inputs, k), lgp_form_row(form, LGP_WARP)[k]).slope / width;
}

void lgp_form_warp(const lgp_form *form, const double *inputs, double *warped) {
    const double *warps = lgp_form_row(form, LGP_WARP);
    for (size_t k = 0; k < form->inputs; k++)
        warped[k] = lgp_warp(form, k, lgp_form_unit(form, inputs, k), warps[k]) - 0.5;
}

void lgp_form_project(const lgp_form *form, const double *warped, double *features, size_t stride) {
    for (size_t k = 0; form->axes && k < form->inputs; k++)
        features[k * stride] = exp(lgp_form_row(form, LGP_LOG_RATE)[k]) * warped[k];
    features += form->axes * stride;

    for (size_t r = 0; r < form->directions; r++) {
        const double *direction = lgp_form_row(form, LGP_FIRST_DIRECTION + r);
        double sum = 0;
        for (size_t k = 0; k < form->inputs; k++) sum += direction[k] * warped[k];
        features[r * stride] = sum;
    }
    features += form->directions * stride;

    for (size_t k = 0; form->parts && k < form->inputs; k++)
        features[k * stride] = exp(lgp_form_row(form, LGP_LOG_PART_RATE)[k]) * warped[k];
}

void lgp_form_place(const lgp_form *form, const double *inputs, double *features, size_t stride) {
    double warped[LGP_MAX_INPUTS];
    lgp_form_warp(form, inputs, warped);
    lgp_form_project(form, warped, features, stride);
}

double lgp_form_gather(const lgp_form *form, const double *slopes, size_t stride, size_t k) {
    double sum = form->axes ? exp(lgp_form_row(form, LGP_LOG_RATE)[k]) * slopes[k * stride] : 0;
    slopes += form->axes * stride;
    for (size_t r = 0; r < form->directions; r++)
        sum += lgp_form_row(form, LGP_FIRST_DIRECTION + r)[k] * slopes[r * stride];
    slopes += form->directions * stride;
    if (form->parts) sum += exp(lgp_form_row(form, LGP_LOG_PART_RATE)[k]) * slopes[k * stride];
    return sum;
}

void lgp_form_gradient(const lgp_form *form, const double *inputs, const double *slopes, double *gradient) {
    for (size_t k = 0; k < form->inputs; k++)
        gradient[k] = lgp_form_gather(form, slopes, 1, k) * lgp_form_warp_slope(form, inputs, k);
}
