/* A weighted sample of the outcomes under the inputs' distributions, which reaches as far into a tail as is
 * asked.
 *
 * It is Au and Beck's subset simulation. The top eighth of a layer of points is replaced by a whole new layer,
 * drawn by Markov chains that stay above the cut, so each layer has an eighth of the last one's weight. */
#pragma once
#include "core/src/study/realise.h"

#define LGP_MOST_LAYERS 7 /* Below the first, in each tail. */
#define LGP_LAYER_RATIO 8
#define LGP_WITNESSES 1024 /* Of a layer: the points whose places are kept. */

#define LGP_WIDE_THINNING 8 /* See wide.h. */

/* The values that a study asks about. */
typedef struct {
    size_t threshold_count, probability_count;
    const double *thresholds, *probabilities;
    bool noise; /* They are about runs, and not the surface. */
} lgp_questions;

typedef struct {
    double value, weight;
} lgp_outcome;

typedef struct {
    size_t layer_size, thinning, inputs;
    double mean, variance;
    size_t count;
    lgp_outcome *all; /* Rising. */

    /* A thinner sample of the same, whose weights add up to about 1 too. */
    size_t witness_count;
    lgp_outcome *witnesses;
    double *witness_places;
} lgp_outcomes;

size_t lgp_layer_size(const lgp_study *study, bool noisy);
lgp_status lgp_sample_outcomes(const lgp_realiser *realiser, const lgp_questions *questions,
                               lgp_outcomes *outcomes);

/* For a sampler. It takes room for some layers, keeps the outcome of each point i of each, and sorts them. */
lgp_status lgp_outcomes_open(lgp_study *study, size_t size, size_t layers, size_t witnesses_each,
                             lgp_outcomes *outcomes);
void lgp_keep_outcome(lgp_outcomes *outcomes, size_t i, lgp_outcome outcome, const double *place);
void lgp_sort_outcomes(lgp_outcomes *outcomes);
