/* Lets outputs that move together share a few components.
 *
 * Components are added for as long as what they leave out matters beside their own held-out errors. Then some
 * outputs are fitted alone too, and held-out rows decide which of them, or whether any, should share. */
#pragma once
#include "core/src/fit/outputs/outputs.h"

#define LGP_FEWEST_SHARING 16 /* Fewer outputs are each fitted alone. */

/* The design has a model with no trees. Gives it the shared one, unless no outputs should share, and sets
 * alone[output] for each output that needs a tree of its own. */
lgp_status lgp_reduce(lgp_design *design, lgp_runner *runner, lgp_fit_span span, bool *alone, lgp_error *error);
