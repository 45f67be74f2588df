/* The scale on which an output is modelled. */
#pragma once
#include <stdbool.h>

#include "core/src/base/transform.h"

/* The output itself, or log(output + shift). A shift lets an output whose rows are all positive fall below 0. */
typedef struct {
    bool logarithmic;
    double shift;
} lgp_output_scale;

/* Finite, unless the value is not. */
static inline double lgp_on_scale(const lgp_output_scale *scale, double y) {
    return scale->logarithmic && !isinf(y) ? log(fmax(y + scale->shift, LGP_TINY)) : y;
}

static inline double lgp_off_scale(const lgp_output_scale *scale, double value) {
    return scale->logarithmic ? lgp_bounded_exp(value) - scale->shift : value;
}

/* From an output to the response that a process describes: onto its scale, and then standardised. */
typedef struct {
    lgp_output_scale scale;
    lgp_response_map map;
} lgp_link;

static inline double lgp_link_response(const lgp_link *link, double y) {
    return lgp_scaled_response(&link->map, lgp_on_scale(&link->scale, y));
}

/* Noise on a log scale raises the mean of a run. This is how far a unit of its variance raises the response. */
static inline double lgp_link_lift(const lgp_link *link) {
    return link->scale.logarithmic ? 0.5 * link->map.scale : 0;
}

/* The mean of a run, given that of the response and the variance of its noise. */
static inline double lgp_link_mean(const lgp_link *link, double response, double noise) {
    return lgp_off_scale(&link->scale, lgp_user_mean(&link->map, response + lgp_link_lift(link) * noise));
}

/* What a unit of the response is worth in the output's units, near the value y. */
static inline double lgp_link_unit(const lgp_link *link, double y) {
    return link->map.scale * (link->scale.logarithmic ? y + link->scale.shift : 1);
}
