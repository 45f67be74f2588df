/* A global stage for a large design: a mean on some of its sites, by regularised least squares on more of them. */
#pragma once
#include "core/src/data/observations.h"
#include "core/src/predict/runner.h"

typedef struct {
    const lgp_observation *observations; /* The first of them are the centres. */
    size_t count, centres;
    const lgp_observation *held_out; /* They choose the regularisation. */
    size_t held_out_count;
} lgp_low_rank_terms;

/* Fits the rows and weights of an expansion whose form is set. *miss is the RMSE of the held-out responses. */
lgp_status lgp_fit_low_rank(lgp_expansion *expansion, const lgp_low_rank_terms *terms, lgp_runner *runner,
                            double *miss, lgp_error *error);
