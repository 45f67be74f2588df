/* The fit of a design with at most LGP_EXACT_SITES sites: an exact process.
 *
 * The likelihood proposes finalists (structure.h). They are judged on sites that are left out (finalists.h), as is
 * the plain model. Those errors choose an average of a few (blend.h), and calibrate it. */
#pragma once
#include "core/src/fit/problem.h"
#include "core/src/model/roots.h"

/* The roots have the plain model, and get the others. `earlier`, unless NULL, was fitted to the first of the rows.
 * The members of its smooth model are then the finalists, if they still suit them (resume.h). */
lgp_status lgp_fit_small(const lgp_fit_problem *problem, const lgp_roots_stage *earlier, lgp_roots_stage *roots,
                         lgp_error *error);
