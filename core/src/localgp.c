/* The public calls that run on the library's own threads. */
#include <stdlib.h>

#include "core/src/base/student.h"
#include "core/src/fit/fit.h"

const char *lgp_version(void) { return LGP_VERSION; }

lgp_status lgp_design_fit(lgp_design *design, lgp_error *error) {
    lgp_runner *team;
    LGP_TRY(lgp_team_new(&team, error));
    const lgp_status status = lgp_fit_models(design, team, error);
    lgp_team_free(team);
    return status;
}

static lgp_status check_batch(const lgp_batch *batch, size_t inputs, lgp_error *error) {
    if (batch->struct_size < offsetof(lgp_batch, covariance) + sizeof batch->covariance)
        return lgp_fail(error, LGP_INVALID, "the batch must start from LGP_BATCH_INIT");
    if (batch->count && !(batch->points && batch->mean && batch->variance))
        return lgp_fail(error, LGP_INVALID, "the batch needs points, mean and variance");
    for (size_t at = 0; at < batch->count * inputs; at++) {
        if (!isfinite(batch->points[at]))
            return lgp_fail(error, LGP_INVALID, "points[%zu][%zu] is not finite", at / inputs, at % inputs);
    }
    return LGP_OK;
}

lgp_status lgp_predict(const lgp_design *design, size_t output, const lgp_options *options, const lgp_batch *batch,
                       lgp_error *error) {
    lgp_plan plan;
    LGP_TRY(check_batch(batch, design->inputs, error));
    LGP_TRY(lgp_plan_make(design, output, options, batch->count, &plan, error));
    lgp_runner *team = NULL;
    double *df = batch->df ? batch->df : malloc((batch->count + 1) * sizeof *df);
    const lgp_work work = {.count = batch->count,
                           .points = batch->points,
                           .lengthscales = plan.lengthscales,
                           .mean = batch->mean,
                           .variance = batch->variance,
                           .df = df,
                           .gradient = batch->gradient,
                           .covariance = batch->covariance};
    lgp_status status = df ? lgp_team_new(&team, error) : lgp_no_memory(error);
    if (status == LGP_OK && batch->covariance && !plan.joint)
        status = lgp_fail(error, LGP_INVALID, "a covariance needs the option joint");
    if (status == LGP_OK) status = lgp_run_work(team, &plan, &work, error);
    if (status == LGP_OK && (batch->lower || batch->upper))
        lgp_intervals(plan.level > 0 ? plan.level : 0.95, work.count, work.mean, work.variance, df, batch->lower,
                      batch->upper);
    if (df != batch->df) free(df);
    lgp_team_free(team);
    lgp_plan_free(&plan);
    return status;
}
