/* Takes up an exact process where its last fit left it, in place of a search for its structure. */
#pragma once
#include "core/src/fit/global/finalists.h"
#include "core/src/model/roots.h"

/* Sets the finalists from the smooth model of `earlier`, and puts the training under its noise. If that model does
 * not suit the present rows, nothing changes, and they are not marked as resumed. */
lgp_status lgp_resume_exact(const lgp_roots_stage *earlier, lgp_training *training, lgp_finalists *finalists,
                            lgp_error *error);
