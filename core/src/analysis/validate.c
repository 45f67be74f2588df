#include "core/src/analysis/validate.h"

#define MOST_ROWS 1000 /* Enough to place a coverage within a percent or two. */

size_t lgp_validation_rows(const lgp_design *design) { return lgp_least(MOST_ROWS, design->site_count); }

/* The scores square the errors. */
static lgp_status check_squares(const lgp_work *work, lgp_error *error) {
    for (size_t i = 0; i < work->count; i++) {
        if (!isfinite(lgp_square(work->mean[i]) + work->variance[i]))
            return lgp_fail(error, LGP_INVALID,
                            "a prediction overflows: the options are too extreme for this design");
    }
    return LGP_OK;
}

lgp_status lgp_validate(const lgp_design *design, size_t output, const lgp_options *options, lgp_runner *runner,
                        lgp_holdout *holdout, lgp_error *error) {
    *holdout = (lgp_holdout){0};
    lgp_plan plan;
    LGP_TRY(lgp_plan_make(design, output, options, 1, &plan, error));

    const double first_untuned = design->models ? design->models[output].tuned_below : 0;
    lgp_status status = lgp_holdout_make(design, output, first_untuned, MOST_ROWS, holdout, error);
    if (status != LGP_OK) goto done;
    lgp_holdout_cut(holdout, &plan);
    holdout->work.signal = NULL; /* Only a fit needs these two, and a GPU has neither. */
    holdout->work.unexplained = NULL;
    status = lgp_predict_batch(runner, &plan, &holdout->work, error);
    if (status != LGP_OK) goto done;
    status = check_squares(&holdout->work, error);
done:
    lgp_plan_free(&plan);
    return status;
}
