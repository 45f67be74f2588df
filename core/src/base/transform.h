/* Between the user's units and those that a process is fitted in. Nothing else converts, on the CPU or the GPU. */
#pragma once
#include "core/src/base/shared.h"

#define LGP_MAX_COORDINATE 1e150 /* Keeps squared distances finite for any finite input. */

/* From inputs to coordinates, in which distances are taken. */
typedef struct {
    size_t dim;
    const double *centre, *scales;
} lgp_input_map;

LGP_SHARED double lgp_coordinate(const lgp_input_map *map, const double *inputs, size_t k) {
    return lgp_clamp((inputs[k] - map->centre[k]) / map->scales[k], -LGP_MAX_COORDINATE, LGP_MAX_COORDINATE);
}

/* Writes a point's coordinates `stride` values apart. */
LGP_SHARED void lgp_coordinates(const lgp_input_map *map, const double *inputs, double *out, size_t stride) {
    for (size_t k = 0; k < map->dim; k++) out[k * stride] = lgp_coordinate(map, inputs, k);
}

/* From an output to the scaled response, which the process describes. */
typedef struct {
    double centre, scale;
} lgp_response_map;

LGP_SHARED double lgp_scaled_response(const lgp_response_map *map, double y) {
    return (y - map->centre) / map->scale;
}

LGP_SHARED double lgp_scaled_variance(const lgp_response_map *map, double variance) {
    return variance / map->scale / map->scale;
}

LGP_SHARED double lgp_user_mean(const lgp_response_map *map, double mean) {
    return map->centre + map->scale * mean;
}

LGP_SHARED double lgp_user_variance(const lgp_response_map *map, double variance) {
    return variance * map->scale * map->scale;
}

/* From the scaled response's slope along coordinate k to the output's slope along input k. */
LGP_SHARED double lgp_user_slope(const lgp_input_map *inputs, const lgp_response_map *response, size_t k,
                                 double slope) {
    return slope * response->scale / inputs->scales[k];
}

/* A logarithm is kept within this, and its variance below the second, so that every moment of the
 * output is finite. */
#define LGP_MOST_LOGARITHM 230
#define LGP_MOST_LOG_VARIANCE 100

LGP_SHARED double lgp_bounded_exp(double logarithm) {
    return exp(lgp_clamp(logarithm, -LGP_MOST_LOGARITHM, LGP_MOST_LOGARITHM));
}

/* The expectation of exp(x), for a normal x. */
LGP_SHARED double lgp_lognormal_mean(double mean, double variance) {
    return lgp_bounded_exp(mean + 0.5 * fmin(variance, (double)LGP_MOST_LOG_VARIANCE));
}

/* The covariance of two lognormals, from their expectations and the covariance of their logarithms. */
LGP_SHARED double lgp_lognormal_covariance(double one, double other, double covariance) {
    return one * other * expm1(fmin(covariance, (double)LGP_MOST_LOG_VARIANCE));
}

/* The factor on the nugget, from the mean of a noise's surface. */
LGP_SHARED double lgp_noise_factor(double logarithm) {
    const double most = 15;
    return exp(lgp_clamp(logarithm, -most, most));
}

#define LGP_PI 3.14159265358979323846

#define LGP_DEGREE (LGP_PI / 180)

/* The remainder is exact, so values that are a period apart give the same bits. */
LGP_SHARED double lgp_angle_of(double x, double period) { return 2 * LGP_PI * remainder(x, period) / period; }
