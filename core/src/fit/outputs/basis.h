/* The principal components of a design's outputs. */
#pragma once
#include "core/src/model/mix.h"
#include "core/src/predict/runner.h"

typedef struct {
    size_t count;                          /* Of the components that were found. */
    double variances[LGP_MOST_COMPONENTS]; /* Each one's, */
    double total;                          /* and that of all the weighted outputs together. */
} lgp_spectrum;

/* Sets a mix's centres, weights and bases. */
lgp_status lgp_find_basis(lgp_mix_stage *mix, lgp_runner *runner, lgp_spectrum *spectrum, lgp_error *error);

/* Whether an output is one that may share components. */
bool lgp_may_share(const lgp_design *design, size_t output);
