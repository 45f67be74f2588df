#include "core/src/calibration/chains.h"

#include "core/src/calibration/likelihood.h"
#include "core/src/calibration/mixing.h"

#define FIRST_PRIOR_SHARE 0.2
#define LAST_PRIOR_SHARE 0.03
#define KEPT_SHARE 0.5 /* Of the population, in effect, at each step of tempering. */
#define MOST_TEMPERATURES 60
#define MOST_ROUNDS 12   /* Of moves, at each. */
#define MOVES_WANTED 0.8 /* That a particle accepts there. */
#define MOST_THINNING 40
#define PILOT_ROUNDS 2
#define SKIRT_DOUBLINGS 3
#define REFITS_A_LESSON 3
#define TEMPERED_SHARE 0.5 /* Of the progress. */
#define SAMPLED_SHARE 0.95
#define MIXED 1.08 /* The r_hat past which chains are run again, */
#define THINNER 3  /* with this many times the moves for each draw. */

typedef struct {
    lgp_inference *inference;
    const lgp_mixture *start; /* What is tempered from. */
    lgp_mixture *proposal;
    double heat; /* From 0 at the start to 1 at the posterior. */
    double leap_share;
    double share_done;
    double *archive; /* The population's scores, whose differences are the steps. */
    lgp_particle *trials;
    double leaps, leaps_taken, taken;
    double travel[LGP_MOST_UNKNOWNS]; /* The squares of the moves. */
} sampler;

static double log_ratio(const sampler *run, const lgp_particle *particle) {
    return particle->log_likelihood + lgp_log_normal_density(particle->scores, run->inference->dim) -
           lgp_log_mixture(run->start, particle->scores);
}

static double log_target(const sampler *run, const lgp_particle *particle) {
    if (run->heat == 1)
        return particle->log_likelihood + lgp_log_normal_density(particle->scores, run->inference->dim);
    return lgp_log_mixture(run->start, particle->scores) + run->heat * log_ratio(run, particle);
}

static const double *archived(const sampler *run) {
    return run->archive +
           (size_t)(lgp_random_unit(&run->inference->random) * (double)LGP_POPULATION) * run->inference->dim;
}

/* Differential evolution, in the scores from `first` to `end`. */
static void step(const sampler *run, size_t first, size_t end, double *scores) {
    lgp_random *random = &run->inference->random;
    const double *one = archived(run);
    const double *other = archived(run);
    const double kind = lgp_random_unit(random);
    const double stride = kind < 0.1 ? 1 : (kind < 0.3 ? 0.3 : 1.7) / sqrt((double)(end - first));
    for (size_t k = first; k < end; k++)
        scores[k] += stride * (one[k] - other[k]) * (1 + 0.01 * lgp_random_normal(random));
}

static bool accepts(const sampler *run, const lgp_particle *from, const lgp_particle *to, double log_odds) {
    return log(lgp_random_unit(&run->inference->random)) < log_target(run, to) - log_target(run, from) + log_odds;
}

/* A scale moves with no new prediction. */
static void move_a_scale(const sampler *run, lgp_particle *particle) {
    const size_t unknowns = run->inference->evidence->unknown_count;
    const size_t k =
        unknowns + (size_t)(lgp_random_unit(&run->inference->random) * (double)(run->inference->dim - unknowns));
    lgp_particle trial = *particle;
    step(run, k, k + 1, trial.scores);
    lgp_set_likelihood(run->inference, &trial);
    if (accepts(run, particle, &trial, 0)) *particle = trial;
}

/* Each particle either leaps to a draw of the proposal, or takes a step. */
static lgp_status move(sampler *run, lgp_particle *particles, size_t count) {
    lgp_inference *inference = run->inference;
    const size_t unknowns = inference->evidence->unknown_count;
    bool leaps[LGP_POPULATION];
    for (size_t i = 0; i < count; i++) {
        leaps[i] = lgp_random_unit(&inference->random) < run->leap_share;
        memcpy(run->trials[i].scores, particles[i].scores, sizeof particles->scores);
        if (leaps[i]) {
            lgp_draw_mixture(run->proposal, &inference->random, run->trials[i].scores);
        } else {
            step(run, 0, inference->dim, run->trials[i].scores);
        }
    }
    LGP_TRY(lgp_simulate(inference, run->trials, count));
    for (size_t i = 0; i < count; i++) {
        lgp_particle *trial = &run->trials[i];
        lgp_set_likelihood(inference, trial);
        const double log_odds = leaps[i] ? lgp_log_mixture(run->proposal, particles[i].scores) -
                                               lgp_log_mixture(run->proposal, trial->scores)
                                         : 0;
        run->leaps += leaps[i];
        if (accepts(run, &particles[i], trial, log_odds)) {
            run->taken++;
            run->leaps_taken += leaps[i];
            for (size_t u = 0; u < unknowns; u++)
                run->travel[u] += lgp_square(trial->scores[u] - particles[i].scores[u]);
            lgp_copy_particle(inference, trial, &particles[i]);
        } else if (inference->dim > unknowns) {
            move_a_scale(run, &particles[i]);
        }
    }
    return LGP_OK;
}

/* Returns the share of the population that the weights keep. */
static double weigh(const double *ratios, double rise, double *weights) {
    double greatest = -INFINITY;
    for (size_t i = 0; i < LGP_POPULATION; i++) greatest = fmax(greatest, ratios[i]);
    double sum = 0;
    double squares = 0;
    double possible = 0;
    for (size_t i = 0; i < LGP_POPULATION; i++) {
        weights[i] = isfinite(ratios[i]) ? exp(rise * (ratios[i] - greatest)) : 0;
        possible += isfinite(ratios[i]);
        sum += weights[i];
        squares += lgp_square(weights[i]);
    }
    for (size_t i = 0; i < LGP_POPULATION; i++) weights[i] /= sum;
    return sum * sum / squares / possible;
}

static lgp_status warm(sampler *run, lgp_particle *particles, bool is_last) {
    double ratios[LGP_POPULATION], weights[LGP_POPULATION];
    for (size_t i = 0; i < LGP_POPULATION; i++) ratios[i] = log_ratio(run, &particles[i]);
    double rise = 1 - run->heat;
    double kept = weigh(ratios, rise, weights);
    if (isnan(kept))
        return lgp_fail(run->inference->study->error, LGP_INVALID,
                        "no setting of the unknowns gives the measurements any likelihood: check their units");
    while (!is_last && kept < KEPT_SHARE && rise > LGP_TINY) {
        rise *= 0.8;
        kept = weigh(ratios, rise, weights);
    }
    run->heat = rise == 1 - run->heat ? 1 : run->heat + rise;
    double owed = lgp_random_unit(&run->inference->random) / (double)LGP_POPULATION;
    for (size_t i = 0, from = 0; i < LGP_POPULATION; i++, owed += 1 / (double)LGP_POPULATION) {
        while (from + 1 < LGP_POPULATION && owed >= weights[from]) owed -= weights[from++];
        lgp_copy_particle(run->inference, &particles[from], &run->trials[i]);
    }
    for (size_t i = 0; i < LGP_POPULATION; i++) lgp_copy_particle(run->inference, &run->trials[i], &particles[i]);
    return LGP_OK;
}

/* Learns the proposals from the population, and starts the counts afresh. */
static void adapt(sampler *run, const lgp_particle *particles) {
    const size_t dim = run->inference->dim;
    for (size_t i = 0; i < LGP_POPULATION; i++)
        memcpy(run->archive + i * dim, particles[i].scores, dim * sizeof(double));
    lgp_refit_mixture(run->proposal, particles, LGP_POPULATION);
    run->leap_share = lgp_clamp(4 * (run->leaps_taken + 1) / (run->leaps + 1), 0.2, 0.9);
    run->leaps = run->leaps_taken = run->taken = 0;
    lgp_fill(run->travel, LGP_MOST_UNKNOWNS, 0);
}

static lgp_status temper(sampler *run, lgp_particle *particles) {
    lgp_inference *inference = run->inference;
    for (size_t i = 0; i < LGP_POPULATION; i++)
        lgp_draw_mixture(run->start, &inference->random, particles[i].scores);
    LGP_TRY(lgp_simulate(inference, particles, LGP_POPULATION));
    for (size_t i = 0; i < LGP_POPULATION; i++) lgp_set_likelihood(inference, &particles[i]);
    for (size_t temperature = 1; run->heat < 1; temperature++) {
        LGP_TRY(warm(run, particles, temperature == MOST_TEMPERATURES));
        adapt(run, particles);
        for (size_t round = 0; round < MOST_ROUNDS && run->taken < MOVES_WANTED * (double)LGP_POPULATION; round++)
            LGP_TRY(move(run, particles, LGP_POPULATION));
        lgp_report_study(inference->study, 0.2 + (TEMPERED_SHARE - 0.2) * run->heat);
    }
    return LGP_OK;
}

/* A bias makes a funnel: the larger it is, the less the measurements say of the unknowns. Under one normal, a chain
 * seldom enters the wide end, and then sticks there. So the proposal learns that shape in several. */
static lgp_status learn_funnel(sampler *run, lgp_particle *particles) {
    for (size_t lesson = 0; lesson < LGP_FUNNEL_LESSONS; lesson++) {
        if (lesson < SKIRT_DOUBLINGS) lgp_add_skirts(run->proposal);
        for (int refit = 0; refit < REFITS_A_LESSON; refit++)
            lgp_refit_mixture(run->proposal, particles, LGP_POPULATION);
        adapt(run, particles);
        for (size_t round = 0; round < LGP_LESSON_ROUNDS; round++) LGP_TRY(move(run, particles, LGP_POPULATION));
    }
    return LGP_OK;
}

/* The moves that the slowest unknown takes to travel about as far as a fresh draw would. */
static size_t thinning_of(const sampler *run, const lgp_particle *particles) {
    double moves = 1;
    for (size_t u = 0; u < run->inference->evidence->unknown_count; u++) {
        double fresh = 0;
        for (size_t i = 0; i < LGP_POPULATION; i++)
            fresh +=
                lgp_square(particles[i].scores[u] - particles[(i + LGP_POPULATION / 2) % LGP_POPULATION].scores[u]);
        moves = fmax(moves, PILOT_ROUNDS * fresh / (run->travel[u] + LGP_TINY));
    }
    return (size_t)fmin(ceil(moves), MOST_THINNING);
}

/* Goes on from where the chains stand, and takes half of the progress that is left. */
static lgp_status sample(sampler *run, lgp_particle *chains, size_t thinning, size_t length, double *draws) {
    const size_t dim = run->inference->dim;
    const double step = (SAMPLED_SHARE - run->share_done) / 2 / (double)length;
    for (size_t i = 0; i < length; i++) {
        for (size_t round = 0; round < thinning; round++) LGP_TRY(move(run, chains, LGP_CHAINS));
        for (size_t c = 0; c < LGP_CHAINS; c++)
            memcpy(draws + (c * length + i) * dim, chains[c].scores, dim * sizeof(double));
        run->share_done += step;
        lgp_report_study(run->inference->study, run->share_done);
    }
    return LGP_OK;
}

/* `values` is room for one unknown's draws. */
static bool have_mixed(const lgp_inference *inference, const double *draws, size_t length, double *values) {
    for (size_t u = 0; u < inference->evidence->unknown_count; u++) {
        for (size_t i = 0; i < LGP_CHAINS * length; i++) values[i] = draws[i * inference->dim + u];
        if (lgp_mixing_of(values, LGP_CHAINS, length).r_hat > MIXED) return false;
    }
    return true;
}

lgp_status lgp_run_chains(lgp_inference *inference, lgp_mixture *mixture, size_t length, lgp_particle **population,
                          double **draws) {
    lgp_study *study = inference->study;
    const size_t dim = inference->dim;
    lgp_mixture *start = lgp_scratch_take(&study->scratch, 1, sizeof *start);
    sampler run = {.inference = inference,
                   .start = start,
                   .proposal = mixture,
                   .share_done = TEMPERED_SHARE,
                   .archive = lgp_study_doubles(study, LGP_POPULATION * dim)};
    *draws = lgp_study_doubles(study, LGP_CHAINS * length * dim);
    double *values = lgp_study_doubles(study, LGP_CHAINS * length);
    lgp_particle *chains;
    LGP_TRY(lgp_take_particles(inference, LGP_POPULATION, population));
    LGP_TRY(lgp_take_particles(inference, LGP_POPULATION, &run.trials));
    LGP_TRY(lgp_take_particles(inference, LGP_CHAINS, &chains));
    *start = *mixture;
    start->prior_share = FIRST_PRIOR_SHARE;
    mixture->prior_share = LAST_PRIOR_SHARE;
    LGP_TRY(temper(&run, *population));
    if (inference->evidence->discrepancy) LGP_TRY(learn_funnel(&run, *population));
    adapt(&run, *population);
    for (size_t round = 0; round < PILOT_ROUNDS; round++) LGP_TRY(move(&run, *population, LGP_POPULATION));

    for (size_t c = 0; c < LGP_CHAINS; c++)
        lgp_copy_particle(inference, *population + c * LGP_POPULATION / LGP_CHAINS, &chains[c]);
    /* The pilot tells how fast most particles move, but not how long one can stick in a thin tail. */
    for (size_t thinning = thinning_of(&run, *population);;
         thinning = lgp_least(THINNER * thinning, MOST_THINNING)) {
        LGP_TRY(sample(&run, chains, thinning, length, *draws));
        if (thinning == MOST_THINNING || have_mixed(inference, *draws, length, values)) return LGP_OK;
    }
}
