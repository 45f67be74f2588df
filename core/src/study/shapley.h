/* Shapley effects: each input's fair share of the output's variance, which add up to 1 under any dependence.
 *
 * A chain draws a point's inputs afresh one after another, each time given the rest. What an input adds to the mean
 * square change in the output, over orders at random, is its effect (Song, Nelson and Staum). */
#pragma once
#include "core/src/study/interval.h"

/* Writes one for each input. */
lgp_status lgp_shapley(lgp_study *study, lgp_estimate *effects);
void lgp_add_shapley_needs(const lgp_study *study, lgp_study_needs *needs);
