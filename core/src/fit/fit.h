/* Fitting the `auto` preset. Each output gets its scales (scales.h), and is then tuned (tune.h). */
#pragma once
#include "core/src/predict/runner.h"

/* Gives the design its models. The result does not depend on the runner. On failure the design has none. */
lgp_status lgp_fit_models(lgp_design *design, lgp_runner *runner, lgp_error *error);
