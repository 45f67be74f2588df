/* A form turns a point's inputs into features, and says how features correlate (see covariance.h). This is what the
 * CPU and the GPU share of it, and data/form.h has the rest.
 *
 * Each input is first taken to its unit range and warped. The features are then, in order:
 *   the axes:        each warped input times its rate;
 *   the directions:  sums of the warped inputs;
 *   the parts:       each warped input again, times a rate of its own, for the additive part of the kernel. */
#pragma once
#include "core/src/base/shared.h"

/* The values of a form are these single numbers, */
enum {
    LGP_LOG_NUGGET,
    LGP_LEVEL,  /* The constant mean of the scaled response, */
    LGP_SIGNAL, /* and the variance of its process. */
    LGP_FORM_SCALARS
};

/* and then these rows, of a value for each input. */
enum {
    LGP_LOW,   /* Where the unit range begins, */
    LGP_WIDTH, /* and its width: 0 for an input that is ignored. */
    LGP_WARP,  /* 0 leaves an input as it is, and log(high / low) takes its logarithm. */
    LGP_LOG_RATE,
    LGP_LOG_PART_RATE,
    LGP_LOG_PART_WEIGHT, /* Beside the joint kernel's. */
    LGP_FIRST_DIRECTION
};

#define LGP_MOST_WARP 40

typedef struct {
    int kernel;
    size_t inputs;
    size_t axes, parts; /* Each is either `inputs` or 0. */
    size_t directions;
    double *values;
} lgp_form;

LGP_SHARED size_t lgp_form_size(size_t inputs, size_t directions) {
    return LGP_FORM_SCALARS + (LGP_FIRST_DIRECTION + directions) * inputs;
}

LGP_SHARED double *lgp_form_row(const lgp_form *form, size_t row) {
    return form->values + LGP_FORM_SCALARS + row * form->inputs;
}

LGP_SHARED size_t lgp_form_features(const lgp_form *form) { return form->axes + form->directions + form->parts; }

#define LGP_FARTHEST_UNIT 1e40 /* In unit ranges. It keeps every feature a valid value of a design. */
#define LGP_LEAST_WARP 1e-10   /* A weaker one is the identity, to rounding. */
#define LGP_OVERHANG 0.25      /* A warp keeps its curve this far beyond the unit range, or half way to its pole. */
/* The slope past that. A strong warp's own would carry a near point far from every row. */
#define LGP_STEEPEST_LINE 10.0
#define LGP_NEAR_LOGARITHM 0.25
#define LGP_NEAREST_TO_POLE 1e-9 /* As a share of its distance. */

typedef struct {
    double value, slope;
} lgp_warped;

/* The nearest place to u at which a warp is still a curve. Beyond that are straight lines.
 *
 * `pole` and `zero` are how far below the unit range the curve has its pole, and the input is 0. Where they agree,
 * the warp is the input's logarithm, and stays that as far as the agreement vouches for. */
LGP_SHARED double lgp_on_curve(double u, double pole, double zero) {
    const double disagreement = zero > 0 ? fabs(pole / zero - 1) : 1;
    if (disagreement < LGP_NEAR_LOGARITHM)
        return fmax(u, -pole * (1 - fmax(2 * disagreement, LGP_NEAREST_TO_POLE)));
    return lgp_clamp(u, fmax(-LGP_OVERHANG, -0.5 * pole), 1 + LGP_OVERHANG);
}

LGP_SHARED lgp_warped lgp_warp_upwards(double u, double a, double zero) {
    lgp_warped warped = {u, 1};
    if (a < LGP_LEAST_WARP) return warped;
    const double growth = expm1(a);
    const double on_curve = u < 0 || u > 1 ? lgp_on_curve(u, 1 / growth, zero) : u;
    warped.slope = growth / (a * (1 + growth * on_curve));
    warped.value = log1p(growth * on_curve) / a;
    if (u >= 0 && u <= 1) return warped;
    if (u < on_curve) warped.slope = fmin(warped.slope, LGP_STEEPEST_LINE);
    warped.value += warped.slope * (u - on_curve);
    return warped;
}

/* log(1 + (e^a - 1) u) / a, which takes 0 to 0 and 1 to 1, continued by straight lines a little beyond them,
 * unless it is the logarithm of input k. A negative warp is the mirror image of a positive one. */
LGP_SHARED lgp_warped lgp_warp(const lgp_form *form, size_t k, double u, double a) {
    const double width = lgp_form_row(form, LGP_WIDTH)[k];
    const double zero = a >= 0 && width > 0 ? lgp_form_row(form, LGP_LOW)[k] / width : 0;
    lgp_warped warped = lgp_warp_upwards(a >= 0 ? u : 1 - u, fabs(a), zero);
    if (a < 0) warped.value = 1 - warped.value;
    return warped;
}

/* Input k of a point, in its unit range. */
LGP_SHARED double lgp_form_unit(const lgp_form *form, const double *inputs, size_t k) {
    const double width = lgp_form_row(form, LGP_WIDTH)[k];
    if (width == 0) return 0;
    return lgp_clamp((inputs[k] - lgp_form_row(form, LGP_LOW)[k]) / width, -LGP_FARTHEST_UNIT, LGP_FARTHEST_UNIT);
}

/* Warped input k of a point, less a half, and its slope along that input. */
LGP_SHARED lgp_warped lgp_form_input(const lgp_form *form, const double *inputs, size_t k) {
    const double width = lgp_form_row(form, LGP_WIDTH)[k];
    lgp_warped warped = lgp_warp(form, k, lgp_form_unit(form, inputs, k), lgp_form_row(form, LGP_WARP)[k]);
    warped.value -= 0.5;
    warped.slope = width == 0 ? 0 : warped.slope / width;
    return warped;
}

/* Feature f, from the warped inputs. */
// NOLINTBEGIN(clang-analyzer-core.UndefinedBinaryOperatorResult): there are no more axes or parts than inputs.
LGP_SHARED double lgp_form_feature(const lgp_form *form, const double *warped, size_t f) {
    if (f < form->axes) return exp(lgp_form_row(form, LGP_LOG_RATE)[f]) * warped[f];
    const size_t r = f - form->axes;
    if (r >= form->directions) {
        const size_t k = r - form->directions;
        return exp(lgp_form_row(form, LGP_LOG_PART_RATE)[k]) * warped[k];
    }
    const double *direction = lgp_form_row(form, LGP_FIRST_DIRECTION + r);
    double sum = 0;
    for (size_t k = 0; k < form->inputs; k++) sum += direction[k] * warped[k];
    return sum;
}
// NOLINTEND(clang-analyzer-core.UndefinedBinaryOperatorResult)

/* From slopes along the features, `stride` values apart, to the slope along warped input k. */
LGP_SHARED double lgp_form_gather(const lgp_form *form, const double *slopes, size_t stride, size_t k) {
    double sum = form->axes ? exp(lgp_form_row(form, LGP_LOG_RATE)[k]) * slopes[k * stride] : 0;
    slopes += form->axes * stride;
    for (size_t r = 0; r < form->directions; r++)
        sum += lgp_form_row(form, LGP_FIRST_DIRECTION + r)[k] * slopes[r * stride];
    slopes += form->directions * stride;
    if (form->parts) sum += exp(lgp_form_row(form, LGP_LOG_PART_RATE)[k]) * slopes[k * stride];
    return sum;
}
