#include "core/src/calibration/peaks.h"

#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/calibration/likelihood.h"
#include "core/src/study/ask.h"

#define SCREENED ((size_t)512)
#define STARTS ((size_t)24)
#define START_GAP 0.6 /* Between two starts, in the prior's deviations. */
#define STEPS 25
#define NUDGE 1e-5
#define SETTLED 0.02     /* A gain in the log posterior. */
#define SCALE_STEPS 12   /* On each side. */
#define FAINT_PEAK 12    /* In the log of its mass. */
#define FAINT_DOUBT 0.02 /* Of a measurement's variance. */

static double log_posterior(const lgp_inference *inference, const lgp_particle *particle) {
    return particle->log_likelihood + lgp_log_normal_density(particle->scores, inference->dim);
}

/* Moves one scale to the best of a grid about it, and returns its deviation there. */
static double fit_scale(const lgp_inference *inference, lgp_particle *particle, size_t k, double spacing) {
    const double centre = particle->scores[k];
    double heights[2 * SCALE_STEPS + 1];
    int best = SCALE_STEPS;
    for (int i = 0; i <= 2 * SCALE_STEPS; i++) {
        particle->scores[k] = centre + spacing * (i - SCALE_STEPS);
        lgp_set_likelihood(inference, particle);
        heights[i] = log_posterior(inference, particle);
        if (i == 0 || heights[i] > heights[best]) best = i;
    }
    double mass = 0;
    double square = 0;
    for (int i = 0; i <= 2 * SCALE_STEPS && isfinite(heights[best]); i++) {
        mass += exp(heights[i] - heights[best]);
        square += exp(heights[i] - heights[best]) * lgp_square(spacing * (i - best));
    }
    particle->scores[k] = isfinite(heights[best]) ? centre + spacing * (best - SCALE_STEPS) : centre;
    lgp_set_likelihood(inference, particle);
    return sqrt(square / (mass + LGP_TINY) + lgp_square(spacing) / 6);
}

/* A cheaper way, for each step of a climb: it walks each scale uphill. */
static void follow_scales(const lgp_inference *inference, lgp_particle *particle) {
    for (size_t k = inference->evidence->unknown_count; k < inference->dim; k++) {
        double stride = -0.3;
        for (int misses = 0, tries = 0; misses < 2 && tries < SCALE_STEPS; tries++) {
            const double before = log_posterior(inference, particle);
            const double likelihood = particle->log_likelihood;
            particle->scores[k] += stride;
            lgp_set_likelihood(inference, particle);
            if (log_posterior(inference, particle) > before) continue;
            particle->scores[k] -= stride;
            particle->log_likelihood = likelihood;
            stride = -stride;
            misses++;
        }
    }
}

typedef struct {
    lgp_inference *inference;
    lgp_particle *trials; /* One for each unknown. */
    double *vectors;      /* The residuals' slopes, and then the residuals. */
    double precision[LGP_MOST_UNKNOWNS * LGP_MOST_UNKNOWNS], slope[LGP_MOST_UNKNOWNS];
} climber;

static lgp_status linearise(climber *climb, const lgp_particle *particle) {
    const lgp_inference *inference = climb->inference;
    const size_t unknowns = inference->evidence->unknown_count;
    const size_t count = inference->evidence->count;
    for (size_t u = 0; u < unknowns; u++) {
        lgp_copy_particle(inference, particle, &climb->trials[u]);
        climb->trials[u].scores[u] += NUDGE;
    }
    lgp_inference of_means = *inference;
    of_means.doubt_varies = false;
    LGP_TRY(lgp_simulate(&of_means, climb->trials, unknowns));
    for (size_t at = 0; at < unknowns * count; at++)
        climb->vectors[at] =
            (climb->trials[at / count].residuals[at % count] - particle->residuals[at % count]) / NUDGE;
    memcpy(climb->vectors + unknowns * count, particle->residuals, count * sizeof(double));
    double products[(LGP_MOST_UNKNOWNS + 1) * (LGP_MOST_UNKNOWNS + 1)];
    lgp_weigh_vectors(inference, particle, climb->vectors, unknowns + 1, products);
    for (size_t u = 0; u < unknowns; u++) {
        for (size_t v = 0; v < unknowns; v++)
            climb->precision[u * unknowns + v] = products[u * (unknowns + 1) + v] + (u == v);
        climb->slope[u] = -products[u * (unknowns + 1) + unknowns] - particle->scores[u];
    }
    return LGP_OK;
}

/* Levenberg and Marquardt's. The particle moves only if that gains. */
static lgp_status try_step(const climber *climb, double damping, lgp_particle *particle, double *gain) {
    const lgp_inference *inference = climb->inference;
    const size_t unknowns = inference->evidence->unknown_count;
    double factor[LGP_COUNT(climb->precision)], step[LGP_MOST_UNKNOWNS];
    memcpy(factor, climb->precision, unknowns * unknowns * sizeof *factor);
    memcpy(step, climb->slope, sizeof step);
    for (size_t u = 0; u < unknowns; u++) factor[u * unknowns + u] *= 1 + damping;
    *gain = -1;
    if (!lgp_cholesky(factor, unknowns, unknowns)) return LGP_OK;
    lgp_solve_forward(factor, unknowns, unknowns, step);
    lgp_solve_backward(factor, unknowns, unknowns, step);
    lgp_particle *trial = climb->trials;
    lgp_copy_particle(inference, particle, trial);
    for (size_t u = 0; u < unknowns; u++) trial->scores[u] += lgp_clamp(step[u], -1, 1);
    LGP_TRY(lgp_simulate(inference, trial, 1));
    lgp_set_likelihood(inference, trial);
    *gain = log_posterior(inference, trial) - log_posterior(inference, particle);
    if (*gain > 0) lgp_copy_particle(inference, trial, particle);
    return LGP_OK;
}

static lgp_status ascend(climber *climb, lgp_particle *particle) {
    double damping = 1e-3;
    LGP_TRY(lgp_simulate(climb->inference, particle, 1));
    lgp_set_likelihood(climb->inference, particle);
    for (int step = 0; step < STEPS; step++) {
        const double before = log_posterior(climb->inference, particle);
        follow_scales(climb->inference, particle);
        LGP_TRY(linearise(climb, particle));
        double gain = 0;
        for (int tries = 0; tries < 5 && !(gain > 0); tries++) {
            LGP_TRY(try_step(climb, damping, particle, &gain));
            damping = gain > 0 ? damping / 10 : 10 * damping + 1e-3;
        }
        if (!(log_posterior(climb->inference, particle) - before > SETTLED)) break;
    }
    return LGP_OK;
}

/* Laplace's approximation. The weight is the log of its mass. */
static lgp_status shape_peak(climber *climb, lgp_particle *particle, lgp_peak *peak) {
    const size_t unknowns = climb->inference->evidence->unknown_count;
    const size_t dim = climb->inference->dim;
    *peak = (lgp_peak){0};
    for (size_t k = 0; k < dim; k++)
        peak->factor[k * dim + k] = k < unknowns ? 1 : fit_scale(climb->inference, particle, k, 0.15);
    LGP_TRY(linearise(climb, particle));
    if (lgp_cholesky(climb->precision, unknowns, unknowns)) {
        lgp_invert_by_factor(climb->precision, unknowns, unknowns);
        const bool has_factor = lgp_cholesky(climb->precision, unknowns, unknowns);
        for (size_t u = 0; has_factor && u < unknowns; u++)
            memcpy(peak->factor + u * dim + u, climb->precision + u * unknowns + u,
                   (unknowns - u) * sizeof(double));
    }
    memcpy(peak->mean, particle->scores, sizeof peak->mean);
    peak->weight = log_posterior(climb->inference, particle);
    for (size_t k = 0; k < dim; k++) peak->weight += log(peak->factor[k * dim + k]);
    return LGP_OK;
}

/* Orders particles by a value that is kept in place of their likelihood, from the greatest. */
static void rank_particles(lgp_particle *particles, size_t count) {
    for (size_t i = 1; i < count; i++) {
        const lgp_particle moved = particles[i];
        size_t at = i;
        for (; at > 0 && particles[at - 1].log_likelihood < moved.log_likelihood; at--)
            particles[at] = particles[at - 1];
        particles[at] = moved;
    }
}

static void rank_by_posterior(const lgp_inference *inference, lgp_particle *particles, size_t count) {
    for (size_t i = 0; i < count; i++) particles[i].log_likelihood = log_posterior(inference, &particles[i]);
    rank_particles(particles, count);
}

/* Puts first up to STARTS points of the prior that miss the measurements little, and lie apart. */
static lgp_status screen(lgp_inference *inference, lgp_particle *particles, size_t *starts) {
    const size_t unknowns = inference->evidence->unknown_count;
    double *places;
    LGP_TRY(lgp_spread_cube(inference->study, SCREENED, unknowns, &inference->random, &places));
    for (size_t at = 0; at < SCREENED * unknowns; at++)
        particles[at / unknowns].scores[at % unknowns] = lgp_normal_quantile(places[at]);
    LGP_TRY(lgp_simulate(inference, particles, SCREENED));
    for (lgp_particle *particle = particles; particle < particles + SCREENED; particle++)
        particle->log_likelihood = isfinite(particle->log_factor)
                                       ? lgp_log_normal_density(particle->residuals, inference->evidence->count)
                                       : -INFINITY;
    rank_particles(particles, SCREENED);
    *starts = 0;
    for (size_t i = 0; i < SCREENED && *starts < STARTS && isfinite(particles[i].log_factor); i++) {
        bool is_apart = true;
        for (size_t j = 0; j < *starts; j++) {
            double gap = 0;
            for (size_t u = 0; u < unknowns; u++)
                gap += lgp_square(particles[i].scores[u] - particles[j].scores[u]);
            is_apart = is_apart && gap > lgp_square(START_GAP / 4) * pow((double)unknowns, 3);
        }
        if (!is_apart) continue;
        const lgp_particle moved = particles[*starts];
        particles[(*starts)++] = particles[i];
        particles[i] = moved;
    }
    return *starts > 0 ? LGP_OK
                       : lgp_fail(inference->study->error, LGP_INVALID,
                                  "require leaves almost none of the unknowns' prior: narrow the prior");
}

/* Whether the emulator's variance is anywhere worth following. */
static lgp_status check_doubt(lgp_inference *inference, lgp_particle *best, lgp_particle *others, size_t count) {
    LGP_TRY(lgp_simulate(inference, others, count));
    bool matters = false;
    for (const lgp_entry_block *block = inference->blocks; block < inference->blocks + inference->block_count;
         block++) {
        lgp_fill(best->doubts, inference->block_count, 0);
        double scores[LGP_MOST_SCORES];
        memcpy(scores, best->scores, sizeof scores);
        if (inference->evidence->discrepancy)
            scores[inference->evidence->unknown_count + (block->group + 1) * inference->scales_each - 2] =
                -INFINITY;
        for (size_t i = 0; i < count && block->count > 0; i++)
            matters = matters || others[i].doubts[block - inference->blocks] * block->reference_doubt >
                                     FAINT_DOUBT * lgp_entry_variance(inference, block, 0, scores, best);
    }
    inference->doubt_varies = matters;
    return LGP_OK;
}

static bool is_known(const lgp_mixture *mixture, const double *scores) {
    for (size_t p = 0; p < mixture->count; p++) {
        if (lgp_peak_gap(&mixture->peaks[p], mixture->dim, scores) < 2 * (double)mixture->dim) return true;
    }
    return false;
}

/* Laplace's masses may be far out, so even a faint peak gets a fair share. */
static void weigh_peaks(lgp_mixture *mixture) {
    double greatest = -INFINITY;
    for (size_t p = 0; p < mixture->count; p++) greatest = fmax(greatest, mixture->peaks[p].weight);
    double total = 0;
    size_t kept = 0;
    for (size_t p = 0; p < mixture->count; p++) {
        if (mixture->peaks[p].weight < greatest - FAINT_PEAK) continue;
        mixture->peaks[kept] = mixture->peaks[p];
        mixture->peaks[kept].weight = isfinite(greatest) ? exp(mixture->peaks[p].weight - greatest) + 0.1 : 1;
        total += mixture->peaks[kept++].weight;
    }
    mixture->count = kept;
    for (size_t p = 0; p < kept; p++) mixture->peaks[p].weight /= total;
}

lgp_status lgp_find_peaks(lgp_inference *inference, lgp_mixture *mixture) {
    const size_t unknowns = inference->evidence->unknown_count;
    climber climb = {.inference = inference,
                     .vectors = lgp_study_doubles(inference->study, (unknowns + 1) * inference->evidence->count)};
    lgp_particle *particles;
    size_t starts;
    LGP_TRY(lgp_take_particles(inference, unknowns, &climb.trials));
    LGP_TRY(lgp_take_particles(inference, SCREENED, &particles));
    LGP_TRY(screen(inference, particles, &starts));
    LGP_TRY(lgp_set_reference(inference, particles->scores));
    for (size_t i = 0; i < starts; i++) LGP_TRY(ascend(&climb, &particles[i]));
    rank_by_posterior(inference, particles, starts);
    LGP_TRY(lgp_set_reference(inference, particles->scores));
    LGP_TRY(check_doubt(inference, particles, particles + starts, 2 * STARTS));

    mixture->dim = inference->dim;
    mixture->count = 0;
    for (size_t i = 0; i < starts && mixture->count < LGP_MOST_PEAKS; i++) {
        if (is_known(mixture, particles[i].scores)) continue;
        LGP_TRY(ascend(&climb, &particles[i]));
        if (!is_known(mixture, particles[i].scores))
            LGP_TRY(shape_peak(&climb, &particles[i], &mixture->peaks[mixture->count++]));
    }
    weigh_peaks(mixture);
    return LGP_OK;
}
