/* Takes up an exact process where its last fit left it, in place of a search for its structure. */
#pragma once
#include "core/src/fit/global/candidate.h"
#include "core/src/model/roots.h"

/* Sets the candidate, its LGP_FOLDS folds and the noise from the smooth model of `earlier`, and puts the training
 * under that noise. If that model does not suit the present rows, *resumed is false and nothing has changed. */
lgp_status lgp_resume_exact(const lgp_roots_stage *earlier, lgp_training *training, lgp_candidate *candidate,
                            lgp_candidate *folds, lgp_expansion *noise, bool *resumed, lgp_error *error);
