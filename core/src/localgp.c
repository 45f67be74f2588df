/* The public calls that fit and predict, on the library's own threads. */
#include <stdlib.h>

#include "core/src/fit/outputs/fit.h"
#include "core/src/model/batch.h"
#include "core/src/predict/team.h"

const char *lgp_version(void) { return LGP_VERSION; }

size_t lgp_design_inputs(const lgp_design *design) { return design->inputs; }

size_t lgp_design_outputs(const lgp_design *design) { return design->outputs; }

void lgp_design_watch(lgp_design *design, lgp_watcher *watcher, void *context) {
    design->watcher = watcher;
    design->watcher_context = context;
}

#define WATCH_SECONDS 0.05

typedef struct {
    lgp_watch watch;
    const lgp_design *design;
    size_t points; /* 0 in a fit. */
} caller_watch;

static lgp_status ask_watcher(lgp_watch *watch, size_t points_done, lgp_error *error) {
    const caller_watch *own = LGP_CONTAINER(watch, caller_watch, watch);
    const double share = own->points ? fmin((double)points_done / (double)own->points, 1) : watch->share_done;
    if (!own->design->watcher || own->design->watcher(own->design->watcher_context, share) == 0) return LGP_OK;
    return lgp_fail(error, LGP_CANCELLED, "the watcher cancelled the work");
}

static caller_watch watch_for(const lgp_design *design, size_t points) {
    return (caller_watch){{.check = ask_watcher, .interval = WATCH_SECONDS}, design, points};
}

lgp_status lgp_design_fit(lgp_design *design, lgp_error *error) {
    lgp_runner *team;
    caller_watch own = watch_for(design, 0);
    LGP_TRY(lgp_team_new(&own.watch, &team, error));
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
    lgp_inquiry inquiry;
    LGP_TRY(lgp_inquire(design, output, options, batch->count, &inquiry, error));
    const lgp_prediction prediction = {.count = batch->count,
                                       .points = batch->points,
                                       .mean = batch->mean,
                                       .variance = batch->variance,
                                       .df = batch->df,
                                       .lower = batch->lower,
                                       .upper = batch->upper,
                                       .gradient = batch->gradient,
                                       .covariance = batch->covariance};
    lgp_runner *team;
    caller_watch own = watch_for(design, batch->count);
    LGP_TRY(lgp_team_new(&own.watch, &team, error));
    const lgp_status status = lgp_predict_batch(team, &inquiry, &prediction, error);
    lgp_team_free(team);
    return status;
}

const char *lgp_design_input_name(const lgp_design *design, size_t input) {
    return design->names && input < design->inputs ? design->names[input] : NULL;
}

const char *lgp_design_output_name(const lgp_design *design, size_t output) {
    return design->names && output < design->outputs ? design->names[design->inputs + output] : NULL;
}
