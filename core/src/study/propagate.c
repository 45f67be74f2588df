#include "core/src/study/propagate.h"

#include <math.h>
#include <string.h>

#include "core/src/study/ask.h"
#include "core/src/study/support.h"

#define DRAWN ((size_t)512) /* Points at which the surface is drawn. */
#define CHAIN_DEPENDENCE 4  /* A chain's points are worth this many times fewer independent ones. */
#define USUAL_LAYERS 5

typedef struct {
    lgp_study *study;
    const lgp_outcomes *outcomes;
    lgp_prediction witnesses; /* Their points, and their means and variances on the model's scale. */
} propagation;

static double quantile_of(const lgp_outcomes *outcomes, double probability) {
    size_t i = 0;
    for (double below = outcomes->all->weight; below < probability && i + 1 < outcomes->count;)
        below += outcomes->all[++i].weight;
    return outcomes->all[i].value;
}

static lgp_status estimate_mean(const propagation *run, lgp_estimate *mean) {
    lgp_study *study = run->study;
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    double *draws = lgp_study_doubles(study, LGP_STUDY_DRAWS * DRAWN);
    double *places;
    double means[DRAWN], changes[LGP_STUDY_DRAWS];
    LGP_TRY(lgp_spread_places(study, DRAWN, study->design->inputs, &random, &places));
    LGP_TRY(lgp_ask_places(study, places, DRAWN, means));
    LGP_TRY(lgp_ask_draws(study, places, DRAWN, LGP_STUDY_DRAWS, draws));
    for (size_t draw = 0; draw < LGP_STUDY_DRAWS; draw++)
        changes[draw] = lgp_mean_of(draws + draw * DRAWN, DRAWN) - lgp_mean_of(means, DRAWN);
    const double error = sqrt(run->outcomes->variance / (double)run->outcomes->layer_size);
    *mean = lgp_estimate_of(run->outcomes->mean, changes, error, study->level);
    return LGP_OK;
}

/* How often witness i should be drawn: by its weight, and by how easily a draw could take it
 * across the threshold. */
static double interest_of(const propagation *run, size_t i, double model_threshold) {
    const double deviations =
        fabs(run->witnesses.mean[i] - model_threshold) / sqrt(run->witnesses.variance[i] + LGP_TINY);
    return run->outcomes->witnesses[i].weight / pow(1 + 0.25 * lgp_square(deviations), 2);
}

/* Chooses witnesses by systematic resampling. Each stands for a weight. Returns how many. */
static size_t choose_doubtful(const propagation *run, double threshold, double *places, lgp_outcome *chosen) {
    const lgp_outcomes *outcomes = run->outcomes;
    const size_t inputs = run->study->design->inputs;
    const double model_threshold = lgp_on_model_scale(run->study, run->study->output, threshold);
    double total = 0;
    for (size_t i = 0; i < outcomes->witness_count; i++) total += interest_of(run, i, model_threshold);
    size_t count = 0;
    double owed = 0.5;
    for (size_t i = 0; i < outcomes->witness_count && count < DRAWN && total > 0; i++) {
        const double chance = fmin(1, (double)DRAWN * interest_of(run, i, model_threshold) / total);
        owed += chance;
        if (owed < 1) continue;
        owed--;
        memcpy(places + count * inputs, outcomes->witness_places + i * inputs, inputs * sizeof *places);
        chosen[count++] = (lgp_outcome){outcomes->witnesses[i].value, outcomes->witnesses[i].weight / chance};
    }
    return count;
}

static lgp_status draw_changes(const propagation *run, double threshold, double *changes) {
    lgp_study *study = run->study;
    const lgp_scratch earlier = study->scratch;
    double *places = lgp_study_doubles(study, DRAWN * study->design->inputs);
    double *draws = lgp_study_doubles(study, LGP_STUDY_DRAWS * DRAWN);
    LGP_TRY(lgp_study_status(study));
    lgp_outcome chosen[DRAWN];
    const size_t count = choose_doubtful(run, threshold, places, chosen);
    LGP_TRY(lgp_ask_draws(study, places, count, LGP_STUDY_DRAWS, draws));
    for (size_t draw = 0; draw < LGP_STUDY_DRAWS; draw++) {
        changes[draw] = 0;
        for (size_t i = 0; i < count; i++)
            changes[draw] +=
                chosen[i].weight * ((draws[draw * count + i] > threshold) - (chosen[i].value > threshold));
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

/* Each layer on the way down adds the error of its share, and the last that of counting. */
static double sampling_error(const lgp_outcomes *outcomes, double rarer_chance, double weight_at_threshold) {
    const double size = (double)outcomes->layer_size;
    const double layers = log(1 / (weight_at_threshold * size)) / log(LGP_LAYER_RATIO);
    const double of_layers = lgp_square(rarer_chance) * layers * LGP_LAYER_RATIO / size;
    const double of_counting = weight_at_threshold * fmax(rarer_chance, weight_at_threshold);
    return sqrt((layers > 0 ? CHAIN_DEPENDENCE : 1) * (of_layers + of_counting));
}

static lgp_status estimate_exceedance(const propagation *run, double threshold, lgp_estimate *exceedance) {
    const lgp_outcomes *outcomes = run->outcomes;
    size_t first_above = outcomes->count;
    double chance = 0;
    while (first_above > 0 && outcomes->all[first_above - 1].value > threshold)
        chance += outcomes->all[--first_above].weight;
    if (first_above == 0) chance = 1;
    const double weight = outcomes->all[lgp_least(first_above, outcomes->count - 1)].weight;
    double changes[LGP_STUDY_DRAWS];
    LGP_TRY(draw_changes(run, threshold, changes));
    *exceedance = lgp_share_of(chance, changes, sampling_error(outcomes, fmin(chance, 1 - chance), weight),
                               run->study->level);
    return LGP_OK;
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
    lgp_place_points(study->region, study->design->inputs, run->outcomes->witness_places, count, points);
    return lgp_ask(study, study->output, LGP_ASK_VARIANCE | LGP_ASK_MODEL_SCALE, run->witnesses);
}

lgp_status lgp_propagate(lgp_study *study, const lgp_questions *questions, lgp_propagation *found) {
    *found = (lgp_propagation){
        .quantiles = lgp_study_doubles(study, questions->probability_count),
        .exceedance = lgp_scratch_take(&study->scratch, questions->threshold_count, sizeof(lgp_estimate)),
        .outside_shares = lgp_study_doubles(study, questions->threshold_count)};
    lgp_outcomes outcomes;
    LGP_TRY(lgp_prefer_smooth(study));
    LGP_TRY(lgp_sample_outcomes(study, questions, &outcomes));
    propagation run = {.study = study, .outcomes = &outcomes};
    found->deviation = sqrt(outcomes.variance);
    LGP_TRY(estimate_mean(&run, &found->mean));
    for (size_t i = 0; i < questions->probability_count; i++)
        found->quantiles[i] = quantile_of(&outcomes, questions->probabilities[i]);
    if (questions->threshold_count > 0) LGP_TRY(predict_witnesses(&run));
    for (size_t i = 0; i < questions->threshold_count; i++) {
        LGP_TRY(estimate_exceedance(&run, questions->thresholds[i], &found->exceedance[i]));
        found->outside_shares[i] = outside_share(&run, questions->thresholds[i], found->exceedance[i].value < 0.5);
    }
    return LGP_OK;
}

static lgp_study_needs needs_of(const lgp_study *study, const void *terms) {
    const lgp_questions *questions = terms;
    const size_t size = lgp_layer_size(study);
    const size_t layers = 1 + 2 * LGP_MOST_LAYERS;
    const size_t inputs = study->design->inputs;
    const double a_layer = (double)size * lgp_ask_cost(study, study->output, 0) +
                           LGP_WITNESSES * lgp_ask_cost(study, study->output, LGP_ASK_VARIANCE);
    lgp_study_needs needs = {USUAL_LAYERS * a_layer,
                             (4 * size * (inputs + 2) + 2 * layers * (size + LGP_WITNESSES * inputs)) *
                                 sizeof(double)};
    lgp_add_joint_needs(study, study->output, DRAWN, LGP_STUDY_DRAWS, 1 + questions->threshold_count, &needs);
    return needs;
}

lgp_study_needs lgp_propagate_needs(const lgp_study *study, const lgp_questions *questions) {
    return lgp_needs_either_way(study, questions, needs_of);
}
