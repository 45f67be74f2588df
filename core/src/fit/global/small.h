/* The fit of a design with at most LGP_EXACT_SITES sites: an exact process.
 *
 * The likelihood proposes finalists (structure.h). Each is fitted again without each fold of the sites, and is
 * judged on the fold's leave-one-out errors, as is the plain model. Those errors also calibrate the winner. */
#pragma once
#include "core/src/fit/problem.h"
#include "core/src/model/roots.h"

/* The roots have the plain model, and get the others. */
lgp_status lgp_fit_small(const lgp_fit_problem *problem, lgp_roots_stage *roots, lgp_error *error);
