/* A global stage that is ready to predict: its centres as features, their weights, and the inverse
 * of their factor. */
#pragma once
#include "core/src/data/form.h"
#include "core/src/simd/simd.h"

#define LGP_LEAST_JITTER 1e-12 /* The least nugget of any centre. Below it, rounding leaves no factor. */

/* Starts zeroed. Arrays are padded with zeros to the stride. */
typedef struct {
    const lgp_form *form; /* Borrowed. */
    lgp_covariance covariance;
    size_t count, stride;
    double *features; /* By feature, then centre. */
    double *weights;
    double *strips;       /* L^-1, where LL' is the centres' correlation with its nuggets. NULL for means alone. */
    uint64_t fingerprint; /* 0 until it is sealed. It tells a device whether it holds this surface. */
} lgp_surface;

/* Makes room for `count` centres, which the caller then places. Free the surface even if this fails. */
lgp_status lgp_surface_open(lgp_surface *surface, const lgp_form *form, size_t count, lgp_error *error);
void lgp_surface_free(lgp_surface *surface);
size_t lgp_surface_bytes(const lgp_form *form, size_t count, bool with_inverse);

/* The features, the weights and the covariance's weights lie in one block of this many values. */
size_t lgp_surface_values(const lgp_surface *surface);

static inline void lgp_surface_place(lgp_surface *surface, size_t i, const double *inputs) {
    lgp_form_place(surface->form, inputs, surface->features + i, surface->stride);
}

/* The centres from `first` on, which is a multiple of LGP_PAD. */
static inline lgp_centres lgp_surface_centres(const lgp_surface *surface, size_t first) {
    return (lgp_centres){&surface->covariance, surface->features + first, surface->stride, surface->stride - first};
}

/* Copies out a centre's features. */
void lgp_surface_centre(const lgp_surface *surface, size_t i, double *q);

/* The mean at the features q. It leaves their correlations with the centres in k. */
double lgp_surface_mean(const lgp_surface *surface, const lgp_simd *simd, const double *q, double *k);

/* A matrix has `stride` columns of `stride` values. This one is NULL if memory is short. */
double *lgp_surface_matrix(const lgp_surface *surface);

/* Writes the lower triangle of the centres' correlations. */
void lgp_surface_correlate(const lgp_surface *surface, const lgp_simd *simd, double *matrix);

typedef struct {
    const double *own;                                                            /* By centre. */
    void (*add_shared)(const lgp_surface *, const void *context, double *matrix); /* May be NULL. */
    const void *context;
} lgp_nuggets;

/* Writes L, for the given nuggets, or none. Where rounding leaves no factor, they are raised.
 *
 * Unless `order` is NULL, the centres and their weights move, so that each is the least foretold by those before
 * it: centre i is then the one that was at order[i]. A factor that will be inverted needs this. In the order of a
 * sorted table, its inverse rounds variances ten million times as coarsely. */
lgp_status lgp_surface_factor(const lgp_surface *surface, const lgp_simd *simd, const lgp_nuggets *nuggets,
                              int *order, double *matrix, lgp_error *error);

/* Puts a value for each centre in such an order. */
void lgp_reorder(double *values, const int *order, size_t count);

/* Marks it as final, so that a device may keep a copy. */
void lgp_surface_seal(lgp_surface *surface);

/* Makes the strips from L, which it overwrites, and seals it. */
lgp_status lgp_surface_keep_inverse(lgp_surface *surface, double *matrix, lgp_error *error);
