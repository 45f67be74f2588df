#include "core/src/model/prediction.h"

#include <stdlib.h>

#include "core/src/base/scores.h"
#include "core/src/base/student.h"
#include "core/src/model/draws.h"

static lgp_belief belief_for(const lgp_inquiry *inquiry, const lgp_prediction *prediction, lgp_scratch *scratch) {
    const size_t count = prediction->count;
    lgp_belief belief = {.count = count,
                         .points = prediction->points,
                         .held_out = prediction->held_out,
                         .mean = prediction->mean,
                         .gradient = prediction->gradient,
                         .covariance = prediction->covariance,
                         .lengthscale = prediction->lengthscale,
                         .nugget = prediction->nugget,
                         .rows = prediction->rows,
                         .rows_each = inquiry->rows_each,
                         .outside = prediction->outside};
    if (inquiry->call.means_alone) return belief;
    belief.surface = prediction->variance;
    belief.noise = prediction->noise ? prediction->noise : lgp_scratch_doubles(scratch, count);
    belief.df = prediction->df ? prediction->df : lgp_scratch_doubles(scratch, count);
    if (inquiry->traits.scale.logarithmic) belief.lift = lgp_scratch_doubles(scratch, count);
    return belief;
}

static void add_noise(const lgp_belief *belief) {
    for (size_t i = 0; i < belief->count; i++) {
        belief->surface[i] += belief->noise[i];
        if (belief->covariance) belief->covariance[i * belief->count + i] = belief->surface[i];
    }
}

/* From the moments of the logarithms, which are centred at `centre`, to those of the lognormals. A covariance
 * shrinks with any variance that is past its limit, and so keeps its factor. */
static void exponentiate_spread(const lgp_prediction *prediction, const double *centre, double *room) {
    const size_t count = prediction->count;
    double *variance = prediction->variance;
    double *expected = room;
    double *kept = room + count;
    for (size_t i = 0; i < count; i++) {
        expected[i] = lgp_lognormal_mean(centre[i], variance[i]);
        kept[i] = variance[i] > LGP_MOST_LOG_VARIANCE ? sqrt(LGP_MOST_LOG_VARIANCE / variance[i]) : 1;
        variance[i] = lgp_lognormal_covariance(expected[i], expected[i], variance[i]);
    }
    for (size_t j = 0; prediction->covariance && j < count; j++) {
        double *column = prediction->covariance + j * count;
        column[j] = variance[j];
        for (size_t i = j + 1; i < count; i++) {
            column[i] = lgp_lognormal_covariance(expected[j], expected[i], kept[j] * kept[i] * column[i]);
            prediction->covariance[i * count + j] = column[i];
        }
    }
}

static lgp_status finish_spread(const lgp_inquiry *inquiry, const lgp_prediction *prediction,
                                const lgp_belief *belief, lgp_scratch *scratch, lgp_error *error) {
    const size_t count = prediction->count;
    const lgp_output_scale *scale = &inquiry->traits.scale;
    const bool exponentiates = scale->logarithmic && !prediction->on_model_scale;
    if (belief->covariance) lgp_match_covariance(&inquiry->call, belief);
    if (inquiry->call.with_noise) add_noise(belief);

    const double *centre = belief->mean;
    if (exponentiates && inquiry->call.with_noise) {
        for (size_t i = 0; i < count; i++) belief->lift[i] = belief->mean[i] - belief->lift[i];
        centre = belief->lift;
    }
    if (prediction->lower || prediction->upper)
        lgp_intervals(inquiry->level, count, centre, prediction->variance, belief->df, prediction->lower,
                      prediction->upper);
    for (size_t i = 0; prediction->truth && i < count; i++) {
        const double truth = prediction->truth[i];
        const double deviation = sqrt(prediction->variance[i]);
        prediction->crps[i] = exponentiates ? lgp_lognormal_crps(truth + scale->shift, centre[i], deviation)
                                            : lgp_crps(truth - centre[i], deviation);
    }
    if (!exponentiates) return LGP_OK;

    double *room = lgp_scratch_doubles(scratch, 2 * count);
    LGP_TRY(lgp_scratch_status(scratch, error));
    exponentiate_spread(prediction, centre, room);
    for (size_t i = 0; i < count; i++) {
        if (prediction->lower) prediction->lower[i] = lgp_off_scale(scale, prediction->lower[i]);
        if (prediction->upper) prediction->upper[i] = lgp_off_scale(scale, prediction->upper[i]);
    }
    return LGP_OK;
}

static void exponentiate_means(const lgp_inquiry *inquiry, const lgp_prediction *prediction) {
    const size_t inputs = inquiry->design->inputs;
    for (size_t i = 0; i < prediction->count; i++) {
        const double slope = lgp_bounded_exp(prediction->mean[i]);
        prediction->mean[i] = slope - inquiry->traits.scale.shift;
        for (size_t k = 0; prediction->gradient && k < inputs; k++) prediction->gradient[i * inputs + k] *= slope;
    }
}

static lgp_call call_for(const lgp_inquiry *inquiry, lgp_memo *memo, lgp_runner *runner, lgp_error *error) {
    lgp_call call = inquiry->call;
    call.memo = memo;
    call.runner = runner;
    call.error = error;
    return call;
}

lgp_status lgp_predict_through(lgp_runner *runner, const lgp_inquiry *inquiry, const lgp_prediction *prediction,
                               const double *lengthscales, lgp_error *error) {
    const lgp_call call = call_for(inquiry, prediction->memo, runner, error);
    lgp_scratch scratch = {0};
    lgp_belief belief = belief_for(inquiry, prediction, &scratch);
    belief.lengthscales = lengthscales;
    lgp_status status = lgp_scratch_status(&scratch, error);
    if (status == LGP_OK) status = lgp_stage_predict(lgp_inquiry_tree(inquiry), &call, &belief);
    if (status == LGP_OK && !call.means_alone)
        status = finish_spread(inquiry, prediction, &belief, &scratch, error);
    lgp_scratch_free(&scratch);
    LGP_TRY(status);
    if (inquiry->traits.scale.logarithmic && !prediction->on_model_scale) exponentiate_means(inquiry, prediction);
    return LGP_OK;
}

lgp_status lgp_draw(lgp_runner *runner, const lgp_inquiry *inquiry, lgp_drawing drawing, lgp_memo *memo,
                    lgp_error *error) {
    lgp_inquiry joint;
    LGP_TRY(lgp_inquire_jointly(inquiry, &joint, error));
    if (drawing.count == 0) return LGP_OK;
    LGP_TRY(lgp_check_points(inquiry->design, drawing.points, drawing.count, error));
    drawing.centre = malloc(drawing.count * sizeof *drawing.centre);
    if (!drawing.centre) return lgp_no_memory(error);

    lgp_call call = call_for(&joint, memo, runner, error);
    call.auxiliary = true;
    const lgp_status status = lgp_stage_draw(lgp_inquiry_tree(&joint), &call, &drawing);
    free(drawing.centre);
    LGP_TRY(status);
    for (size_t at = 0; at < drawing.draws * drawing.count; at++) {
        drawing.values[at] = lgp_off_scale(&inquiry->traits.scale, drawing.values[at]);
        if (!isfinite(drawing.values[at]))
            return lgp_fail(error, LGP_INVALID, "a draw at points[%zu] overflows", at % drawing.count);
    }
    return LGP_OK;
}
