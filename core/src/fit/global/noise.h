/* Noise that varies with the inputs: a second, smooth process on the logarithm of its variance, as replicates and
 * the residuals of a fitted candidate show it. */
#pragma once
#include "core/src/fit/global/candidate.h"

/* If the rows show such noise, fills the expansion, and sets the noise of the training's observations on the
 * candidate's scale. Otherwise the expansion is left with no rows. */
lgp_status lgp_learn_noise(const lgp_candidate *candidate, lgp_training *training, double seconds,
                           lgp_runner *runner, lgp_expansion *noise, lgp_error *error);
