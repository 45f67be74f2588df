#include "core/src/fit/outputs/success.h"

#include <stdlib.h>

#include "core/src/fit/outputs/fit.h"
#include "core/src/model/design_build.h"
#include "core/src/study/ask.h"
#include "core/src/study/starts.h"

#define MOST_GOOD_ROWS 20000
#define USUAL_SLOPE 1.7 /* Makes the logistic curve the normal one. */
#define LEAST_SLOPE 0.1
#define NEWTON_STEPS 25

static lgp_status make_design(const lgp_design *design, size_t good, lgp_point_list failed, lgp_design **made,
                              lgp_error *error) {
    const size_t inputs = design->inputs;
    const size_t rows = good + failed.count;
    double *values = malloc(rows * (inputs + 1) * sizeof *values);
    if (!values) return lgp_no_memory(error);
    for (size_t i = 0; i < rows; i++) {
        const double *point =
            i < good ? lgp_design_row(design, i * design->rows / good) : failed.values + (i - good) * inputs;
        memcpy(values + i * (inputs + 1), point, inputs * sizeof *values);
        values[i * (inputs + 1) + inputs] = i < good ? 1 : -1;
    }
    LGP_TRY(lgp_design_adopt(values, rows, inputs, 1, made, error));
    for (size_t k = 0; k < inputs; k++) lgp_take_meaning(&(*made)->columns[k], &design->columns[k]);
    (*made)->effort = LGP_QUICK;
    return LGP_OK;
}

/* Platt's scaling: a logistic regression on the held-out rows, with a weak prior about the surface's own word. */
static void scale_odds(const lgp_prediction *held_out, lgp_success *success) {
    static const lgp_success plain = {.slope = 1};
    for (int step = 0; step < NEWTON_STEPS; step++) {
        double by_slope = USUAL_SLOPE - success->slope;
        double by_offset = -success->offset;
        double curvature[3] = {1, 0, 1};
        for (size_t i = 0; i < held_out->count; i++) {
            const double z = lgp_success_log_odds(&plain, held_out->mean[i], held_out->variance[i]);
            const double chance = 1 / (1 + exp(-(success->slope * z + success->offset)));
            const double miss = (held_out->truth[i] > 0) - chance;
            const double weight = fmax(chance * (1 - chance), 0.01);
            by_slope += miss * z;
            by_offset += miss;
            curvature[0] += weight * z * z;
            curvature[1] += weight * z;
            curvature[2] += weight;
        }
        const double determinant = curvature[0] * curvature[2] - lgp_square(curvature[1]);
        success->slope =
            fmax(success->slope + (curvature[2] * by_slope - curvature[1] * by_offset) / determinant, LEAST_SLOPE);
        success->offset += (curvature[0] * by_offset - curvature[1] * by_slope) / determinant;
    }
}

lgp_status lgp_fit_success(const lgp_design *design, lgp_point_list failed, lgp_runner *runner,
                           lgp_success *success, lgp_error *error) {
    const size_t good = lgp_least(design->rows, MOST_GOOD_ROWS);
    *success = (lgp_success){.slope = USUAL_SLOPE};
    LGP_TRY(make_design(design, good, failed, &success->design, error));
    LGP_TRY(lgp_fit_models(success->design, runner, error));
    lgp_study study = {.design = success->design, .runner = runner, .error = error};
    lgp_validation validation = {0};
    const lgp_status status = lgp_ask_held_out(&study, 0, &validation);
    if (status == LGP_OK) scale_odds(&validation.predicted, success);
    success->offset += log((double)design->rows / (double)good);
    lgp_validation_free(&validation);
    return status;
}

double lgp_success_cost(const lgp_design *design, size_t failed) {
    return lgp_fit_cost(design, lgp_least(design->rows, MOST_GOOD_ROWS) + failed, LGP_QUICK);
}

static lgp_status predict(lgp_study *study, lgp_point_list points, double *chances) {
    const lgp_prediction each = {.count = points.count,
                                 .points = points.values,
                                 .mean = chances,
                                 .variance = lgp_study_doubles(study, points.count)};
    LGP_TRY(lgp_study_status(study));
    LGP_TRY(lgp_ask(study, LGP_SUCCESS, LGP_ASK_NOISE, each));
    for (size_t i = 0; i < points.count; i++)
        chances[i] = 1 / (1 + exp(-lgp_success_log_odds(&study->success, chances[i], each.variance[i])));
    return LGP_OK;
}

lgp_status lgp_predict_success(const lgp_success *success, lgp_point_list points, lgp_runner *runner,
                               double *chances, lgp_error *error) {
    lgp_fill(chances, points.count, 1);
    if (!success->design) return LGP_OK;
    lgp_study study = {.design = success->design, .success = *success, .runner = runner, .error = error};
    const lgp_status status = predict(&study, points, chances);
    lgp_scratch_free(&study.scratch);
    return status;
}
