#include "core/src/study/propagate.h"

#include <math.h>
#include <string.h>

#include "core/src/study/ask.h"
#include "core/src/study/smooth.h"
#include "core/src/study/support.h"
#include "core/src/study/wide.h"

#define DRAWN ((size_t)512) /* Points at which the surface is drawn. */
#define CHAIN_DEPENDENCE 4  /* A chain's points are worth this many times fewer independent ones. */
#define USUAL_LAYERS 7
#define RARE 0.01    /* A chance below this is sought by a wide sample too. */
#define PRECISE 0.08 /* A relative error. */
/* Of the surface's variance at a threshold, this share is taken to be one bias along all of it. A fit that flattens
 * a peak or ripples on a plateau errs so, and its own draws do not show that. */
#define COMMON_SHARE 0.5
#define SURE_GAP 3 /* Standard errors. */

typedef struct {
    lgp_study *study;
    const lgp_realiser *realiser;
    const lgp_outcomes *outcomes;
    lgp_output_scale scale;
    lgp_prediction witnesses; /* Their points, and the surface there, on the model's scale. */
} propagation;

static double quantile_of(const lgp_outcomes *outcomes, double probability) {
    size_t i = 0;
    for (double below = outcomes->all->weight; below < probability && i + 1 < outcomes->count;)
        below += outcomes->all[++i].weight;
    return outcomes->all[i].value;
}

static double dependence_of(const lgp_study *study) { return study->region.tied ? CHAIN_DEPENDENCE : 1; }

static lgp_status estimate_mean(const propagation *run, lgp_estimate *mean) {
    lgp_study *study = run->study;
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    double *draws = lgp_study_doubles(study, LGP_STUDY_DRAWS * DRAWN);
    double *places;
    double means[DRAWN], changes[LGP_STUDY_DRAWS];
    LGP_TRY(lgp_spread_places(study, DRAWN, &random, &places));
    LGP_TRY(lgp_ask_places(study, places, DRAWN, means));
    lgp_place_points(&study->region, places, DRAWN, places);
    LGP_TRY(lgp_ask_draws(study, places, DRAWN, 0, LGP_STUDY_DRAWS, draws));
    for (size_t draw = 0; draw < LGP_STUDY_DRAWS; draw++)
        changes[draw] = lgp_mean_of(draws + draw * DRAWN, DRAWN) - lgp_mean_of(means, DRAWN);
    const double error = sqrt(dependence_of(study) * run->outcomes->variance / (double)run->outcomes->layer_size);
    *mean = lgp_estimate_of(run->outcomes->mean, changes, error, study->level);
    return LGP_OK;
}

/* How often witness i should be drawn: by its weight, and by how easily a draw could take it
 * across the threshold. */
static double interest_of(const propagation *run, size_t i, double model_threshold) {
    const double deviations = fabs(lgp_on_scale(&run->scale, run->outcomes->witnesses[i].value) - model_threshold) /
                              sqrt(run->witnesses.variance[i] + LGP_TINY);
    return run->outcomes->witnesses[i].weight / pow(1 + 0.25 * lgp_square(deviations), 2);
}

typedef struct {
    size_t witness;
    double weight; /* That it stands for. */
} choice;

/* Chooses witnesses by systematic resampling. Returns how many. */
static size_t choose_doubtful(const propagation *run, double threshold, double *points, choice *chosen) {
    const lgp_outcomes *outcomes = run->outcomes;
    const size_t inputs = run->study->design->inputs;
    const double model_threshold = lgp_on_scale(&run->scale, threshold);
    double total = 0;
    for (size_t i = 0; i < outcomes->witness_count; i++) total += interest_of(run, i, model_threshold);
    size_t count = 0;
    double owed = 0.5;
    for (size_t i = 0; i < outcomes->witness_count && count < DRAWN && total > 0; i++) {
        const double chance = fmin(1, (double)DRAWN * interest_of(run, i, model_threshold) / total);
        owed += chance;
        if (owed < 1) continue;
        owed--;
        memcpy(points + count * inputs, run->witnesses.points + i * inputs, inputs * sizeof *points);
        chosen[count++] = (choice){i, outcomes->witnesses[i].weight / chance};
    }
    return count;
}

/* A draw moves the surface under each run, and scales its noise as far as the rows leave that in doubt. */
static lgp_status draw_changes(const propagation *run, double threshold, double *changes) {
    lgp_study *study = run->study;
    const lgp_scratch earlier = study->scratch;
    double *points = lgp_study_doubles(study, DRAWN * study->design->inputs);
    double *draws = lgp_study_doubles(study, LGP_STUDY_DRAWS * DRAWN);
    LGP_TRY(lgp_study_status(study));
    choice chosen[DRAWN];
    const size_t count = choose_doubtful(run, threshold, points, chosen);
    if (count > 0) LGP_TRY(lgp_ask_draws(study, points, count, 0, LGP_STUDY_DRAWS, draws));
    lgp_random random = lgp_study_random(study, LGP_FOR_STEPS);
    const double model_threshold = lgp_on_scale(&run->scale, threshold);
    for (size_t draw = 0; draw < LGP_STUDY_DRAWS; draw++) {
        const double of_noise =
            run->realiser->noisy * exp(lgp_random_normal(&random) / sqrt(2 * (double)study->design->rows));
        const double bias = sqrt(COMMON_SHARE) * lgp_random_normal(&random);
        for (size_t i = 0; i < count; i++) {
            const double value = run->outcomes->witnesses[chosen[i].witness].value;
            if (value == run->realiser->floor.value || value == run->realiser->ceiling.value) continue;
            const double mean = run->witnesses.mean[chosen[i].witness];
            const double own = sqrt(1 - COMMON_SHARE) * (lgp_on_scale(&run->scale, draws[draw * count + i]) - mean);
            const double moved = mean + own + bias * sqrt(run->witnesses.variance[chosen[i].witness]) +
                                 of_noise * (lgp_on_scale(&run->scale, value) - mean);
            changes[draw] += chosen[i].weight * ((moved > model_threshold) - (value > threshold));
        }
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

/* What a sample says of the side of a threshold that is the rarer. */
typedef struct {
    double chance, error;
} tally;

static tally count_side(const lgp_outcomes *outcomes, lgp_rare_event event) {
    tally found = {0};
    for (const lgp_outcome *outcome = outcomes->all; outcome < outcomes->all + outcomes->count; outcome++) {
        if ((outcome->value > event.threshold) != (event.side > 0)) continue;
        found.chance += outcome->weight;
        found.error += lgp_square(outcome->weight);
    }
    found.error = sqrt(found.error);
    return found;
}

/* Each layer on the way down adds the error of its share, and the last that of counting. */
static tally count_layers(const propagation *run, lgp_rare_event event) {
    const lgp_outcomes *outcomes = run->outcomes;
    size_t at = 0;
    while (at + 1 < outcomes->count && outcomes->all[at].value <= event.threshold) at++;
    const double weight = outcomes->all[at].weight;
    const double chance = count_side(outcomes, event).chance;
    const double size = (double)outcomes->layer_size;
    const double layers = log(1 / (weight * size)) / log(LGP_LAYER_RATIO);
    const double of_layers = lgp_square(chance) * layers * LGP_LAYER_RATIO / size;
    const double of_counting = weight * fmax(chance, weight);
    return (tally){
        chance, sqrt(dependence_of(run->study) * (layers > 0 ? CHAIN_DEPENDENCE : 1) * (of_layers + of_counting))};
}

static double doubt_of_limits(const lgp_realiser *realiser, double threshold) {
    if (threshold >= realiser->floor.value && threshold <= realiser->floor.cut) return realiser->floor.doubt;
    return threshold < realiser->ceiling.value && threshold >= realiser->ceiling.cut ? realiser->ceiling.doubt : 0;
}

static double outside_share(const propagation *run, double threshold, bool above) {
    const lgp_design *design = run->study->design;
    double all = 0;
    double outside = 0;
    for (size_t i = 0; i < run->outcomes->witness_count; i++) {
        const lgp_outcome *witness = &run->outcomes->witnesses[i];
        if ((witness->value > threshold) != above) continue;
        all += witness->weight;
        if (lgp_is_beyond_ranges(design, run->witnesses.points + i * design->inputs)) outside += witness->weight;
    }
    return all > 0 ? outside / all : 0;
}

static lgp_status predict_witnesses(propagation *run) {
    lgp_study *study = run->study;
    const size_t count = run->outcomes->witness_count;
    double *points = lgp_study_doubles(study, count * study->design->inputs);
    run->witnesses = (lgp_prediction){.count = count,
                                      .points = points,
                                      .mean = lgp_study_doubles(study, count),
                                      .variance = lgp_study_doubles(study, count)};
    LGP_TRY(lgp_study_status(study));
    lgp_place_points(&study->region, run->outcomes->witness_places, count, points);
    return lgp_ask(study, lgp_study_output(study), LGP_ASK_VARIANCE | LGP_ASK_MODEL_SCALE, run->witnesses);
}

/* The wide sample answers if it is precise, or has found what the layers missed. They understate their own error
 * where a region was found by luck. `wide` may have no outcomes. */
static lgp_status estimate_chance(propagation *layered, propagation *wide, lgp_rare_event event,
                                  const lgp_propagation *found, size_t i) {
    tally counted = count_layers(layered, event);
    propagation *run = layered;
    if (wide->outcomes->count > 0) {
        const tally widely = count_side(wide->outcomes, event);
        if (widely.chance > 2 * counted.chance || widely.error < PRECISE * widely.chance ||
            widely.chance - counted.chance > SURE_GAP * hypot(widely.error, counted.error)) {
            counted = widely;
            run = wide;
        }
    }
    if (!run->witnesses.points) LGP_TRY(predict_witnesses(run));
    double changes[LGP_STUDY_DRAWS] = {0};
    const double of_limits = doubt_of_limits(run->realiser, event.threshold);
    if (of_limits == 0) LGP_TRY(draw_changes(run, event.threshold, changes));
    for (size_t draw = 0; draw < LGP_STUDY_DRAWS; draw++) changes[draw] *= event.side;
    const lgp_estimate rare =
        lgp_share_of(counted.chance, changes, hypot(counted.error, of_limits), run->study->level);
    const lgp_estimate common = {1 - rare.value, 1 - rare.upper, 1 - rare.lower};
    found->exceedance[i] = event.side > 0 ? rare : common;
    found->below[i] = event.side > 0 ? common : rare;
    found->outside_shares[i] = outside_share(run, event.threshold, event.side > 0);
    return LGP_OK;
}

static lgp_status estimate_chances(propagation *run, const lgp_questions *questions, const lgp_propagation *found) {
    lgp_rare_event events[LGP_MOST_THRESHOLDS], rare[LGP_MOST_THRESHOLDS];
    size_t rare_count = 0;
    for (size_t i = 0; i < questions->threshold_count; i++) {
        events[i] = (lgp_rare_event){questions->thresholds[i], 1};
        if (count_side(run->outcomes, events[i]).chance > 0.5) events[i].side = -1;
        if (count_side(run->outcomes, events[i]).chance < RARE) rare[rare_count++] = events[i];
    }
    lgp_outcomes outcomes = {0};
    propagation wide = *run;
    wide.outcomes = &outcomes;
    if (rare_count > 0 && !run->study->region.tied)
        LGP_TRY(lgp_sample_widely(run->realiser, run->outcomes, rare, rare_count, &outcomes));
    for (size_t i = 0; i < questions->threshold_count; i++) {
        lgp_report_study(run->study, 0.7 + 0.3 * (double)i / (double)questions->threshold_count);
        LGP_TRY(estimate_chance(run, &wide, events[i], found, i));
    }
    return LGP_OK;
}

lgp_status lgp_propagate(lgp_study *study, const lgp_questions *questions, lgp_propagation *found) {
    *found = (lgp_propagation){
        .quantiles = lgp_study_doubles(study, questions->probability_count),
        .exceedance = lgp_scratch_take(&study->scratch, questions->threshold_count, sizeof(lgp_estimate)),
        .below = lgp_scratch_take(&study->scratch, questions->threshold_count, sizeof(lgp_estimate)),
        .outside_shares = lgp_study_doubles(study, questions->threshold_count)};
    lgp_realiser realiser;
    lgp_outcomes outcomes;
    LGP_TRY(lgp_realiser_open(study, questions->noise, &realiser));
    if (!realiser.noisy) LGP_TRY(lgp_prefer_smooth(study));
    LGP_TRY(lgp_sample_outcomes(&realiser, questions, &outcomes));
    lgp_report_study(study, 0.5);
    propagation run = {.study = study,
                       .realiser = &realiser,
                       .outcomes = &outcomes,
                       .scale = lgp_scale_of(study, lgp_study_output(study))};
    found->deviation = sqrt(outcomes.variance);
    LGP_TRY(estimate_mean(&run, &found->mean));
    for (size_t i = 0; i < questions->probability_count; i++)
        found->quantiles[i] = quantile_of(&outcomes, questions->probabilities[i]);
    return estimate_chances(&run, questions, found);
}

static lgp_study_needs needs_of(const lgp_study *study, const void *terms) {
    const lgp_questions *questions = terms;
    const size_t size = lgp_layer_size(study, false);
    const size_t layers = 1 + 2 * LGP_MOST_LAYERS;
    const size_t inputs = study->design->inputs;
    const double a_layer =
        fmax((double)size * lgp_realise_cost(study, false),
             (double)lgp_layer_size(study, questions->noise) * lgp_realise_cost(study, questions->noise)) +
        LGP_WITNESSES * lgp_ask_cost(study, lgp_study_output(study), LGP_ASK_VARIANCE);
    lgp_study_needs needs = {USUAL_LAYERS * a_layer,
                             (6 * size * (inputs + 2) + 2 * layers * (size + LGP_WITNESSES * inputs)) *
                                 sizeof(double)};
    lgp_add_joint_needs(study, lgp_study_output(study), DRAWN, LGP_STUDY_DRAWS, 1 + questions->threshold_count,
                        &needs);
    return needs;
}

lgp_study_needs lgp_propagate_needs(const lgp_study *study, const lgp_questions *questions) {
    return lgp_needs_either_way(study, questions, needs_of);
}
