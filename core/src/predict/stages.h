/* Predicts under a learned model. Each stage is a batch for the runner, and the caller's thread joins them. */
#pragma once
#include "core/src/predict/runner.h"

/* Fills every array of the work, the intervals included, and counts its points as done. */
lgp_status lgp_predict_stages(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error);
