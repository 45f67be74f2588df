/* The one way that the library and the server predict. */
#pragma once
#include "core/src/predict/runner.h"

/* Predicts a batch under any plan, with the intervals, and fails unless every number is finite. If the plan is for
 * means alone, the variances and the degrees of freedom are scratch. */
lgp_status lgp_predict_batch(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error);

/* The same for a fit, which judges the numbers itself. */
lgp_status lgp_predict_unchecked(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error);
