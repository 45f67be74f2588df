/* Fitting the `auto` preset. Each output gets a plain model (plain.h), and then whatever more its rows pay for: see
 * small.h and large.h. */
#pragma once
#include "core/src/predict/runner.h"

/* Gives the design its models, ready to predict. The result does not depend on the runner. On failure, or if its
 * effort is none, the design has none. */
lgp_status lgp_fit_models(lgp_design *design, lgp_runner *runner, lgp_error *error);

/* The estimated seconds of one core that this takes for each output. */
double lgp_fit_cost(size_t rows, size_t inputs, lgp_effort effort);

/* About the memory that each output's model will hold, beyond the rows. */
size_t lgp_fit_bytes(size_t rows, size_t inputs, lgp_effort effort);
