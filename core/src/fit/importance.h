/* Each input's share of the total Sobol indices, for a design's description. */
#pragma once
#include "core/src/predict/runner.h"

/* Sets it in every model of a fitted design. */
lgp_status lgp_measure_importance(const lgp_design *design, lgp_runner *runner, lgp_error *error);
