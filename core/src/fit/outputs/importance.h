/* Each input's share of each output's variation, for a design's description. */
#pragma once
#include "core/src/predict/runner.h"

/* Fills in those that the design's prepared model lacks. */
lgp_status lgp_measure_importance(const lgp_design *design, lgp_runner *runner, lgp_error *error);
