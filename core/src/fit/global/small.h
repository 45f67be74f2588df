/* The fit of a design with at most LGP_EXACT_SITES sites: an exact process.
 *
 * The likelihood proposes finalists (structure.h). Each is fitted again without each fold of the sites, and is
 * judged on the fold's leave-one-out errors, as is the plain model. Those errors also calibrate the winner. */
#pragma once
#include "core/src/fit/problem.h"
#include "core/src/model/roots.h"

/* The roots have the plain model, and get the others. `earlier`, unless NULL, was fitted to the first of the rows.
 * Its smooth model is then the only finalist, if it still suits them (resume.h). */
lgp_status lgp_fit_small(const lgp_fit_problem *problem, const lgp_roots_stage *earlier, lgp_roots_stage *roots,
                         lgp_error *error);
