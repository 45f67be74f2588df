/* The public calls that fit and predict, on the library's own threads. */
#include <stdlib.h>

#include "core/src/data/settings.h"
#include "core/src/fit/fit.h"
#include "core/src/predict/batch.h"
#include "core/src/predict/team.h"

const char *lgp_version(void) { return LGP_VERSION; }

static lgp_status set_scale_by_number(lgp_design *design, const char *name, const char *value,
                                      lgp_scale_setting scale, lgp_error *error) {
    char *end;
    const size_t number = strtoul(value, &end, 10);
    if (*end || number < 1 || number > lgp_design_width(design))
        return lgp_fail(error, LGP_INVALID, "%s is '%.40s', but must be a column from 1 to %zu", name, value,
                        lgp_design_width(design));
    return lgp_set_scale(design, number - 1, value, scale, error);
}

lgp_status lgp_design_set(lgp_design *design, const char *name, const char *value, lgp_error *error) {
    if (strcmp(name, "effort") == 0) return lgp_effort_named(value, &design->effort, error);
    if (strcmp(name, "log") == 0) return set_scale_by_number(design, name, value, LGP_LOG_SCALE, error);
    if (strcmp(name, "linear") == 0) return set_scale_by_number(design, name, value, LGP_LINEAR_SCALE, error);
    if (strcmp(name, "deterministic") != 0)
        return lgp_fail(error, LGP_INVALID,
                        "there is no setting '%.40s': they are effort, log, linear and deterministic", name);
    if (strcmp(value, "true") != 0 && strcmp(value, "false") != 0)
        return lgp_fail(error, LGP_INVALID, "deterministic is '%.40s', but must be true or false", value);
    design->deterministic = strcmp(value, "true") == 0;
    return LGP_OK;
}

lgp_status lgp_design_fit(lgp_design *design, lgp_error *error) {
    lgp_runner *team;
    LGP_TRY(lgp_team_new(NULL, &team, error));
    const lgp_status status = lgp_fit_models(design, team, error);
    lgp_team_free(team);
    return status;
}

static lgp_status check_batch(const lgp_batch *batch, size_t inputs, bool means_alone, lgp_error *error) {
    if (batch->struct_size < offsetof(lgp_batch, covariance) + sizeof batch->covariance)
        return lgp_fail(error, LGP_INVALID, "the batch must start from LGP_BATCH_INIT");
    if (batch->count && !(batch->points && batch->mean && (batch->variance || means_alone)))
        return lgp_fail(error, LGP_INVALID, "the batch needs points, mean and variance");
    for (size_t at = 0; at < batch->count * inputs; at++) {
        if (!isfinite(batch->points[at]))
            return lgp_fail(error, LGP_INVALID, "points[%zu][%zu] is not finite", at / inputs, at % inputs);
    }
    return LGP_OK;
}

lgp_status lgp_predict(const lgp_design *design, size_t output, const lgp_options *options, const lgp_batch *batch,
                       lgp_error *error) {
    const bool means_alone = options && !lgp_option_or(options, LGP_OPTION_VARIANCE, true);
    LGP_TRY(check_batch(batch, design->inputs, means_alone, error));
    lgp_plan plan = {0};
    lgp_runner *team = NULL;
    double *scratch = malloc((2 * batch->count + 1) * sizeof *scratch); /* For what the caller does not want. */
    if (!scratch) return lgp_no_memory(error);

    lgp_status status = lgp_plan_make(design, output, options, batch->count, &plan, error);
    if (status != LGP_OK) goto done;
    status = lgp_team_new(NULL, &team, error);
    if (status != LGP_OK) goto done;
    const lgp_work work = {.count = batch->count,
                           .points = batch->points,
                           .lengthscales = plan.lengthscales,
                           .mean = batch->mean,
                           .variance = means_alone ? scratch : batch->variance,
                           .df = batch->df && !means_alone ? batch->df : scratch + batch->count,
                           .gradient = batch->gradient,
                           .covariance = batch->covariance,
                           .lower = batch->lower,
                           .upper = batch->upper};
    status = lgp_predict_batch(team, &plan, &work, error);
done:
    lgp_team_free(team);
    lgp_plan_free(&plan);
    free(scratch);
    return status;
}
