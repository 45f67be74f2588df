#include "core/src/study/shapley.h"

#include "core/src/space/sampling.h"
#include "core/src/study/ask.h"

#define SECONDS 2.0
#define LEAST_CHAINS 32 /* Of a replicate. */
#define MOST_CHAINS 4096
#define MOST_PLACE_VALUES 2200000
#define ORDERS 64 /* Of a replicate. */
#define DRAWN_POINTS 800

typedef struct {
    size_t count;
    double *places, *values; /* By chain, and then by step. */
    size_t *changed;         /* The input of each step after the first. */
} chain_set;

/* Orders come in pairs, of which one is the other reversed. */
static void next_order(size_t *order, size_t inputs, size_t number, lgp_random *random) {
    for (size_t k = 0; k < inputs; k++) {
        const size_t other =
            number % 2 ? lgp_least(k, inputs - 1 - k) : (size_t)(lgp_random_unit(random) * (double)(k + 1));
        const size_t moved = order[k];
        order[k] = order[other];
        order[other] = moved;
    }
}

static lgp_status follow_order(lgp_study *study, const chain_set *chains, const size_t *order, size_t first,
                               size_t end, const double *uniform, lgp_random *random) {
    const size_t inputs = study->design->inputs;
    bool fresh[LGP_MAX_INPUTS] = {false};
    for (size_t step = 0; step < inputs; step++) {
        const lgp_scratch earlier = study->scratch;
        lgp_redrawing redrawing;
        fresh[order[step]] = true;
        LGP_TRY(lgp_open_redrawing(&study->region, fresh, &redrawing, &study->scratch, study->error));
        for (size_t i = first; i < end; i++) {
            double *start = chains->places + i * (inputs + 1) * inputs;
            lgp_redraw(&redrawing, start, uniform + i * inputs, random, start + (step + 1) * inputs);
            chains->changed[i * inputs + step] = order[step];
        }
        lgp_scratch_rewind(&study->scratch, earlier);
    }
    return lgp_check_watch(study->runner, study->error);
}

static lgp_status make_chains(lgp_study *study, size_t count, lgp_random *random, chain_set *chains) {
    const size_t inputs = study->design->inputs;
    *chains = (chain_set){count, lgp_study_doubles(study, count * (inputs + 1) * inputs),
                          lgp_study_doubles(study, count * (inputs + 1)),
                          lgp_scratch_take(&study->scratch, count * inputs, sizeof(size_t))};
    double *pairs;
    LGP_TRY(lgp_spread_pairs(study, count, random, &pairs));
    LGP_TRY(lgp_distribute_places(study, pairs, count, random));
    for (size_t i = 0; i < count; i++)
        memcpy(chains->places + i * (inputs + 1) * inputs, pairs + i * inputs, inputs * sizeof *pairs);

    size_t order[LGP_MAX_INPUTS];
    for (size_t k = 0; k < inputs; k++) order[k] = k;
    const size_t each = lgp_steps_in(count, ORDERS);
    for (size_t first = 0; first < count; first += each) {
        next_order(order, inputs, first / each, random);
        LGP_TRY(follow_order(study, chains, order, first, lgp_least(first + each, count), pairs + count * inputs,
                             random));
    }
    return lgp_ask_places(study, chains->places, count * (inputs + 1), chains->values);
}

/* The effects are written `stride` apart, onto zeros. */
static void estimate(const chain_set *chains, size_t inputs, const double *values, size_t stride, double *effects) {
    double total = LGP_TINY;
    for (size_t i = 0; i < chains->count; i++, values += inputs + 1) {
        for (size_t step = 0; step < inputs; step++)
            effects[chains->changed[i * inputs + step] * stride] +=
                lgp_square(values[step + 1] - *values) - lgp_square(values[step] - *values);
        total += lgp_square(values[inputs] - *values);
    }
    for (size_t k = 0; k < inputs; k++) effects[k * stride] /= total;
}

static size_t chains_for(const lgp_study *study) {
    const size_t inputs = study->design->inputs;
    const double each = LGP_REPLICATES * (double)(inputs + 1) * lgp_ask_cost(study, lgp_study_output(study), 0);
    return lgp_affordable(SECONDS, each, LEAST_CHAINS,
                          lgp_least(MOST_CHAINS, MOST_PLACE_VALUES / (inputs * (inputs + 1))));
}

static lgp_status draw_changes(lgp_study *study, lgp_random *random, double *changes) {
    const size_t inputs = study->design->inputs;
    const size_t count = DRAWN_POINTS / (inputs + 1);
    const size_t points = count * (inputs + 1);
    double *draws = lgp_study_doubles(study, LGP_STUDY_DRAWS * points);
    double of_mean[LGP_MAX_INPUTS] = {0};
    chain_set chains;
    LGP_TRY(make_chains(study, count, random, &chains));
    lgp_place_points(&study->region, chains.places, points, chains.places);
    LGP_TRY(lgp_ask_draws(study, chains.places, points, 0, LGP_STUDY_DRAWS, draws));
    estimate(&chains, inputs, chains.values, 1, of_mean);
    for (size_t draw = 0; draw < LGP_STUDY_DRAWS; draw++)
        estimate(&chains, inputs, draws + draw * points, LGP_STUDY_DRAWS, changes + draw);
    for (size_t at = 0; at < inputs * LGP_STUDY_DRAWS; at++) changes[at] -= of_mean[at / LGP_STUDY_DRAWS];
    return LGP_OK;
}

lgp_status lgp_shapley(lgp_study *study, lgp_estimate *effects) {
    const size_t inputs = study->design->inputs;
    double *replicates = lgp_study_doubles(study, inputs * LGP_REPLICATES);
    double *changes = lgp_study_doubles(study, inputs * LGP_STUDY_DRAWS);
    lgp_random random = lgp_study_random(study, LGP_FOR_TAILS);
    LGP_TRY(draw_changes(study, &random, changes));
    for (size_t r = 0; r < LGP_REPLICATES; r++) {
        const lgp_scratch earlier = study->scratch;
        chain_set chains;
        LGP_TRY(make_chains(study, chains_for(study), &random, &chains));
        estimate(&chains, inputs, chains.values, LGP_REPLICATES, replicates + r);
        lgp_scratch_rewind(&study->scratch, earlier);
    }
    for (size_t k = 0; k < inputs; k++)
        effects[k] = lgp_pool_shares(replicates + k * LGP_REPLICATES, changes + k * LGP_STUDY_DRAWS, study->level);
    return LGP_OK;
}

void lgp_add_shapley_needs(const lgp_study *study, lgp_study_needs *needs) {
    const size_t inputs = study->design->inputs;
    const size_t points = chains_for(study) * (inputs + 1);
    const double of_redrawing = lgp_is_dependent(&study->region) ? 2e-9 * pow((double)inputs, 2) + 1e-6 : 0;
    needs->seconds +=
        LGP_REPLICATES * (double)points * (lgp_ask_cost(study, lgp_study_output(study), 0) + of_redrawing);
    needs->bytes += (points + DRAWN_POINTS) * (inputs + 6) * sizeof(double);
    lgp_add_joint_needs(study, lgp_study_output(study), DRAWN_POINTS, LGP_STUDY_DRAWS, 1, needs);
}
