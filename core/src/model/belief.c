#include "core/src/model/belief.h"

#include <math.h>

#define SHRINKAGE (1 - 1e-10) /* Of correlations. It leaves room for rounding, so that there is a factor. */

static lgp_belief points_of(const lgp_belief *belief) {
    return (lgp_belief){.count = belief->count,
                        .points = belief->points,
                        .lengthscales = belief->lengthscales,
                        .held_out = belief->held_out};
}

lgp_belief lgp_extras_of(const lgp_belief *belief) {
    lgp_belief extras = points_of(belief);
    extras.lengthscale = belief->lengthscale;
    extras.nugget = belief->nugget;
    extras.rows = belief->rows;
    extras.rows_each = belief->rows_each;
    extras.outside = belief->outside;
    return extras;
}

lgp_belief lgp_without_extras(const lgp_belief *belief) {
    lgp_belief rest = *belief;
    rest.lengthscale = NULL;
    rest.nugget = NULL;
    rest.rows = NULL;
    rest.outside = NULL;
    return rest;
}

lgp_belief lgp_belief_like(const lgp_belief *belief, const lgp_call *call, lgp_scratch *scratch) {
    lgp_belief own = points_of(belief);
    own.mean = lgp_scratch_doubles(scratch, own.count);
    if (call->means_alone) return own;
    own.surface = lgp_scratch_doubles(scratch, own.count);
    own.noise = lgp_scratch_doubles(scratch, own.count);
    own.df = lgp_scratch_doubles(scratch, own.count);
    return own;
}

lgp_belief lgp_belief_slice(const lgp_belief *belief, size_t inputs, size_t first, size_t count) {
    return (lgp_belief){.count = count,
                        .points = belief->points + first * inputs,
                        .lengthscales = LGP_SKIP(belief->lengthscales, first),
                        .held_out = LGP_SKIP(belief->held_out, first),
                        .mean = LGP_SKIP(belief->mean, first),
                        .gradient = LGP_SKIP(belief->gradient, first * inputs),
                        .surface = LGP_SKIP(belief->surface, first),
                        .noise = LGP_SKIP(belief->noise, first),
                        .df = LGP_SKIP(belief->df, first),
                        .lift = LGP_SKIP(belief->lift, first),
                        .covariance = belief->covariance,
                        .lengthscale = LGP_SKIP(belief->lengthscale, first),
                        .nugget = LGP_SKIP(belief->nugget, first),
                        .rows = LGP_SKIP(belief->rows, first * belief->rows_each),
                        .rows_each = belief->rows_each,
                        .outside = LGP_SKIP(belief->outside, first)};
}

void lgp_match_covariance(const lgp_call *call, const lgp_belief *belief) {
    const size_t count = belief->count;
    double *covariance = belief->covariance;

    /* The diagonal holds each point's factor until its column is done. */
    for (size_t i = 0; i < count; i++) {
        double *own = &covariance[i * count + i];
        *own = call->joint == LGP_PATH ? 1 : sqrt(SHRINKAGE * belief->surface[i]) / sqrt(*own + LGP_TINY);
    }
    for (size_t j = 0; j < count; j++) {
        for (size_t i = j + 1; i < count; i++) {
            covariance[j * count + i] =
                covariance[i * count + i] * covariance[j * count + i] * covariance[j * count + j];
            covariance[i * count + j] = covariance[j * count + i];
        }
        covariance[j * count + j] = belief->surface[j];
    }
}

void lgp_fill(double *values, size_t count, double value) {
    for (size_t i = 0; values && i < count; i++) values[i] = value;
}

void lgp_add_multiple(double *sums, const double *values, size_t count, double factor) {
    for (size_t i = 0; sums && i < count; i++) sums[i] += factor * values[i];
}
