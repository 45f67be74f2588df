/* Trials of a model on held-out rows, and the calibration of its variance. */
#pragma once
#include "core/src/analysis/holdout.h"
#include "core/src/fit/problem.h"

/* The held-out rows, and what the last trial predicted for them. */
typedef struct {
    lgp_runner *runner;
    lgp_plan plan; /* The caller's to make and free. A trial replaces its recipe. */
    lgp_holdout holdout;
    lgp_entry *ranked; /* Room to take a quantile over the rows. */
} lgp_trials;

/* Holds out up to `rows` sites. Close the trials even if this fails. */
lgp_status lgp_trials_open(lgp_trials *trials, const lgp_fit_problem *problem, size_t rows, lgp_error *error);
void lgp_trials_close(lgp_trials *trials);

/* Predicts the held-out rows under the model, and calibrates it on them: its locality, inflation and noise, and
 * where gaps begin. The score is a loss in the output's units, and infinite if there is none. */
lgp_status lgp_try_model(lgp_trials *trials, lgp_local_model *model, double *score, lgp_error *error);

/* Cuts a gap around some of the held-out rows, and widens the model's variance there. No trial may follow. */
lgp_status lgp_calibrate_gaps(lgp_trials *trials, lgp_local_model *model, lgp_error *error);
