/* The fit of a design with more than LGP_EXACT_SITES sites.
 *
 * A search on some of them (structure.h) gives the scales of the inputs and the output. Held-out rows then choose
 * among the plain model, a local stage on turned coordinates, and one on what a low-rank global stage leaves. */
#pragma once
#include "core/src/fit/problem.h"

/* Fills the zeroed learned model of an output whose plain model is fitted, and prepares it. */
lgp_status lgp_fit_large(lgp_design *design, const lgp_fit_problem *problem, lgp_error *error);
