#include "core/src/data/encoding.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

size_t lgp_coordinates_of(const lgp_design *design, const lgp_encoding *encoding, size_t k) {
    switch (design->columns[k].meaning) {
    case LGP_CATEGORY: return lgp_rank_of(encoding, k);
    case LGP_PERIODIC: return 2;
    case LGP_LONGITUDE: return 3;
    case LGP_LATITUDE: return 0;
    default: return 1;
    }
}

size_t lgp_coordinate_count(const lgp_design *design, const lgp_encoding *encoding) {
    size_t count = 2 * lgp_cycle_count(encoding);
    for (size_t k = 0; k < design->inputs; k++) count += lgp_coordinates_of(design, encoding, k);
    return count;
}

static size_t places_before(const lgp_design *design, const lgp_encoding *encoding, size_t end) {
    size_t count = 0;
    for (size_t k = 0; k < end; k++) {
        if (lgp_rank_of(encoding, k)) count += lgp_rank_of(encoding, k) * lgp_label_count(&design->columns[k]);
    }
    return count;
}

double *lgp_places_of(const lgp_design *design, const lgp_encoding *encoding, size_t k) {
    return encoding->places.values + places_before(design, encoding, k);
}

lgp_status lgp_encoding_set(lgp_encoding *encoding, const lgp_design *design, const double *ranks,
                            lgp_error *error) {
    LGP_TRY(lgp_numbers_set(&encoding->ranks, ranks, design->inputs, error));
    return lgp_numbers_set(&encoding->places, NULL, places_before(design, encoding, design->inputs), error);
}

bool lgp_encoding_suits(const lgp_encoding *encoding, const lgp_design *design) {
    if (encoding->ranks.count != design->inputs) return false;
    for (size_t k = 0; k < design->inputs; k++) {
        const double rank = encoding->ranks.values[k];
        const bool is_category = design->columns[k].meaning == LGP_CATEGORY;
        if (is_category ? !(rank >= 1 && rank <= design->columns[k].max + 1) : rank != 0) return false;
    }
    for (size_t c = 0; c < lgp_cycle_count(encoding); c++) {
        const double input = encoding->cycles.values[2 * c];
        if (!(input >= 0 && input < (double)design->inputs && lgp_cycle_period(encoding, c) > LGP_TINY))
            return false;
    }
    return lgp_cycle_count(encoding) <= LGP_MOST_CYCLES &&
           encoding->places.count == places_before(design, encoding, design->inputs) &&
           lgp_coordinate_count(design, encoding) <= LGP_MAX_INPUTS;
}

lgp_status lgp_check_points(const lgp_design *design, const double *points, size_t count, lgp_error *error) {
    for (size_t k = 0; k < design->inputs; k++) {
        const lgp_column *column = &design->columns[k];
        if (column->meaning != LGP_CATEGORY && column->meaning != LGP_LATITUDE) continue;
        for (size_t i = 0; i < count; i++) {
            const double x = points[i * design->inputs + k];
            if (column->meaning == LGP_LATITUDE && fabs(x) > LGP_MAX_LATITUDE)
                return lgp_fail(error, LGP_INVALID, "points[%zu][%zu] is %g, but a latitude is from -90 to 90", i,
                                k, x);
            if (column->meaning == LGP_CATEGORY && !(x >= 0 && x <= column->max && x == floor(x)))
                return lgp_fail(error, LGP_INVALID,
                                "points[%zu][%zu] is %g, but must be the number of a label, from 0 to %g", i, k, x,
                                column->max);
        }
    }
    return LGP_OK;
}

static size_t latitude_of(const lgp_design *design) {
    size_t k = 0;
    while (design->columns[k].meaning != LGP_LATITUDE) k++;
    return k;
}

void lgp_encode(const lgp_design *design, const lgp_encoding *encoding, const double *inputs, double *out) {
    const double *places = encoding->places.values;
    for (size_t k = 0; k < design->inputs; out += lgp_coordinates_of(design, encoding, k), k++) {
        const lgp_column *column = &design->columns[k];
        if (column->meaning == LGP_QUANTITY) {
            out[0] = inputs[k];
        } else if (column->meaning == LGP_CATEGORY) {
            memcpy(out, places + (size_t)inputs[k] * lgp_rank_of(encoding, k),
                   lgp_rank_of(encoding, k) * sizeof *out);
            places += lgp_label_count(column) * lgp_rank_of(encoding, k);
        } else if (column->meaning == LGP_PERIODIC) {
            sincos(lgp_angle_of(inputs[k], column->period), &out[0], &out[1]);
        } else if (column->meaning == LGP_LONGITUDE) {
            const double longitude = lgp_angle_of(inputs[k], 360);
            const double latitude = inputs[latitude_of(design)] * LGP_DEGREE;
            out[0] = cos(latitude) * cos(longitude);
            out[1] = cos(latitude) * sin(longitude);
            out[2] = sin(latitude);
        }
    }
    for (size_t c = 0; c < lgp_cycle_count(encoding); c++, out += 2)
        sincos(lgp_angle_of(inputs[lgp_cycle_input(encoding, c)], lgp_cycle_period(encoding, c)), &out[0], &out[1]);
}

static double slope_around(double x, double period, const double *slopes) {
    const double angle = lgp_angle_of(x, period);
    return (slopes[0] * cos(angle) - slopes[1] * sin(angle)) * 2 * M_PI / period;
}

void lgp_decode_gradient(const lgp_design *design, const lgp_encoding *encoding, const double *inputs,
                         const double *slopes, double *gradient) {
    for (size_t k = 0; k < design->inputs; slopes += lgp_coordinates_of(design, encoding, k), k++) {
        const lgp_column *column = &design->columns[k];
        if (column->meaning == LGP_QUANTITY) {
            gradient[k] = slopes[0];
        } else if (column->meaning == LGP_CATEGORY) {
            gradient[k] = 0;
        } else if (column->meaning == LGP_PERIODIC) {
            gradient[k] = slope_around(inputs[k], column->period, slopes);
        } else if (column->meaning == LGP_LONGITUDE) {
            const double longitude = lgp_angle_of(inputs[k], 360);
            const double latitude = inputs[latitude_of(design)] * LGP_DEGREE;
            const double outwards = slopes[0] * cos(longitude) + slopes[1] * sin(longitude);
            gradient[k] = LGP_DEGREE * cos(latitude) * (slopes[1] * cos(longitude) - slopes[0] * sin(longitude));
            gradient[latitude_of(design)] = LGP_DEGREE * (slopes[2] * cos(latitude) - outwards * sin(latitude));
        }
    }
    for (size_t c = 0; c < lgp_cycle_count(encoding); c++, slopes += 2) {
        const size_t k = lgp_cycle_input(encoding, c);
        gradient[k] += slope_around(inputs[k], lgp_cycle_period(encoding, c), slopes);
    }
}
