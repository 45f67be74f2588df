/* A form turns a point's inputs into features, and says how features correlate (see covariance.h). This is what the
 * CPU and the GPU share of it, and data/form.h has the rest.
 *
 * Each input is first taken to its unit range and warped. The features are then, in order:
 *   the axes:        each warped input times its rate;
 *   the directions:  sums of the warped inputs;
 *   the parts:       each warped input again, times a rate of its own, for the additive part of the kernel. */
#pragma once
#include "core/src/base/covariance.h"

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
    int joining;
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

/* What it takes to warp one input. A negative warp is the mirror image of a positive one. */
typedef struct {
    double low, width;
    double a, growth; /* The warp's magnitude, and e^a - 1. */
    double zero;      /* See lgp_on_curve. */
    bool is_mirrored;
} lgp_bend;

LGP_SHARED lgp_bend lgp_bend_of(const lgp_form *form, size_t k) {
    const double low = lgp_form_row(form, LGP_LOW)[k];
    const double width = lgp_form_row(form, LGP_WIDTH)[k];
    const double a = lgp_form_row(form, LGP_WARP)[k];
    const lgp_bend bend = {low, width, fabs(a), expm1(fabs(a)), a >= 0 && width > 0 ? low / width : 0, a < 0};
    return bend;
}

/* log1p to a few ulp, with no branch or call, so that a loop of it becomes vector code. With 1 + x = 2^n (1 + f)
 * and f near 0, it is n log 2 + 2 atanh(f / (2 + f)). */
LGP_SHARED double lgp_log_1_plus(double x) {
    const uint64_t one = lgp_to_bits(1);
    const double sum = 1 + x;
    const uint64_t exponent = (lgp_to_bits(sum) + one - lgp_to_bits(sqrt(0.5))) >> 52;
    const double n = lgp_from_bits(lgp_to_bits(0x1p52) + exponent) - (0x1p52 + 1023);
    const double shrink = lgp_from_bits(2 * one - (exponent << 52)); /* 2^-n */
    const double lost = x - (sum - 1);
    const double f = (sum * shrink - 1) + lost * shrink;
    const double s = f / (2 + f);
    const double s2 = s * s;
    const double s4 = s2 * s2;
    const double even = 2.0 / 3 + s4 * (2.0 / 7 + s4 * (2.0 / 11 + s4 * (2.0 / 15 + s4 * (2.0 / 19))));
    const double odd = 2.0 / 5 + s4 * (2.0 / 9 + s4 * (2.0 / 13 + s4 * (2.0 / 17)));
    return n * log(2.0) + s * (2 + (s2 * even + s4 * odd));
}

/* log(1 + (e^a - 1) u) / a, which takes 0 to 0 and 1 to 1. */
LGP_SHARED double lgp_warp_curve(const lgp_bend *bend, double u) {
    return lgp_log_1_plus(bend->growth * u) * (1 / bend->a);
}

/* That curve, continued by straight lines a little beyond its ends, unless it is the input's logarithm. */
LGP_SHARED lgp_warped lgp_warp_upwards(const lgp_bend *bend, double u) {
    lgp_warped warped = {u, 1};
    if (bend->a < LGP_LEAST_WARP) return warped;
    const double on_curve = u < 0 || u > 1 ? lgp_on_curve(u, 1 / bend->growth, bend->zero) : u;
    warped.slope = bend->growth / (bend->a * (1 + bend->growth * on_curve));
    warped.value = lgp_warp_curve(bend, on_curve);
    if (u >= 0 && u <= 1) return warped;
    if (u < on_curve) warped.slope = fmin(warped.slope, LGP_STEEPEST_LINE);
    warped.value += warped.slope * (u - on_curve);
    return warped;
}

/* An input in its unit range. */
LGP_SHARED double lgp_unit_of(const lgp_bend *bend, double input) {
    if (bend->width == 0) return 0;
    return lgp_clamp((input - bend->low) / bend->width, -LGP_FARTHEST_UNIT, LGP_FARTHEST_UNIT);
}

/* A warped input, less a half, and its slope along the input. */
LGP_SHARED lgp_warped lgp_bent(const lgp_bend *bend, double input) {
    const double u = lgp_unit_of(bend, input);
    lgp_warped warped = lgp_warp_upwards(bend, bend->is_mirrored ? 1 - u : u);
    warped.value = (bend->is_mirrored ? 1 - warped.value : warped.value) - 0.5;
    warped.slope = bend->width == 0 ? 0 : warped.slope / bend->width;
    return warped;
}

/* The same for input k of a point. */
LGP_SHARED lgp_warped lgp_form_input(const lgp_form *form, const double *inputs, size_t k) {
    const lgp_bend bend = lgp_bend_of(form, k);
    return lgp_bent(&bend, inputs[k]);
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
