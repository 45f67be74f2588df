/* A weighted sample of the mean surface under the inputs' distributions, which reaches as far into a tail as is
 * asked.
 *
 * It is Au and Beck's subset simulation. The top eighth of a layer of points is replaced by a whole new layer,
 * drawn by Markov chains that stay above the cut, so each layer has an eighth of the last one's weight. */
#pragma once
#include "core/src/study/study.h"

#define LGP_MOST_LAYERS 7 /* Below the first, in each tail. */
#define LGP_LAYER_RATIO 8
#define LGP_WITNESSES 1024 /* Of a layer: the points whose places are kept. */

/* The values that a study asks about. */
typedef struct {
    size_t threshold_count, probability_count;
    const double *thresholds, *probabilities;
} lgp_questions;

typedef struct {
    double value, weight;
} lgp_outcome;

typedef struct {
    size_t layer_size;
    double mean, variance;
    size_t count;
    lgp_outcome *all; /* Rising. */

    /* A thinner sample of the same, whose weights add up to about 1 too. */
    size_t witness_count;
    lgp_outcome *witnesses;
    double *witness_places;
} lgp_outcomes;

size_t lgp_layer_size(const lgp_study *study);
lgp_status lgp_sample_outcomes(lgp_study *study, const lgp_questions *questions, lgp_outcomes *outcomes);
