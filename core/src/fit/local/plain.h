/* The fit of a local stage: its scales (scales.h), and then its tuning (tune.h). */
#pragma once
#include "core/src/analysis/holdout.h"
#include "core/src/fit/problem.h"

lgp_status lgp_fit_local_stage(const lgp_fit_problem *problem, lgp_local_model *model, lgp_error *error);

/* A local stage's scales are fitted to the very rows that test it. This is about how many times too small that
 * makes its squared errors. */
double lgp_flattery(const lgp_design *design);

/* Holds out up to `rows` of the sample, and predicts them under the problem's local model. `gradient`, unless
 * NULL, is room for theirs. Free the holdout even if this fails. */
lgp_status lgp_predict_held_out(const lgp_fit_problem *problem, size_t rows, double *gradient, lgp_holdout *holdout,
                                lgp_error *error);
