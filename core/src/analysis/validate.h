/* How well a design predicts rows that are held out of it. */
#pragma once
#include "core/src/analysis/holdout.h"
#include "core/src/predict/runner.h"

/* The most rows that the validation of one output predicts. */
size_t lgp_validation_rows(const lgp_design *design);

/* The estimated seconds of one core that an outline's validation takes, beyond predicting those rows. */
double lgp_validation_overhead(const lgp_plan *outline);

/* Predicts every row of a small design, or else rows that took no part in the fit. Each is cut out as
 * lgp_holdout_cut does. Free the holdout even if this fails. */
lgp_status lgp_validate(const lgp_design *design, size_t output, const lgp_options *options, lgp_runner *runner,
                        lgp_holdout *holdout, lgp_error *error);
