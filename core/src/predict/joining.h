/* A joint prediction whose means and variances are those of its points, each predicted alone.
 *
 * One local design cannot serve scattered points. So only the correlations come from a joint model: from the one
 * local design or from the global stage, whichever is surer of the points. */
#pragma once
#include "core/src/predict/composed.h"

/* `predict` runs the plans that this is made from. */
lgp_status lgp_join_points(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_predictor *predict,
                           lgp_error *error);
