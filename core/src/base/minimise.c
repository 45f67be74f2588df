#include "core/src/base/minimise.h"

#include <nlopt.h>
#include <stdlib.h>

#include "core/src/base/shared.h"

#define REMEMBERED_STEPS 30
#define WALL 1e3 /* How far above the best an infinite loss is taken to be. */

typedef struct {
    lgp_minimum *minimum;
    nlopt_opt optimiser;
    double *spare_gradient;
    lgp_status status;
    lgp_error *error;
} descent;

static double evaluate(unsigned count, const double *at, double *gradient, void *context) {
    descent *run = context;
    lgp_minimum *minimum = run->minimum;
    if (!gradient) gradient = run->spare_gradient;

    /* NLopt may call again after it is told to stop. */
    double loss = INFINITY;
    if (run->status == LGP_OK && minimum->evaluations > 0) {
        minimum->evaluations--;
        run->status = minimum->objective(minimum->context, at, &loss, gradient, run->error);
    } else {
        nlopt_force_stop(run->optimiser);
    }
    if (run->status != LGP_OK || !isfinite(loss)) {
        memset(gradient, 0, count * sizeof *gradient);
        return isfinite(minimum->loss) ? minimum->loss + WALL : 0;
    }
    if (loss < minimum->loss) {
        minimum->loss = loss;
        memcpy(minimum->best, at, count * sizeof *at);
    }
    return loss;
}

static bool configure(descent *run) {
    const lgp_minimum *minimum = run->minimum;
    nlopt_opt optimiser = run->optimiser;
    return nlopt_set_lower_bounds(optimiser, minimum->low) > 0 &&
           nlopt_set_upper_bounds(optimiser, minimum->high) > 0 &&
           nlopt_set_min_objective(optimiser, evaluate, run) > 0 &&
           nlopt_set_vector_storage(optimiser, REMEMBERED_STEPS) > 0 &&
           nlopt_set_ftol_abs(optimiser, minimum->tolerance) > 0 &&
           nlopt_set_maxeval(optimiser, minimum->evaluations) > 0;
}

/* A line search that rounding ends is reported as a failure, but it leaves a sound best point. */
static lgp_status judge(const descent *run, nlopt_result result, bool evaluated) {
    if (run->status != LGP_OK) return run->status;
    if (result == NLOPT_OUT_OF_MEMORY) return lgp_no_memory(run->error);
    const bool ended_by_rounding = result == NLOPT_FAILURE || result == NLOPT_ROUNDOFF_LIMITED;
    if (result > 0 || result == NLOPT_FORCED_STOP || (ended_by_rounding && evaluated)) return LGP_OK;
    return lgp_fail(
        run->error, LGP_INTERNAL,
        "NLopt's L-BFGS failed with code %d, so nothing was fitted: NLopt must be built with Luksan's code",
        result);
}

lgp_status lgp_minimise(lgp_minimum *minimum, lgp_error *error) {
    const size_t count = minimum->count;
    double *at = malloc(2 * count * sizeof *at);
    if (!at) return lgp_no_memory(error);
    for (size_t k = 0; k < count; k++) at[k] = lgp_clamp(minimum->best[k], minimum->low[k], minimum->high[k]);
    minimum->loss = INFINITY;

    descent run = {minimum, nlopt_create(NLOPT_LD_LBFGS, (unsigned)count), at + count, LGP_OK, error};
    const int evaluations = minimum->evaluations;
    double loss;
    nlopt_result result = NLOPT_OUT_OF_MEMORY;
    if (run.optimiser && configure(&run)) result = nlopt_optimize(run.optimiser, at, &loss);
    nlopt_destroy(run.optimiser);
    free(at);
    return judge(&run, result, minimum->evaluations < evaluations);
}
