#include "core/src/study/outcomes.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/src/space/sampling.h"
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
    double *places, *noises, *values;
    double weight; /* Of each point. */
} layer;

typedef struct {
    lgp_study *study;
    const lgp_realiser *realiser;
    const lgp_questions *questions;
    lgp_outcomes *outcomes;
    size_t size;
    lgp_random random;
    lgp_entry *ranked;
    double stride;
} sampling;

size_t lgp_layer_size(const lgp_study *study, bool noisy) {
    return lgp_affordable(LAYER_SECONDS, lgp_realise_cost(study, noisy), LEAST_LAYER,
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

lgp_status lgp_outcomes_open(lgp_study *study, size_t size, size_t layers, size_t witnesses_each,
                             lgp_outcomes *outcomes) {
    const size_t inputs = study->design->inputs;
    *outcomes =
        (lgp_outcomes){.layer_size = size,
                       .thinning = size / witnesses_each,
                       .inputs = inputs,
                       .all = lgp_scratch_take(&study->scratch, layers * size, sizeof(lgp_outcome)),
                       .witnesses = lgp_scratch_take(&study->scratch, layers * witnesses_each, sizeof(lgp_outcome)),
                       .witness_places = lgp_study_doubles(study, layers * witnesses_each * inputs)};
    return lgp_study_status(study);
}

void lgp_keep_outcome(lgp_outcomes *outcomes, size_t i, lgp_outcome outcome, const double *place) {
    const size_t thinning = outcomes->thinning;
    outcomes->all[outcomes->count++] = outcome;
    if (i % thinning != lgp_mix(i / thinning) % thinning) return; /* One of each run of them, at random. */
    memcpy(outcomes->witness_places + outcomes->witness_count * outcomes->inputs, place,
           outcomes->inputs * sizeof *place);
    outcomes->witnesses[outcomes->witness_count++] =
        (lgp_outcome){outcome.value, outcome.weight * (double)thinning};
}

static void keep_between(const sampling *run, const layer *from, double low, double high) {
    for (size_t i = 0; i < run->size; i++) {
        if (from->values[i] >= low && from->values[i] <= high)
            lgp_keep_outcome(run->outcomes, i, (lgp_outcome){from->values[i], from->weight},
                             from->places + i * run->outcomes->inputs);
    }
}

static layer take_layer(const sampling *run) {
    return (layer){.places = lgp_study_doubles(run->study, run->size * run->study->design->inputs),
                   .noises = lgp_study_doubles(run->study, run->size),
                   .values = lgp_study_doubles(run->study, run->size)};
}

static void copy_point(size_t inputs, const layer *from, size_t i, const layer *to, size_t j) {
    memcpy(to->places + j * inputs, from->places + i * inputs, inputs * sizeof(double));
    to->noises[j] = from->noises[i];
    to->values[j] = from->values[i];
}

/* Moves each chain from its state in the block before to this block. The step keeps the distribution as it is, so
 * it is refused only if it falls back across the cut. */
static lgp_status advance(sampling *run, const layer *to, size_t block, double side, double cut) {
    const size_t inputs = run->study->design->inputs;
    const size_t chains = run->size / LGP_LAYER_RATIO;
    const size_t first = block * chains;
    const double kept = sqrt(1 - lgp_square(run->stride));
    for (size_t i = first; i < first + chains; i++) {
        lgp_perturb(&run->study->region, to->places + (i - chains) * inputs, run->stride, &run->random,
                    to->places + i * inputs);
        to->noises[i] = kept * to->noises[i - chains] + run->stride * lgp_random_normal(&run->random);
    }
    LGP_TRY(
        lgp_realise(run->realiser, to->places + first * inputs, to->noises + first, chains, to->values + first));
    double refused = 0;
    for (size_t i = first; i < first + chains; i++) {
        if (side * to->values[i] > cut) continue;
        refused++;
        copy_point(inputs, to, i - chains, to, i);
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
    for (size_t c = 0; c < chains; c++) copy_point(inputs, from, run->ranked[c * beyond / chains].row, to, c);
    for (size_t block = 1; block < LGP_LAYER_RATIO; block++) LGP_TRY(advance(run, to, block, side, cut));
    return LGP_OK;
}

static lgp_status sample_tail(sampling *run, const layer *first, double side, double cut) {
    if (isinf(cut)) return LGP_OK;
    const lgp_scratch earlier = run->study->scratch;
    layer layers[] = {take_layer(run), take_layer(run)};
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

void lgp_sort_outcomes(lgp_outcomes *outcomes) {
    qsort(outcomes->all, outcomes->count, sizeof *outcomes->all, by_value);
}

static lgp_status sample_first(sampling *run, const layer *first) {
    const size_t inputs = run->study->design->inputs;
    const lgp_scratch earlier = run->study->scratch;
    double *cube;
    LGP_TRY(lgp_spread_cube(run->study, run->size, inputs + 1, &run->random, &cube));
    for (size_t i = 0; i < run->size; i++) {
        memcpy(first->places + i * inputs, cube + i * (inputs + 1), inputs * sizeof *cube);
        first->noises[i] = lgp_normal_quantile(cube[i * (inputs + 1) + inputs]);
    }
    lgp_scratch_rewind(&run->study->scratch, earlier);
    LGP_TRY(lgp_distribute_places(run->study, first->places, run->size, &run->random));
    return lgp_realise(run->realiser, first->places, first->noises, run->size, first->values);
}

lgp_status lgp_sample_outcomes(const lgp_realiser *realiser, const lgp_questions *questions,
                               lgp_outcomes *outcomes) {
    lgp_study *study = realiser->study;
    const size_t size = lgp_layer_size(study, realiser->noisy);
    sampling run = {.study = study,
                    .realiser = realiser,
                    .questions = questions,
                    .outcomes = outcomes,
                    .size = size,
                    .random = lgp_study_random(study, LGP_FOR_STEPS),
                    .ranked = lgp_scratch_take(&study->scratch, size, sizeof(lgp_entry))};
    layer first = take_layer(&run);
    first.weight = 1 / (double)size;
    LGP_TRY(lgp_outcomes_open(study, size, 1 + 2 * LGP_MOST_LAYERS, LGP_WITNESSES, outcomes));
    LGP_TRY(sample_first(&run, &first));
    outcomes->mean = lgp_mean_of(first.values, size);
    outcomes->variance = lgp_variance_of(first.values, size);

    const double upper = next_cut(&run, &first, 1);
    const double lower = next_cut(&run, &first, -1);
    keep_between(&run, &first, -lower, upper);
    LGP_TRY(sample_tail(&run, &first, 1, upper));
    LGP_TRY(sample_tail(&run, &first, -1, lower));
    lgp_sort_outcomes(outcomes);
    return LGP_OK;
}
