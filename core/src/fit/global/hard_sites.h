/* A random few thousand sites seldom reach a thin region where the output is hard, such as one face of the box.
 * This finds such sites among many more, by what a first fit misses. */
#pragma once
#include "core/src/data/observations.h"
#include "core/src/fit/problem.h"

/* Puts sites of the problem's sample in some places, evenly spread, of `sites`: its first `count`, under the link.
 * The noise must be slight, or the noisiest would be taken for the hardest. */
lgp_status lgp_mix_in_hard_sites(const lgp_fit_problem *problem, const lgp_link *link,
                                 const lgp_expansion *first_fit, lgp_observation *sites, size_t count,
                                 lgp_error *error);
