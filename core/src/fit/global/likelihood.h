/* The restricted likelihood of an exact process, at its best constant mean and variance, with its gradient. */
#pragma once
#include "core/src/base/arena.h"
#include "core/src/data/observations.h"

typedef struct {
    const lgp_simd *simd;
    lgp_form *form;
    lgp_observation *observations; /* Room for `count`, which the caller fills. */
    size_t count;

    double error; /* The root mean square of the last evaluation's leave-one-out errors. */

    lgp_surface surface; /* Its weights are K^-1 (y - level). */
    double *warped;      /* By input, then observation. */
    double *correlations, *matrix, *ones, *column, *scratch;
    double *slopes; /* Of the loss, along each feature of each observation. */
    double *covariance_weights, *weight_slopes, *q, *at_query;
} lgp_likelihood;

/* Lays out room for the form and the count that are set. */
void lgp_likelihood_take(lgp_likelihood *likelihood, lgp_arena *arena);

/* Minus the log likelihood of the scaled responses, or infinity if rounding leaves no factor. It sets the form's
 * level and signal. The gradient is laid out as the form's values are. */
double lgp_likelihood_loss(lgp_likelihood *likelihood, double *gradient);

/* After a finite loss: the slopes of the mean along each warped input, by observation. */
void lgp_likelihood_mean_slopes(lgp_likelihood *likelihood, double *slopes);

/* The estimated seconds of one evaluation. Like budget.c's, this formula decides models, so it is never retimed. */
double lgp_likelihood_cost(const lgp_form *form, size_t count);
