/* The search for the structure of a global stage: its kernel, the scales of its inputs and output, an additive part
 * and directions. In each round several moves (moves.h) are made from the best candidate so far, side by side.
 * Candidates are of one *family* if they differ only in their kernels' smoothness and their values. */
#pragma once
#include "core/src/fit/global/candidate.h"

#define LGP_FINALISTS 5

/* Writes the best candidate of each of the few best families, the best first, and then the best start. Those on a
 * log scale have one shift. It spends about `seconds` of one core, by lgp_likelihood_cost. */
lgp_status lgp_search_structure(const lgp_fit_problem *problem, const lgp_training *training, double seconds,
                                lgp_candidate *finalists, size_t *count, lgp_error *error);

/* The most of the training's observations on which `evaluations` of a form's likelihood take `seconds`. */
size_t lgp_affordable_count(const lgp_form *form, const lgp_training *training, double evaluations, double seconds);

/* Lets candidates climb side by side, each on its own terms. */
lgp_status lgp_climb_all(lgp_candidate *candidates, const lgp_climb_terms *terms, size_t count,
                         const lgp_training *training, lgp_runner *runner, lgp_error *error);
