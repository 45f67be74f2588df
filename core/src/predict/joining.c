#include "core/src/predict/joining.h"

#include <math.h>

#include "core/src/base/definite.h"
#include "core/src/base/scratch.h"

typedef struct {
    lgp_runner *runner;
    lgp_plan joint; /* Of the surface, without noise. */
    lgp_predictor *predict;
    lgp_scratch scratch;
    lgp_error *error;
} joining;

static lgp_status take_work(joining *call, const lgp_work *like, bool joint, lgp_work *work) {
    const size_t count = like->count;
    *work = (lgp_work){.count = count,
                       .points = like->points,
                       .mean = lgp_scratch_doubles(&call->scratch, count),
                       .variance = lgp_scratch_doubles(&call->scratch, count),
                       .df = lgp_scratch_doubles(&call->scratch, count)};
    if (joint) work->covariance = lgp_scratch_doubles(&call->scratch, count * count);
    return lgp_scratch_status(&call->scratch, call->error);
}

static double doubt(const lgp_work *work) {
    double sum = 0;
    for (size_t i = 0; i < work->count; i++) sum += log(work->variance[i] + LGP_TINY);
    return sum;
}

/* The one local design also gives the fields that describe it. */
static lgp_status predict_surer(joining *call, const lgp_work *work, lgp_work *surer) {
    LGP_TRY(take_work(call, work, true, surer));
    surer->lengthscale = work->lengthscale;
    surer->nugget = work->nugget;
    surer->rows = work->rows;
    surer->outside = work->outside;
    LGP_TRY(call->predict(call->runner, &call->joint, surer, call->error));
    if (call->joint.row_set != LGP_SITES || !call->joint.design->models[call->joint.output].learned) return LGP_OK;

    lgp_plan smooth = call->joint;
    smooth.stages = LGP_GLOBAL;
    lgp_work global;
    LGP_TRY(take_work(call, work, true, &global));
    LGP_TRY(call->predict(call->runner, &smooth, &global, call->error));
    if (doubt(&global) < doubt(surer)) *surer = global;
    return LGP_OK;
}

static void rescale(const lgp_work *joint, const lgp_work *surface, const lgp_work *work) {
    const size_t count = work->count;
    double *factors = joint->variance;
    double largest = 0;
    for (size_t i = 0; i < count; i++) {
        factors[i] = sqrt(surface->variance[i]) / sqrt(joint->variance[i] + LGP_TINY);
        largest = fmax(largest, work->variance[i]);
    }
    for (size_t j = 0; j < count; j++) {
        for (size_t i = j + 1; i < count; i++)
            work->covariance[j * count + i] = factors[i] * joint->covariance[j * count + i] * factors[j];
    }
    lgp_make_definite(work->covariance, work->variance, count, largest);
}

static lgp_status join(joining *call, const lgp_plan *plan, const lgp_work *work) {
    const size_t points_done = call->runner->points_done;
    lgp_work joint;
    LGP_TRY(predict_surer(call, work, &joint));

    lgp_plan alone = call->joint;
    alone.joint = false;
    lgp_work surface = *work;
    if (plan->recipe.noise) {
        LGP_TRY(take_work(call, work, false, &surface));
        call->runner->points_done = points_done;
        LGP_TRY(call->predict(call->runner, &alone, &surface, call->error));
    }

    alone.recipe.noise = plan->recipe.noise;
    const lgp_work answers = {.count = work->count,
                              .points = work->points,
                              .mean = work->mean,
                              .variance = work->variance,
                              .df = work->df,
                              .gradient = work->gradient,
                              .lower = work->lower,
                              .upper = work->upper};
    call->runner->points_done = points_done;
    LGP_TRY(call->predict(call->runner, &alone, &answers, call->error));
    if (work->covariance) rescale(&joint, &surface, work);
    return LGP_OK;
}

lgp_status lgp_join_points(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_predictor *predict,
                           lgp_error *error) {
    joining call = {.runner = runner, .joint = *plan, .predict = predict, .error = error};
    call.joint.joins_points = false;
    call.joint.recipe.noise = false;
    const lgp_status status = join(&call, plan, work);
    lgp_scratch_free(&call.scratch);
    return status;
}
