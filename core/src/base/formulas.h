/* The scalar rules of a prediction, compiled into both the CPU and the CUDA back end. */
#pragma once
#include "core/src/base/transform.h"

/* Part of every cache key. Raise it with any change that alters the bits of a fitted value or the chosen rows. */
#define LGP_ALGORITHM_VERSION 6

enum { LGP_PRESET_AUTO, LGP_PRESET_PAPER };
enum { LGP_ALC, LGP_NN, LGP_MSPE };
enum { LGP_GAUSSIAN, LGP_MATERN52, LGP_MATERN32, LGP_EXPONENTIAL, LGP_KERNEL_COUNT };
enum { LGP_FIT_NONE, LGP_FIT_LENGTHSCALE, LGP_FIT_BOTH };

/* A row whose conditional variance has sunk to this is rounding error. It is passed over, so no factor can fail. */
#define LGP_SUNK 1e-13

/* Ends a list of rows that is shorter than the local design's size. */
#define LGP_NO_ROW UINT32_MAX

/* A fitted value's start, bounds and Gamma prior. Shape 1 and rate 0 are no prior. */
typedef struct {
    double start, min, max, shape, rate;
} lgp_parameter;

/* Rows that are held out one at a time say little about gaps in the design. So where the rows leave a share of the
 * variance unexplained that rises from `from` to `to`, that share is multiplied by a factor that rises from 1. */
typedef struct {
    double from, to, factor;
} lgp_widening;

/* With the design's rows and the input scales, this decides an answer. It has no padding, so it can be hashed. */
typedef struct {
    int32_t method, kernel, fit, stages, start, size, candidates, noise;
    lgp_parameter lengthscale, nugget;
    lgp_response_map response_map;
    /* The process's variance is inflation * signal^(1 - locality) * (its local estimate)^locality. */
    double signal, locality, inflation;
    lgp_widening gaps;
} lgp_recipe;

/* What a Cholesky factor L of the local design's K yields, with z = L^-1 y and w = L^-1 k. */
typedef struct {
    double rank;    /* Rows that were not passed over. */
    double log_det; /* log |K| */
    double zz;      /* psi = y' K^-1 y */
    double zw;      /* The mean. */
    double ww;      /* The part of the query's variance that the rows explain. */
} lgp_sums;

LGP_SHARED double lgp_log_prior(const lgp_parameter *parameter, double value) {
    return (parameter->shape - 1) * log(value) - parameter->rate * value;
}

/* What the local fit maximises. */
LGP_SHARED double lgp_log_posterior(const lgp_recipe *recipe, const lgp_sums *sums, double lengthscale,
                                    double nugget) {
    const double likelihood = -0.5 * (sums->rank * log(sums->zz + LGP_TINY) + sums->log_det);
    double prior = lgp_log_prior(&recipe->lengthscale, lengthscale);
    if (recipe->fit == LGP_FIT_BOTH) prior += lgp_log_prior(&recipe->nugget, nugget);
    return likelihood + prior;
}

#define LGP_LEAST_DF 3 /* With fewer degrees of freedom a Student-t has no variance. */

LGP_SHARED double lgp_degrees_of_freedom(const lgp_sums *sums) {
    return sums->rank < LGP_LEAST_DF ? LGP_LEAST_DF : sums->rank;
}

LGP_SHARED double lgp_local_signal(const lgp_sums *sums) { return sums->zz / (lgp_degrees_of_freedom(sums) - 2); }

/* Turns a conditional correlation into a covariance in the output's units. */
LGP_SHARED double lgp_amplitude(const lgp_recipe *recipe, double local_signal) {
    double signal = local_signal;
    if (recipe->locality != 1) signal = recipe->signal * pow(local_signal / recipe->signal, recipe->locality);
    return lgp_user_variance(&recipe->response_map, recipe->inflation * signal);
}

LGP_SHARED double lgp_gap_factor(const lgp_widening *gaps, double unexplained) {
    if (gaps->factor <= 1 || unexplained <= gaps->from) return 1;
    return pow(gaps->factor, fmin(1.0, log(unexplained / gaps->from) / log(gaps->to / gaps->from)));
}

/* The query's conditional variance, as a share of the process's. */
LGP_SHARED double lgp_unexplained(const lgp_recipe *recipe, double ww, double nugget) {
    const double surface = ww < 1 ? (1 - ww) * lgp_gap_factor(&recipe->gaps, 1 - ww) : 0;
    const double noise = recipe->noise ? nugget : 0;
    return surface + noise;
}

LGP_SHARED double lgp_variance(const lgp_recipe *recipe, const lgp_sums *sums, double nugget) {
    return lgp_amplitude(recipe, lgp_local_signal(sums)) * lgp_unexplained(recipe, sums->ww, nugget);
}

LGP_SHARED double lgp_noise_variance(const lgp_recipe *recipe, const lgp_sums *sums, double nugget) {
    return lgp_amplitude(recipe, lgp_local_signal(sums)) * nugget;
}

/* With a = K^-1 y, the mean is the sum of a_i K(s_i). Given the sum of a_i K'(s_i) (q - x_i) for one coordinate,
 * this is the mean's slope along it. */
LGP_SHARED double lgp_mean_slope(double sum, double lengthscale) { return 2 * sum / lengthscale; }

/* The order of neighbours: nearer first, then the lower row. */
LGP_SHARED bool lgp_nearer(double distance, uint32_t row, double other_distance, uint32_t other_row) {
    return (distance < other_distance) | ((distance == other_distance) & (row < other_row));
}

/* The tie rule. A score is rounded to a float's 24 bits, so that rounding noise does not choose among rows that are
 * equal by symmetry. The 29 freed bits hold a tag that is greater for a lower row. The greatest key wins, and since
 * keys are the bits of positive doubles, they compare equally well as integers or as doubles. */
#define LGP_TAG_MASK 0x1fffffffULL
#define LGP_TAG(row) (LGP_TAG_MASK - (row))
#define LGP_KEY(score_bits, tag) ((((score_bits) + (LGP_TAG_MASK + 1) / 2) & ~LGP_TAG_MASK) | (tag))

LGP_SHARED uint64_t lgp_score_key(double score, uint32_t row) { return LGP_KEY(lgp_to_bits(score), LGP_TAG(row)); }

/* ALC's score, from a candidate's covariance r with the query and its variance v. The floor keeps it normal. */
#define LGP_SCORE_FLOOR 1e-280
#define LGP_SCORE(r, v) (((r) * (r) + LGP_SCORE_FLOOR) / (v))
