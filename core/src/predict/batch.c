#include "core/src/predict/batch.h"

#include "core/src/base/student.h"
#include "core/src/predict/composed.h"
#include "core/src/predict/joining.h"
#include "core/src/predict/run.h"
#include "core/src/predict/stages.h"

static lgp_status check_finite(const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    const struct {
        const char *name;
        const double *values;
        size_t width;
    } arrays[] = {
        {"mean", work->mean, 1},
        {"variance", plan->means_alone ? NULL : work->variance, 1},
        {"lower", work->lower, 1},
        {"upper", work->upper, 1},
        {"lengthscale", work->lengthscale, 1},
        {"nugget", work->nugget, 1},
        {"gradient", work->gradient, lgp_plan_inputs(plan)},
        {"covariance", work->covariance, work->count},
    };
    for (size_t i = 0; i < LGP_COUNT(arrays); i++) {
        if (!arrays[i].values) continue;
        for (size_t at = 0; at < work->count * arrays[i].width; at++) {
            if (isfinite(arrays[i].values[at])) continue;
            return lgp_fail(error, LGP_INVALID,
                            "the %s at points[%zu] overflows: the options are too extreme for this design",
                            arrays[i].name, at / arrays[i].width);
        }
    }
    return LGP_OK;
}

lgp_status lgp_predict_unchecked(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    if (plan->joins_points) return lgp_join_points(runner, plan, work, lgp_predict_unchecked, error);
    if (plan->stages != LGP_PLAIN) return lgp_predict_stages(runner, plan, work, error);
    LGP_TRY(lgp_run_plan(runner, plan, work, error));
    if (lgp_plan_is_counted(plan)) runner->points_done += work->count;
    if (work->lower || work->upper)
        lgp_intervals(plan->level, work->count, work->mean, work->variance, work->df, work->lower, work->upper);
    return LGP_OK;
}

lgp_status lgp_predict_batch(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    if (work->covariance && !plan->joint)
        return lgp_fail(error, LGP_INVALID, "a covariance needs the option joint");
    if (plan->means_alone && (work->lower || work->upper))
        return lgp_fail(error, LGP_INVALID, "an interval needs a variance, but variance is false");
    LGP_TRY(plan->whole ? lgp_predict_composed(runner, plan, work, lgp_predict_unchecked, error)
                        : lgp_predict_unchecked(runner, plan, work, error));
    return check_finite(plan, work, error);
}
