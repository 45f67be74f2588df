/* The restricted likelihood of an exact process, at its best constant mean and variance, with its gradient
 * and its curvature. */
#pragma once
#include "core/src/base/arena.h"
#include "core/src/data/observations.h"

typedef struct {
    const lgp_simd *simd;
    lgp_form *form;
    lgp_observation *observations; /* Room for `count`, which the caller fills. */
    size_t count;
    bool fixes_warps; /* Their slopes are not wanted. */

    double error; /* The root mean square of the leave-one-out errors, at the last gradient. */

    lgp_surface surface;      /* Its weights are K^-1 (y - level). */
    double *warped, *by_warp; /* By input, then observation: its warped value, and the slope of that by the warp. */
    double *correlations, *matrix, *ones, *column, *scratch;
    double *slopes; /* Of the loss, along each feature of each observation. */
    double *covariance_weights, *weight_slopes, *q, *at_query;
    double *by_value; /* Laid out as the form's values are. */
} lgp_likelihood;

/* Lays out room for the form and the count that are set. */
void lgp_likelihood_take(lgp_likelihood *likelihood, lgp_arena *arena);

/* Minus the log likelihood of the scaled responses, or infinity if rounding leaves no factor. It sets the form's
 * level and signal. */
double lgp_likelihood_loss(lgp_likelihood *likelihood);

/* By some of the form's values. */
typedef struct {
    const size_t *places; /* The first is the nugget's. */
    size_t count;
    double *gradient;
    /* V, for which V'V is the average of the observed and the expected information (Gilmour, Thompson and Cullis).
     * It has a row for each observation, and then one for the replicates. */
    double *root;
    size_t stride; /* Its columns are aligned as vectors are. */
    /* Of V. The caller fills any beyond `count` with the slopes of the responses by some other value. */
    size_t columns;
} lgp_likelihood_slopes;

/* Once, after a finite loss. */
void lgp_likelihood_differentiate(lgp_likelihood *likelihood, const lgp_likelihood_slopes *slopes);

/* After a finite loss: the slopes of the mean along each warped input, by observation. */
void lgp_likelihood_mean_slopes(lgp_likelihood *likelihood, double *slopes);

/* The estimated seconds of one evaluation. Like budget.c's, this formula decides models, so it is never retimed. */
double lgp_likelihood_cost(const lgp_form *form, size_t count);
