/* A form turns a point's inputs into features, and says how features correlate (see base/covariance.h).
 *
 * Each input is first taken to its unit range and warped. The features are then, in order:
 *   the axes:        each warped input times its rate;
 *   the directions:  sums of the warped inputs;
 *   the parts:       each warped input again, times a rate of its own, for the additive part of the kernel. */
#pragma once
#include "core/src/base/covariance.h"
#include "core/src/base/status.h"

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

static inline size_t lgp_form_size(size_t inputs, size_t directions) {
    return LGP_FORM_SCALARS + (LGP_FIRST_DIRECTION + directions) * inputs;
}

static inline double *lgp_form_row(const lgp_form *form, size_t row) {
    return form->values + LGP_FORM_SCALARS + row * form->inputs;
}

static inline size_t lgp_form_features(const lgp_form *form) { return form->axes + form->directions + form->parts; }

/* Overwrites a form whose values have room for the source's. */
void lgp_form_assign(lgp_form *form, const lgp_form *source);

/* Replaces a form, which may be zeroed, by a copy with malloc'd values. */
lgp_status lgp_form_copy(lgp_form *form, const lgp_form *source, lgp_error *error);

/* `weights` is room for 1 + parts values, which the covariance borrows. */
lgp_covariance lgp_form_covariance(const lgp_form *form, double *weights);

/* log(1 + (e^a - 1) u) / a, which takes 0 to 0 and 1 to 1, continued by straight lines a little beyond them,
 * unless it is the logarithm of input k. */
double lgp_warp(const lgp_form *form, size_t k, double u, double a);

/* The warp that takes the logarithm of input k, or 0 if it has none. */
double lgp_logging_warp(const lgp_form *form, size_t k);

/* Input k of a point, in its unit range. */
double lgp_form_unit(const lgp_form *form, const double *inputs, size_t k);

/* The slope of warped input k along that input. */
double lgp_form_warp_slope(const lgp_form *form, const double *inputs, size_t k);

/* A point's warped inputs, less a half. */
void lgp_form_warp(const lgp_form *form, const double *inputs, double *warped);

/* These write a point's features `stride` values apart. */
void lgp_form_project(const lgp_form *form, const double *warped, double *features, size_t stride);
void lgp_form_place(const lgp_form *form, const double *inputs, double *features, size_t stride);

/* From slopes along the features, `stride` values apart, to the slope along warped input k. */
double lgp_form_gather(const lgp_form *form, const double *slopes, size_t stride, size_t k);

/* From slopes along the features to those along the inputs. */
void lgp_form_gradient(const lgp_form *form, const double *inputs, const double *slopes, double *gradient);
