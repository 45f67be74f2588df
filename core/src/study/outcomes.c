#include "core/src/study/outcomes.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/src/study/ask.h"
#include "core/src/study/interval.h"

#define LAYER_SECONDS 1.0
#define LEAST_LAYER 4096
#define MOST_LAYER 131072
#define MOST_PLACE_VALUES 2100000
#define THIN_TAIL (1.0 / 32) /* Of a layer. A question beyond it needs another. */
#define FIRST_STRIDE 0.6
#define ACCEPTANCE 0.44 /* That the stride is steered to. */

typedef struct {
    double *places, *values;
    double weight; /* Of each point. */
} layer;

typedef struct {
    lgp_study *study;
    const lgp_questions *questions;
    lgp_outcomes *outcomes;
    size_t size;
    lgp_random random;
    lgp_entry *ranked;
    double stride;
} sampling;

size_t lgp_layer_size(const lgp_study *study) {
    return lgp_affordable(LAYER_SECONDS, lgp_ask_cost(study, study->output, 0), LEAST_LAYER,
                          lgp_least(MOST_LAYER, MOST_PLACE_VALUES / study->design->inputs));
}

/* `side` is 1 for the upper tail and -1 for the lower. A cut is a value times that. */
static double cut_at(const sampling *run, const layer *from, double side, double share) {
    for (size_t i = 0; i < run->size; i++) run->ranked[i] = (lgp_entry){-side * from->values[i], (uint32_t)i, 0};
    const size_t rank = (size_t)(share * (double)run->size);
    lgp_select(run->ranked, run->size, rank);
    return -run->ranked[rank].key;
}

/* Infinite if the layer answers every question on that side, or no value is beyond the cut. */
static double next_cut(const sampling *run, const layer *from, double side) {
    const lgp_questions *asked = run->questions;
    const double thin = cut_at(run, from, side, THIN_TAIL);
    const double thin_chance = THIN_TAIL * from->weight * (double)run->size;
    bool is_needed = false;
    for (size_t i = 0; i < asked->threshold_count; i++) is_needed = is_needed || side * asked->thresholds[i] > thin;
    for (size_t i = 0; i < asked->probability_count; i++)
        is_needed = is_needed || (side > 0 ? 1 - asked->probabilities[i] : asked->probabilities[i]) < thin_chance;
    const double cut = cut_at(run, from, side, 1.0 / LGP_LAYER_RATIO);
    return is_needed && cut_at(run, from, side, 0) > cut ? cut : INFINITY;
}

static void keep_between(const sampling *run, const layer *from, double low, double high) {
    lgp_outcomes *outcomes = run->outcomes;
    const size_t inputs = run->study->design->inputs;
    const size_t thinning = lgp_most(run->size / LGP_WITNESSES, 1);
    for (size_t i = 0; i < run->size; i++) {
        if (from->values[i] < low || from->values[i] > high) continue;
        outcomes->all[outcomes->count++] = (lgp_outcome){from->values[i], from->weight};
        if (i % thinning != lgp_mix(i / thinning) % thinning) continue; /* One of each run of them, at random. */
        memcpy(outcomes->witness_places + outcomes->witness_count * inputs, from->places + i * inputs,
               inputs * sizeof(double));
        outcomes->witnesses[outcomes->witness_count++] =
            (lgp_outcome){from->values[i], from->weight * (double)thinning};
    }
}

/* Moves each chain from its state in the block before to this block. The step keeps a standard normal as it is, so
 * it is refused only if it falls back across the cut. */
static lgp_status advance(sampling *run, const layer *to, size_t block, double side, double cut) {
    const size_t inputs = run->study->design->inputs;
    const size_t chains = run->size / LGP_LAYER_RATIO;
    const double *before = to->places + (block - 1) * chains * inputs;
    double *places = to->places + block * chains * inputs;
    double *values = to->values + block * chains;
    const double kept = sqrt(1 - lgp_square(run->stride));
    for (size_t at = 0; at < chains * inputs; at++)
        places[at] =
            lgp_normal_cdf(kept * lgp_normal_quantile(before[at]) + run->stride * lgp_random_normal(&run->random));
    LGP_TRY(lgp_ask_places(run->study, places, chains, values));
    double refused = 0;
    for (size_t i = 0; i < chains; i++) {
        if (side * values[i] > cut) continue;
        refused++;
        values[i] = to->values[(block - 1) * chains + i];
        memcpy(places + i * inputs, before + i * inputs, inputs * sizeof *places);
    }
    run->stride = fmin(1, run->stride * exp(1 - refused / (double)chains - ACCEPTANCE));
    return LGP_OK;
}

static lgp_status deepen(sampling *run, const layer *from, double side, double cut, layer *to) {
    const size_t inputs = run->study->design->inputs;
    const size_t chains = run->size / LGP_LAYER_RATIO;
    size_t beyond = 0;
    for (size_t i = 0; i < run->size; i++) {
        if (side * from->values[i] > cut) run->ranked[beyond++].row = (uint32_t)i;
    }
    to->weight = from->weight * (double)beyond / (double)run->size;
    for (size_t c = 0; c < chains; c++) {
        const size_t seed = run->ranked[c * beyond / chains].row;
        to->values[c] = from->values[seed];
        memcpy(to->places + c * inputs, from->places + seed * inputs, inputs * sizeof(double));
    }
    for (size_t block = 1; block < LGP_LAYER_RATIO; block++) LGP_TRY(advance(run, to, block, side, cut));
    return LGP_OK;
}

static lgp_status sample_tail(sampling *run, const layer *first, double side, double cut) {
    if (isinf(cut)) return LGP_OK;
    const lgp_scratch earlier = run->study->scratch;
    layer layers[2];
    for (size_t i = 0; i < LGP_COUNT(layers); i++)
        layers[i] = (layer){.places = lgp_study_doubles(run->study, run->size * run->study->design->inputs),
                            .values = lgp_study_doubles(run->study, run->size)};
    LGP_TRY(lgp_study_status(run->study));
    run->stride = FIRST_STRIDE;
    const layer *from = first;
    for (size_t depth = 1; isfinite(cut); depth++) {
        LGP_TRY(deepen(run, from, side, cut, &layers[depth % 2]));
        from = &layers[depth % 2];
        cut = depth < LGP_MOST_LAYERS ? next_cut(run, from, side) : INFINITY;
        keep_between(run, from, side > 0 ? -INFINITY : -cut, side > 0 ? cut : INFINITY);
    }
    lgp_scratch_rewind(&run->study->scratch, earlier);
    return LGP_OK;
}

static int by_value(const void *one, const void *other) {
    const lgp_outcome *a = one;
    const lgp_outcome *b = other;
    return (a->value > b->value) - (a->value < b->value);
}

lgp_status lgp_sample_outcomes(lgp_study *study, const lgp_questions *questions, lgp_outcomes *outcomes) {
    const size_t size = lgp_layer_size(study);
    const size_t layers = 1 + 2 * LGP_MOST_LAYERS;
    lgp_scratch *scratch = &study->scratch;
    *outcomes =
        (lgp_outcomes){.layer_size = size,
                       .all = lgp_scratch_take(scratch, layers * size, sizeof(lgp_outcome)),
                       .witnesses = lgp_scratch_take(scratch, layers * LGP_WITNESSES, sizeof(lgp_outcome)),
                       .witness_places = lgp_study_doubles(study, layers * LGP_WITNESSES * study->design->inputs)};
    sampling run = {.study = study,
                    .questions = questions,
                    .outcomes = outcomes,
                    .size = size,
                    .random = lgp_study_random(study, LGP_FOR_STEPS),
                    .ranked = lgp_scratch_take(scratch, size, sizeof(lgp_entry))};
    layer first = {.values = lgp_study_doubles(study, size), .weight = 1 / (double)size};
    LGP_TRY(lgp_spread_places(study, size, study->design->inputs, &run.random, &first.places));
    LGP_TRY(lgp_ask_places(study, first.places, size, first.values));
    outcomes->mean = lgp_mean_of(first.values, size);
    outcomes->variance = lgp_variance_of(first.values, size);

    const double upper = next_cut(&run, &first, 1);
    const double lower = next_cut(&run, &first, -1);
    keep_between(&run, &first, -lower, upper);
    LGP_TRY(sample_tail(&run, &first, 1, upper));
    LGP_TRY(sample_tail(&run, &first, -1, lower));
    qsort(outcomes->all, outcomes->count, sizeof *outcomes->all, by_value);
    return LGP_OK;
}
