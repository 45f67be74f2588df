/* Copying a form, and placing whole points by it on the CPU. */
#pragma once
#include "core/src/base/covariance.h"
#include "core/src/base/form.h"
#include "core/src/base/status.h"

/* Overwrites a form whose values have room for the source's. */
void lgp_form_assign(lgp_form *form, const lgp_form *source);

/* Replaces a form, which may be zeroed, by a copy with malloc'd values. */
lgp_status lgp_form_copy(lgp_form *form, const lgp_form *source, lgp_error *error);

/* `weights` is room for 1 + parts values, which the covariance borrows. */
lgp_covariance lgp_form_covariance(const lgp_form *form, double *weights);

/* The warp that takes the logarithm of input k, or 0 if it has none. */
double lgp_logging_warp(const lgp_form *form, size_t k);

/* A point's warped inputs, less a half. */
void lgp_form_warp(const lgp_form *form, const double *inputs, double *warped);

/* These write a point's features `stride` values apart. */
void lgp_form_project(const lgp_form *form, const double *warped, double *features, size_t stride);
void lgp_form_place(const lgp_form *form, const double *inputs, double *features, size_t stride);

/* From slopes along the features to those along the inputs. */
void lgp_form_gradient(const lgp_form *form, const double *inputs, const double *slopes, double *gradient);
