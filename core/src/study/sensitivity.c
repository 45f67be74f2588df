/* With two sets of points A and B, and for input k a third that is A with that input from B, the estimators are
 * Saltelli's for the first-order index and Jansen's for the total. They are run on the mean surface at many points,
 * and on posterior draws at a few, to see how far those move them. */
#include "core/src/study/sensitivity.h"

#include <math.h>
#include <string.h>

#include "core/src/study/ask.h"

#define REPLICATES 8 /* Independent shifts of the sequence, whose scatter gives the error of sampling. */
#define SECONDS 2.0  /* For the mean surface. */
#define LEAST_PAIRS 128
#define MOST_PAIRS 4096
#define MOST_PLACE_VALUES 1000000
#define DRAWN_PAIRS ((size_t)256)
#define EFFECT_STEPS 20
#define EFFECT_TAIL 0.005 /* Of an input with no bounds, that its curve leaves out on each side. */
#define PAIRS_AN_EFFECT_ROW 4

enum { SET_A, SET_B, SET_MIXED, SETS };

/* Each array is by set, and then by pair. */
typedef struct {
    size_t count;
    double *places, *values;
} pair_sets;

typedef struct {
    double first, total;
} index_pair;

static index_pair estimate(const double *values, size_t count) {
    const double *a = values + SET_A * count;
    const double *b = values + SET_B * count;
    const double *mixed = values + SET_MIXED * count;
    const double mean = lgp_mean_of(values, 2 * count);
    const double variance = lgp_variance_of(values, 2 * count);
    double first = 0;
    double total = 0;
    for (size_t i = 0; i < count; i++) {
        first += (b[i] - mean) * (mixed[i] - a[i]);
        total += 0.5 * lgp_square(mixed[i] - a[i]);
    }
    if (!(variance > 0)) return (index_pair){0};
    return (index_pair){first / (double)count / variance, total / (double)count / variance};
}

static lgp_status open_sets(lgp_study *study, size_t count, lgp_random *random, pair_sets *sets) {
    const size_t inputs = study->design->inputs;
    *sets =
        (pair_sets){count, lgp_study_doubles(study, SETS * count * inputs), lgp_study_doubles(study, SETS * count)};
    double *both;
    LGP_TRY(lgp_spread_places(study, count, 2 * inputs, random, &both));
    for (size_t at = 0; at < count * inputs; at++) {
        sets->places[at] = both[2 * at];
        sets->places[count * inputs + at] = both[2 * at + 1];
    }
    return lgp_ask_places(study, sets->places, 2 * count, sets->values);
}

static lgp_status mix_input(lgp_study *study, const pair_sets *sets, size_t k) {
    const size_t inputs = study->design->inputs;
    const size_t size = sets->count * inputs;
    double *mixed = sets->places + SET_MIXED * size;
    memcpy(mixed, sets->places, size * sizeof *mixed);
    for (size_t at = k; at < size; at += inputs) mixed[at] = sets->places[SET_B * size + at];
    return lgp_ask_places(study, mixed, sets->count, sets->values + SET_MIXED * sets->count);
}

static size_t pairs_for(const lgp_study *study) {
    const size_t inputs = study->design->inputs;
    const double each = REPLICATES * (double)(inputs + 2) * lgp_ask_cost(study, study->output, 0);
    return lgp_affordable(SECONDS, each, LEAST_PAIRS, lgp_least(MOST_PAIRS, MOST_PLACE_VALUES / inputs));
}

/* Each replicate's estimates, for one input. */
typedef struct {
    double first[REPLICATES], total[REPLICATES];
} replicated;

static lgp_status replicate(lgp_study *study, lgp_random *random, replicated *inputs, double *mean,
                            double *variance) {
    const size_t count = pairs_for(study);
    for (size_t r = 0; r < REPLICATES; r++) {
        const lgp_scratch earlier = study->scratch;
        pair_sets sets;
        LGP_TRY(open_sets(study, count, random, &sets));
        *mean += lgp_mean_of(sets.values, 2 * count) / REPLICATES;
        *variance += lgp_variance_of(sets.values, 2 * count) / REPLICATES;
        for (size_t k = 0; k < study->design->inputs; k++) {
            if (study->region[k].kind == LGP_FIXED) continue;
            LGP_TRY(mix_input(study, &sets, k));
            const index_pair indices = estimate(sets.values, count);
            inputs[k].first[r] = indices.first;
            inputs[k].total[r] = indices.total;
        }
        lgp_scratch_rewind(&study->scratch, earlier);
    }
    return LGP_OK;
}

static lgp_estimate pool_replicates(const lgp_study *study, const double *values, const double *changes) {
    const double error = sqrt(lgp_variance_of(values, REPLICATES) / (REPLICATES - 3)); /* As of a Student-t. */
    return lgp_share_of(lgp_mean_of(values, REPLICATES), changes, error, study->level);
}

static lgp_status set_indices(lgp_study *study, const pair_sets *drawn, size_t k, const replicated *own,
                              lgp_influence *influence) {
    const size_t size = SETS * drawn->count;
    const lgp_scratch earlier = study->scratch;
    double *draws = lgp_study_doubles(study, LGP_STUDY_DRAWS * size);
    LGP_TRY(mix_input(study, drawn, k));
    LGP_TRY(lgp_ask_draws(study, drawn->places, size, LGP_STUDY_DRAWS, draws));
    const index_pair of_mean = estimate(drawn->values, drawn->count);
    double first[LGP_STUDY_DRAWS], total[LGP_STUDY_DRAWS];
    for (size_t draw = 0; draw < LGP_STUDY_DRAWS; draw++) {
        const index_pair indices = estimate(draws + draw * size, drawn->count);
        first[draw] = indices.first - of_mean.first;
        total[draw] = indices.total - of_mean.total;
    }
    influence->first = pool_replicates(study, own->first, first);
    influence->total = pool_replicates(study, own->total, total);
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

static size_t most_effect_points(const lgp_marginal *marginal) {
    if (marginal->kind == LGP_WEIGHTED) return marginal->labels;
    return marginal->kind == LGP_FIXED ? 1 : EFFECT_STEPS + 1;
}

/* NaN for a label that has no weight. */
static double effect_place(const lgp_marginal *marginal, size_t step) {
    if (marginal->kind == LGP_WEIGHTED)
        return lgp_label_weight(marginal, step) > 0 ? lgp_marginal_place(marginal, (double)step) : NAN;
    const double share = (double)step / EFFECT_STEPS;
    if (marginal->kind != LGP_GAUSS && marginal->kind != LGP_LOGNORMAL) return share;
    return lgp_normal_cdf((1 - 2 * share) * lgp_normal_quantile(EFFECT_TAIL));
}

static size_t effect_rows(const lgp_study *study) {
    return lgp_least(DRAWN_PAIRS, pairs_for(study) / PAIRS_AN_EFFECT_ROW);
}

/* The mean change from moving input k at the points of set A, added to the overall mean. */
static lgp_status set_effect(lgp_study *study, const pair_sets *sets, size_t k, double mean,
                             lgp_influence *influence) {
    const size_t inputs = study->design->inputs;
    const size_t count = effect_rows(study);
    const lgp_marginal *marginal = &study->region[k];
    influence->x = lgp_study_doubles(study, most_effect_points(marginal));
    influence->effect = lgp_study_doubles(study, most_effect_points(marginal));
    LGP_TRY(lgp_study_status(study));
    double *moved = sets->places + SET_MIXED * sets->count * inputs;
    double *values = sets->values + SET_MIXED * sets->count;
    memcpy(moved, sets->places, count * inputs * sizeof *moved);
    for (size_t step = 0; step < most_effect_points(marginal); step++) {
        const double place = effect_place(marginal, step);
        if (isnan(place)) continue;
        for (size_t i = 0; i < count; i++) moved[i * inputs + k] = place;
        LGP_TRY(lgp_ask_places(study, moved, count, values));
        influence->x[influence->effect_count] = lgp_marginal_quantile(marginal, place);
        influence->effect[influence->effect_count++] =
            mean + lgp_mean_of(values, count) - lgp_mean_of(sets->values, count);
    }
    return LGP_OK;
}

lgp_status lgp_sensitivity(lgp_study *study, lgp_sensitivities *found) {
    const size_t inputs = study->design->inputs;
    *found = (lgp_sensitivities){.inputs = lgp_scratch_take(&study->scratch, inputs, sizeof *found->inputs)};
    replicated *replicates = lgp_scratch_take(&study->scratch, inputs, sizeof *replicates);
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    pair_sets drawn;
    double mean = 0;
    LGP_TRY(lgp_prefer_smooth(study));
    LGP_TRY(open_sets(study, DRAWN_PAIRS, &random, &drawn));
    LGP_TRY(replicate(study, &random, replicates, &mean, &found->variance));
    for (size_t k = 0; k < inputs; k++) {
        if (study->region[k].kind != LGP_FIXED && found->variance > 0)
            LGP_TRY(set_indices(study, &drawn, k, &replicates[k], &found->inputs[k]));
        LGP_TRY(set_effect(study, &drawn, k, mean, &found->inputs[k]));
    }
    return LGP_OK;
}

static lgp_study_needs needs_of(const lgp_study *study, const void *terms) {
    (void)terms;
    const size_t inputs = study->design->inputs;
    const size_t pairs = lgp_most(pairs_for(study), DRAWN_PAIRS);
    size_t points = REPLICATES * pairs_for(study) * (inputs + 2);
    for (size_t k = 0; k < inputs; k++) points += most_effect_points(&study->region[k]) * effect_rows(study);
    lgp_study_needs needs = {(double)points * lgp_ask_cost(study, study->output, 0),
                             pairs * 4 * SETS * (inputs + 1) * sizeof(double)};
    lgp_add_joint_needs(study, study->output, SETS * DRAWN_PAIRS, LGP_STUDY_DRAWS, inputs, &needs);
    return needs;
}

lgp_study_needs lgp_sensitivity_needs(const lgp_study *study) {
    return lgp_needs_either_way(study, NULL, needs_of);
}
