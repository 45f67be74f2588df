/* A trial of a local stage on coordinates of its own, and the turn that finds such coordinates. */
#pragma once
#include "core/src/fit/problem.h"
#include "core/src/model/local.h"

/* Starts zeroed. */
typedef struct {
    lgp_form coordinates;
    lgp_link link;
    lgp_stage *tree;        /* A prepared model of the output. NULL until the trial has run. */
    lgp_local_stage *local; /* Its leaf. */
    double error;           /* See lgp_holdout_error. In the output's units. */
} lgp_local_trial;

void lgp_local_trial_free(lgp_local_trial *trial);

/* Sets a trial's coordinates to the warped inputs of `warps`. */
lgp_status lgp_keep_axes(lgp_local_trial *trial, const lgp_form *warps, lgp_error *error);

/* Sets the coordinates of a trial whose link is set: the warped inputs of `warps`, turned onto the directions in
 * which the response changes most. That is judged by an earlier trial, or if there is none by the plain model. */
lgp_status lgp_turn(lgp_local_trial *trial, const lgp_fit_problem *problem, const lgp_form *warps,
                    const lgp_local_trial *earlier, lgp_error *error);

/* Fits a local stage on the trial's coordinates, to what `global` leaves of the response, and measures its error.
 * `global` may be NULL. */
lgp_status lgp_run_local_trial(lgp_local_trial *trial, const lgp_fit_problem *problem, const lgp_expansion *global,
                               lgp_error *error);
