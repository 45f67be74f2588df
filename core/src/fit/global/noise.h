/* Noise that varies with the inputs: a second, smooth process on the logarithm of its variance, as replicates and
 * the residuals of a fitted candidate show it. */
#pragma once
#include "core/src/fit/global/candidate.h"
#include "core/src/model/stage.h"

/* If the rows show such noise, fills the expansion, and sets the noise of the training's observations on the
 * candidate's scale. Otherwise the expansion is left with no rows. */
lgp_status lgp_learn_noise(const lgp_candidate *candidate, lgp_training *training, double seconds,
                           lgp_runner *runner, lgp_expansion *noise, lgp_error *error);

/* For a large design. Predicts some of the training's sites as held out of the tree, and if its noise is clearly
 * too wide in some places and too narrow in others, puts it under a stage that mends that. */
lgp_status lgp_add_uneven_noise(const lgp_fit_problem *problem, const lgp_training *training, const lgp_form *warps,
                                double seconds, lgp_stage **tree, lgp_error *error);
