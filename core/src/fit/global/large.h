/* The fit of a design with more than LGP_EXACT_SITES sites.
 *
 * A search on some of them (structure.h) gives the scales of the inputs and the output. Held-out rows then choose
 * among the plain model, a local stage on turned coordinates, and one on what a low-rank global stage leaves. */
#pragma once
#include "core/src/fit/problem.h"
#include "core/src/model/roots.h"

/* The roots have the plain model, and get the others. */
lgp_status lgp_fit_large(const lgp_fit_problem *problem, lgp_roots_stage *roots, lgp_error *error);
