#include "core/src/study/support.h"

#include <math.h>

#include "core/src/study/ask.h"
#include "core/src/study/interval.h"

#define SAMPLE ((size_t)1024) /* Points, and rows. */
#define SITES_AN_INPUT 15     /* With fewer, a fit may take a pattern for noise. */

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
    LGP_TRY(lgp_spread_places(study, SAMPLE, &random, &points));
    lgp_place_points(&study->region, points, SAMPLE, points);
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
    if (!lgp_is_continuous(&study->region.marginals[k]) || lgp_is_tied(&study->region, k)) return;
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
            const bool is_given = study->region.correlations && study->region.correlations[j * inputs + k] != 0;
            if (is_given || fabs(correlation) <= fabs(support->correlation)) continue;
            support->correlation = correlation;
            support->related[0] = j;
            support->related[1] = k;
        }
    }
    return LGP_OK;
}

lgp_status lgp_measure_unexplained(lgp_study *study, double *share) {
    const lgp_design *design = study->design;
    const lgp_curve own = lgp_own_outputs(study);
    const size_t output = own.outputs[own.count / 2];
    const lgp_column *column = lgp_output_column(design, output);
    *share = 0;
    if (column->noise_column || design->site_count < design->rows ||
        design->site_count >= SITES_AN_INPUT * design->inputs)
        return LGP_OK;
    lgp_validation validation = {0};
    const lgp_status status = lgp_ask_held_out(study, output, &validation);
    if (status == LGP_OK && column->spread > 0) *share = lgp_clamp(1 - lgp_validation_scores(&validation).q2, 0, 1);
    lgp_validation_free(&validation);
    return status;
}
