#include "core/src/study/support.h"

#include <math.h>

#include "core/src/study/ask.h"
#include "core/src/study/interval.h"

#define SAMPLE ((size_t)1024) /* Points, and rows. */

/* Rows that fill a region still stop about one of their spacings short of its bounds, which is no fault. */
static bool is_beyond(const lgp_design *design, size_t k, double value) {
    const lgp_column *column = &design->columns[k];
    const bool wraps = column->meaning == LGP_PERIODIC || column->meaning == LGP_LONGITUDE;
    const double spacing = (column->max - column->min) / (double)design->site_count;
    return !wraps && (value < column->min - spacing || value > column->max + spacing);
}

bool lgp_is_beyond_ranges(const lgp_design *design, const double *point) {
    for (size_t k = 0; k < design->inputs; k++) {
        if (is_beyond(design, k, point[k])) return true;
    }
    return false;
}

static lgp_status measure_outside(lgp_study *study, lgp_support *support) {
    const lgp_design *design = study->design;
    const size_t inputs = design->inputs;
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    double *counts = lgp_study_doubles(study, inputs);
    double *points;
    LGP_TRY(lgp_spread_places(study, SAMPLE, inputs, &random, &points));
    lgp_place_points(study->region, inputs, points, SAMPLE, points);
    for (const double *point = points; point < points + SAMPLE * inputs; point += inputs) {
        if (lgp_is_beyond_ranges(design, point)) support->outside_share += 1.0 / (double)SAMPLE;
        for (size_t k = 0; k < inputs; k++) {
            counts[k] += is_beyond(design, k, point[k]);
            if (counts[k] > counts[support->worst_input]) support->worst_input = k;
        }
    }
    return LGP_OK;
}

/* Centred and of length 1, or zero if the input is left out. */
static void standardise(const lgp_study *study, size_t k, size_t count, double *column) {
    const lgp_design *design = study->design;
    if (!lgp_is_continuous(&study->region[k])) return;
    for (size_t i = 0; i < count; i++) column[i] = lgp_design_row(design, i * design->rows / count)[k];
    const double mean = lgp_mean_of(column, count);
    const double length = sqrt(lgp_variance_of(column, count) * (double)count) + LGP_TINY;
    for (size_t i = 0; i < count; i++) column[i] = (column[i] - mean) / length;
}

lgp_status lgp_measure_support(lgp_study *study, lgp_support *support) {
    const size_t inputs = study->design->inputs;
    const size_t count = lgp_least(study->design->rows, SAMPLE);
    *support = (lgp_support){0};
    double *columns = lgp_study_doubles(study, inputs * count);
    LGP_TRY(measure_outside(study, support));
    for (size_t k = 0; k < inputs; k++) {
        standardise(study, k, count, columns + k * count);
        for (size_t j = 0; j < k; j++) {
            double correlation = 0;
            for (size_t i = 0; i < count; i++) correlation += columns[j * count + i] * columns[k * count + i];
            if (fabs(correlation) <= fabs(support->correlation)) continue;
            support->correlation = correlation;
            support->related[0] = j;
            support->related[1] = k;
        }
    }
    return LGP_OK;
}
