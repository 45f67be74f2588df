/* Copying a form, and placing whole points by it on the CPU. */
#pragma once
#include "core/src/base/covariance.h"
#include "core/src/base/form.h"
#include "core/src/base/status.h"

/* Overwrites a form whose values have room for the source's. */
void lgp_form_assign(lgp_form *form, const lgp_form *source);

/* Replaces a form, which may be zeroed, by a copy with malloc'd values. */
lgp_status lgp_form_copy(lgp_form *form, const lgp_form *source, lgp_error *error);

/* Gives every input the same value in one row. */
void lgp_form_fill(lgp_form *form, size_t row, double value);

/* `weights` is room for 1 + parts values, which the covariance borrows. */
lgp_covariance lgp_form_covariance(const lgp_form *form, double *weights);

/* The warp that takes the logarithm of input k, or 0 if it has none. */
double lgp_logging_warp(const lgp_form *form, size_t k);

/* A point's warped inputs, less a half. */
void lgp_form_warp(const lgp_form *form, const double *inputs, double *warped);

/* Writes a point's features `stride` values apart. */
void lgp_form_place(const lgp_form *form, const double *inputs, double *features, size_t stride);

/* The same bits for many points, sooner. They and their features lie point by point. */
void lgp_form_place_all(const lgp_form *form, const double *points, size_t count, double *features);

/* Takes warped input k of some points into their features. The inputs must come in order. */
void lgp_form_add_input(const lgp_form *form, size_t k, const double *warped, size_t count, double *features,
                        size_t point_step, size_t feature_step);

/* From slopes along the features to those along the inputs. */
void lgp_form_gradient(const lgp_form *form, const double *inputs, const double *slopes, double *gradient);
