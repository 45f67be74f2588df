/* With two sets of points A and B, the estimators for input k are Jansen's for the total index, from A with that
 * input drawn afresh, and Saltelli's for the first-order one, from B with all the others drawn afresh. They are run
 * on the mean surface at many points, and on posterior draws at a few, to see how far those move them. */
#include "core/src/study/sensitivity.h"

#include "core/src/space/sampling.h"
#include "core/src/study/ask.h"
#include "core/src/study/shapley.h"
#include "core/src/study/smooth.h"
#include "core/src/study/support.h"
#include "core/src/study/tilt.h"

#define SECONDS 2.0 /* For the mean surface. */
#define LEAST_PAIRS 128
#define MOST_PAIRS 4096
#define MOST_PLACE_VALUES 1000000
#define DRAWN_POINTS ((size_t)768)

/* If the inputs are independent, the last set is the one before it. */
enum { SET_A, SET_B, SET_CHANGED, SET_KEPT, SETS };

/* Each array is by set, and then by pair. */
typedef struct {
    size_t count, sets, inputs;
    double *places, *values;
    double *uniform, *weights; /* Of each input of A and B: its independent place, and the weight of that. */
    double *point_weights;
} pair_sets;

static size_t sets_for(const lgp_study *study) { return lgp_is_dependent(&study->region) ? SETS : SETS - 1; }

typedef struct {
    double mean, variance;
} moments;

static moments moments_of(const pair_sets *sets, const double *values) {
    moments found = {0};
    double mass = 0;
    for (size_t i = 0; i < 2 * sets->count; i++) {
        mass += sets->point_weights[i];
        found.mean += sets->point_weights[i] * (values[i] - values[0]);
    }
    found.mean = values[0] + found.mean / mass;
    for (size_t i = 0; i < 2 * sets->count; i++)
        found.variance += sets->point_weights[i] * lgp_square(values[i] - found.mean) / (double)(2 * sets->count);
    return found;
}

typedef struct {
    double first, total;
} index_pair;

static index_pair estimate(const pair_sets *sets, const double *values, size_t k) {
    const size_t count = sets->count;
    const double *a = values + SET_A * count;
    const double *b = values + SET_B * count;
    const double *changed = values + SET_CHANGED * count;
    const double *kept = values + (sets->sets - 1) * count;
    const moments whole = moments_of(sets, values);
    double first = 0;
    double total = 0;
    for (size_t i = 0; i < count; i++) {
        const double weight = sets->point_weights[i];
        first += weight * sets->point_weights[count + i] * (b[i] - whole.mean) * (kept[i] - a[i]);
        total += weight * sets->weights[(count + i) * sets->inputs + k] * 0.5 * lgp_square(changed[i] - a[i]);
    }
    if (!(whole.variance > 0)) return (index_pair){0};
    return (index_pair){first / (double)count / whole.variance, total / (double)count / whole.variance};
}

static lgp_status open_sets(lgp_study *study, const lgp_tilt *tilt, size_t count, lgp_random *random,
                            pair_sets *sets) {
    const size_t inputs = study->design->inputs;
    *sets = (pair_sets){.count = count,
                        .sets = sets_for(study),
                        .inputs = inputs,
                        .places = lgp_study_doubles(study, SETS * count * inputs),
                        .values = lgp_study_doubles(study, SETS * count),
                        .weights = lgp_study_doubles(study, 2 * count * inputs),
                        .point_weights = lgp_study_doubles(study, 2 * count)};
    LGP_TRY(lgp_spread_pairs(study, count, random, &sets->uniform));
    lgp_apply_tilt(tilt, inputs, 2 * count, sets->uniform, sets->weights);
    for (size_t i = 0; i < 2 * count; i++)
        sets->point_weights[i] = lgp_weight_of(sets->weights + i * inputs, inputs);
    memcpy(sets->places, sets->uniform, 2 * count * inputs * sizeof(double));
    LGP_TRY(lgp_distribute_places(study, sets->places, count, random));
    LGP_TRY(lgp_distribute_places(study, sets->places + count * inputs, count, random));
    return lgp_ask_places(study, sets->places, 2 * count, sets->values);
}

static lgp_status mix_input(lgp_study *study, const pair_sets *sets, size_t k, lgp_random *random) {
    const size_t size = sets->count * sets->inputs;
    const lgp_scratch earlier = study->scratch;
    for (size_t set = SET_CHANGED; set < sets->sets; set++) {
        const size_t from = set == SET_CHANGED ? SET_A : SET_B;
        bool fresh[LGP_MAX_INPUTS];
        for (size_t j = 0; j < sets->inputs; j++) fresh[j] = (j == k) == (set == SET_CHANGED);
        lgp_redrawing redrawing;
        LGP_TRY(lgp_open_redrawing(&study->region, fresh, &redrawing, &study->scratch, study->error));
        for (size_t at = 0; at < size; at += sets->inputs)
            lgp_redraw(&redrawing, sets->places + from * size + at, sets->uniform + (1 - from) * size + at, random,
                       sets->places + set * size + at);
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return lgp_ask_places(study, sets->places + SET_CHANGED * size, (sets->sets - SET_CHANGED) * sets->count,
                          sets->values + SET_CHANGED * sets->count);
}

static double pair_cost(const lgp_study *study) {
    const size_t points = 2 + study->design->inputs * (sets_for(study) - 2);
    return LGP_REPLICATES * (double)points * lgp_ask_cost(study, lgp_study_output(study), 0);
}

static size_t pairs_for(const lgp_study *study) {
    return lgp_affordable(SECONDS, pair_cost(study), LEAST_PAIRS,
                          lgp_least(MOST_PAIRS, MOST_PLACE_VALUES / study->design->inputs));
}

/* Each replicate's estimates, for one input. */
typedef struct {
    double first[LGP_REPLICATES], total[LGP_REPLICATES];
} replicated;

static lgp_status replicate(lgp_study *study, const lgp_tilt *tilt, lgp_random *random, replicated *inputs,
                            moments *whole) {
    for (size_t r = 0; r < LGP_REPLICATES; r++) {
        const lgp_scratch earlier = study->scratch;
        pair_sets sets;
        LGP_TRY(open_sets(study, tilt, pairs_for(study), random, &sets));
        const moments own = moments_of(&sets, sets.values);
        whole->mean += own.mean / LGP_REPLICATES;
        whole->variance += own.variance / LGP_REPLICATES;
        for (size_t k = 0; k < sets.inputs; k++) {
            if (study->region.marginals[k].kind == LGP_FIXED) continue;
            LGP_TRY(mix_input(study, &sets, k, random));
            const index_pair indices = estimate(&sets, sets.values, k);
            inputs[k].first[r] = indices.first;
            inputs[k].total[r] = indices.total;
        }
        lgp_scratch_rewind(&study->scratch, earlier);
        lgp_report_study(study, 0.5 * (double)(r + 1) / LGP_REPLICATES);
    }
    return LGP_OK;
}

static lgp_status set_indices(lgp_study *study, const pair_sets *drawn, size_t k, const replicated *own,
                              lgp_random *random, const lgp_sensitivities *found) {
    const lgp_scratch earlier = study->scratch;
    double *draws = lgp_study_doubles(study, LGP_STUDY_DRAWS * DRAWN_POINTS);
    double *points = lgp_study_doubles(study, DRAWN_POINTS * drawn->inputs);
    LGP_TRY(mix_input(study, drawn, k, random));
    lgp_place_points(&study->region, drawn->places, DRAWN_POINTS, points);
    LGP_TRY(lgp_ask_draws(study, points, DRAWN_POINTS, 0, LGP_STUDY_DRAWS, draws));
    const index_pair of_mean = estimate(drawn, drawn->values, k);
    double first[LGP_STUDY_DRAWS], total[LGP_STUDY_DRAWS];
    for (size_t draw = 0; draw < LGP_STUDY_DRAWS; draw++) {
        const index_pair indices = estimate(drawn, draws + draw * DRAWN_POINTS, k);
        first[draw] = indices.first - of_mean.first;
        total[draw] = indices.total - of_mean.total;
    }
    found->first[k] = lgp_pool_shares(own->first, first, study->level);
    found->total[k] = lgp_pool_shares(own->total, total, study->level);
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

/* The model's draws keep its structure, so they cannot give a share to an input that it has wrongly dropped. */
static void allow_for(double unexplained, lgp_estimate *index) {
    const double least = index->value * (1 - unexplained);
    index->lower = fmin(index->lower, least);
    index->upper = fmax(index->upper, least + unexplained);
}

lgp_status lgp_sensitivity(lgp_study *study, bool with_shapley, lgp_sensitivities *found) {
    const size_t inputs = study->design->inputs;
    lgp_estimate *indices = lgp_scratch_take(&study->scratch, 3 * inputs, sizeof *indices);
    replicated *replicates = lgp_scratch_take(&study->scratch, inputs, sizeof *replicates);
    LGP_TRY(lgp_study_status(study));
    *found = (lgp_sensitivities){
        .first = indices, .total = indices + inputs, .shapley = with_shapley ? indices + 2 * inputs : NULL};
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    lgp_tilt tilt;
    pair_sets drawn;
    moments whole = {0};
    LGP_TRY(lgp_measure_unexplained(study, &found->unexplained));
    LGP_TRY(lgp_prefer_smooth(study));
    LGP_TRY(lgp_find_tilt(study, &tilt));
    LGP_TRY(open_sets(study, &tilt, DRAWN_POINTS / sets_for(study), &random, &drawn));
    LGP_TRY(replicate(study, &tilt, &random, replicates, &whole));
    found->variance = whole.variance;
    if (with_shapley && whole.variance > 0) LGP_TRY(lgp_shapley(study, found->shapley));
    for (size_t k = 0; k < inputs && whole.variance > 0; k++) {
        if (study->region.marginals[k].kind == LGP_FIXED) continue;
        LGP_TRY(set_indices(study, &drawn, k, &replicates[k], &random, found));
        for (size_t at = k; at < 3 * inputs; at += inputs) allow_for(found->unexplained, &indices[at]);
        lgp_report_study(study, 0.5 + 0.5 * (double)k / (double)inputs);
    }
    return lgp_main_effects(study, whole.mean, &found->effects);
}

static lgp_study_needs needs_of(const lgp_study *study, const void *with_shapley) {
    const size_t inputs = study->design->inputs;
    lgp_study_needs needs = {(double)pairs_for(study) * pair_cost(study) + lgp_main_effects_cost(study),
                             lgp_most(pairs_for(study), DRAWN_POINTS) * 6 * SETS * (inputs + 1) * sizeof(double)};
    lgp_add_joint_needs(study, lgp_study_output(study), DRAWN_POINTS, LGP_STUDY_DRAWS, inputs, &needs);
    if (*(const bool *)with_shapley) lgp_add_shapley_needs(study, &needs);
    return needs;
}

lgp_study_needs lgp_sensitivity_needs(const lgp_study *study, bool with_shapley) {
    return lgp_needs_either_way(study, &with_shapley, needs_of);
}
