#include "core/src/calibration/calibrate.h"

#include "core/src/calibration/chains.h"
#include "core/src/calibration/likelihood.h"
#include "core/src/calibration/peaks.h"
#include "core/src/study/ask.h"

#define LEAST_LENGTH 20 /* Of a chain. */
#define PLAUSIBLE_DEVIATIONS 3
#define PLAUSIBLE_ROUNDS ((size_t)4) /* Populations: the last of the mixture, and the others of the prior. */
#define PREDICTED_VALUES 4000000
#define MOST_PREDICTED_DRAWS ((size_t)1000)

/* The smooth model serves if, at this many draws of the prior, it is as near the usual one as that share of an
 * output's spread, or that share of the measurements' noise where it is known. */
#define COMPARED ((size_t)128)
#define FAINT_GAP 0.002
#define GAP_IN_NOISE 0.3

#define USUAL_MOVES 8 /* For each draw. */

static lgp_estimate summarise(const double *values, size_t count, double level, lgp_entry *ranked) {
    for (uint32_t i = 0; i < count; i++) ranked[i] = (lgp_entry){values[i], i, 0};
    return (lgp_estimate){lgp_mean_of(values, count), lgp_quantile(ranked, count, (1 - level) / 2),
                          lgp_quantile(ranked, count, (1 + level) / 2)};
}

static lgp_status describe_unknowns(const lgp_inference *inference, const double *draws, size_t length,
                                    lgp_calibration *found) {
    lgp_study *study = inference->study;
    const size_t unknowns = inference->evidence->unknown_count;
    const size_t count = LGP_CHAINS * length;
    found->samples = lgp_study_doubles(study, count * unknowns);
    double *values = lgp_study_doubles(study, count);
    lgp_entry *ranked = lgp_scratch_take(&study->scratch, count, sizeof *ranked);
    LGP_TRY(lgp_study_status(study));
    for (size_t i = 0; i < count; i++) {
        double point[LGP_MAX_INPUTS] = {0};
        lgp_set_unknowns(inference, draws + i * inference->dim, point);
        for (size_t u = 0; u < unknowns; u++)
            found->samples[i * unknowns + u] = point[inference->evidence->unknowns[u]];
    }
    for (size_t u = 0; u < unknowns; u++) {
        for (size_t i = 0; i < count; i++) values[i] = found->samples[i * unknowns + u];
        found->unknowns[u] = summarise(values, count, study->level, ranked);
        found->mixing[u] = lgp_mixing_of(values, LGP_CHAINS, length);
    }
    const size_t wanted = inference->evidence->samples;
    for (size_t i = 0; i < wanted; i++)
        memmove(found->samples + i * unknowns, found->samples + i * count / wanted * unknowns,
                unknowns * sizeof(double));
    found->chains = wanted == count ? LGP_CHAINS : 1;
    return LGP_OK;
}

static bool is_plausible(const lgp_inference *inference, const double *usual_scores, const lgp_particle *particle) {
    for (const lgp_entry_block *block = inference->blocks; block < inference->blocks + inference->block_count;
         block++) {
        for (size_t i = 0; i < block->count; i++) {
            if (lgp_square(particle->residuals[block->first + i] / PLAUSIBLE_DEVIATIONS) >
                lgp_entry_variance(inference, block, i, usual_scores, particle))
                return false;
        }
    }
    return true;
}

/* By importance, so that a tiny share is found too. The scales are at their posterior means. */
static lgp_status measure_plausible(lgp_inference *inference, lgp_mixture *mixture, lgp_particle *particles,
                                    double *share) {
    const size_t unknowns = inference->evidence->unknown_count;
    double usual[LGP_MOST_SCORES] = {0};
    for (size_t i = 0; i < LGP_POPULATION; i++)
        lgp_add_multiple(usual, particles[i].scores, inference->dim, 1 / (double)LGP_POPULATION);
    lgp_cut_mixture(mixture, unknowns);
    double *places;
    LGP_TRY(lgp_spread_cube(inference->study, PLAUSIBLE_ROUNDS * LGP_POPULATION, unknowns, &inference->random,
                            &places));
    double within = 0;
    double all = LGP_TINY;
    for (size_t round = 0; round < PLAUSIBLE_ROUNDS; round++) {
        mixture->prior_share = 0;
        for (size_t i = 0; i < LGP_POPULATION; i++) {
            for (size_t u = 0; u < unknowns; u++) particles[i].scores[u] = lgp_normal_quantile(*places++);
            if (round + 1 == PLAUSIBLE_ROUNDS) lgp_draw_mixture(mixture, &inference->random, particles[i].scores);
        }
        LGP_TRY(lgp_simulate(inference, particles, LGP_POPULATION));
        mixture->prior_share = 1 - 1 / (double)PLAUSIBLE_ROUNDS;
        for (const lgp_particle *particle = particles; particle < particles + LGP_POPULATION; particle++) {
            const double weight = exp(particle->log_factor + lgp_log_normal_density(particle->scores, unknowns) -
                                      lgp_log_mixture(mixture, particle->scores));
            all += weight;
            if (is_plausible(inference, usual, particle)) within += weight;
        }
    }
    *share = within / all;
    return LGP_OK;
}

/* A bias or an inferred noise explains anything, so a miss of more than the outputs' own spread counts too. */
static void judge_fit(const lgp_inference *inference, const lgp_particle *particles, lgp_calibration *found) {
    const double count = (double)inference->evidence->count;
    const lgp_particle *best = particles;
    for (size_t i = 1; i < LGP_POPULATION; i++)
        best = particles[i].log_likelihood > best->log_likelihood ? &particles[i] : best;
    double chi_square;
    lgp_weigh_vectors(inference, best, best->residuals, 1, &chi_square);
    double miss = 0;
    double weakest = -1;
    for (const lgp_entry_block *block = inference->blocks; block < inference->blocks + inference->block_count;
         block++) {
        for (size_t i = 0; i < block->count; i++) {
            const double known_noise = inference->evidence->noise_sd ? PLAUSIBLE_DEVIATIONS : 0;
            miss += lgp_square(fmax(fabs(best->residuals[block->first + i]) - known_noise, 0) * block->units[i] /
                               lgp_unit_of_output(inference->study, block->entries[i].output));
        }
        if (block->count == 0 || block->reference_doubt * (double)block->count <= weakest) continue;
        weakest = block->reference_doubt * (double)block->count;
        found->weakest_output = block->entries[block->count / 2].output;
    }
    found->is_unexplained = chi_square > count + 5 * sqrt(2 * count) + 5 || miss > count;
}

static size_t predicted_entries(const lgp_study *study, const lgp_evidence *evidence) {
    return (evidence->settings.count - evidence->measured) * study->design->outputs;
}

static size_t predicted_draws(size_t entries) {
    return lgp_least(MOST_PREDICTED_DRAWS, PREDICTED_VALUES / lgp_most(entries, 1));
}

/* Writes one draw of reality at every entry, `stride` apart. `room` has the points, and twice the entries. */
static lgp_status draw_reality(lgp_inference *inference, const size_t *outputs, const lgp_particle *particle,
                               double *room, size_t stride, double *values) {
    lgp_study *study = inference->study;
    const size_t measured = inference->evidence->measured;
    const size_t count = inference->evidence->settings.count - measured;
    double *means = room + count * study->design->inputs;
    double *corrections = means + count * study->design->outputs;
    lgp_place_settings(inference, particle->scores, measured, count, room);
    LGP_TRY(lgp_ask_each(study, outputs, study->design->outputs, 0,
                         (lgp_prediction){.count = count, .points = room, .mean = means}));
    for (const lgp_entry_block *block = inference->blocks; block < inference->blocks + inference->block_count;
         block++) {
        lgp_draw_corrections(inference, block, particle, corrections);
        for (size_t i = block->count; i < block->total; i++) {
            const size_t at = block->entries[i].output * count + block->entries[i].setting - measured;
            values[at * stride] = means[at] + corrections[i - block->count];
        }
    }
    return LGP_OK;
}

static lgp_status predict_reality(lgp_inference *inference, const double *draws, size_t count,
                                  lgp_particle *particle, lgp_calibration *found) {
    lgp_study *study = inference->study;
    const size_t entries = predicted_entries(study, inference->evidence);
    const size_t used = predicted_draws(entries);
    found->predictions = lgp_scratch_take(&study->scratch, entries, sizeof(lgp_estimate));
    size_t *outputs = lgp_scratch_take(&study->scratch, study->design->outputs, sizeof *outputs);
    double *values = lgp_study_doubles(study, entries * used);
    double *room = lgp_study_doubles(study, entries * (study->design->inputs + 2));
    LGP_TRY(lgp_study_status(study));
    for (size_t output = 0; output < study->design->outputs; output++) outputs[output] = output;
    for (size_t i = 0; i < used && entries > 0; i++) {
        memcpy(particle->scores, draws + i * count / used * inference->dim, inference->dim * sizeof *draws);
        LGP_TRY(lgp_simulate(inference, particle, 1));
        LGP_TRY(draw_reality(inference, outputs, particle, room, used, values + i));
    }
    lgp_entry ranked[MOST_PREDICTED_DRAWS];
    for (size_t at = 0; at < entries; at++)
        found->predictions[at] = summarise(values + at * used, used, study->level, ranked);
    return LGP_OK;
}

/* The mean square of the gaps between two particles' residuals, each over the gap that would matter. */
static double squared_gap(const lgp_inference *inference, const lgp_particle *one, const lgp_particle *other) {
    const double unit = inference->evidence->noise_sd ? GAP_IN_NOISE : FAINT_GAP;
    double sum = 0;
    for (size_t i = 0; i < inference->evidence->count; i++)
        sum += lgp_square((one->residuals[i] - other->residuals[i]) / unit);
    return sum / (double)inference->evidence->count;
}

/* A local stage costs about a hundred times as much as the smooth one, whose own doubt counts if it is used. */
static lgp_status prefer_smooth(lgp_inference *inference) {
    lgp_study *study = inference->study;
    bool gains = false;
    for (size_t i = 0; i < inference->output_count; i++) {
        const lgp_traits traits = lgp_study_traits(study, inference->outputs[i]);
        gains = gains || (traits.local && traits.has_smooth);
    }
    if (!gains) return LGP_OK;
    lgp_particle *usual, *smooth;
    LGP_TRY(lgp_take_particles(inference, COMPARED, &usual));
    LGP_TRY(lgp_take_particles(inference, COMPARED, &smooth));
    for (size_t i = 0; i < COMPARED; i++) {
        for (size_t k = 0; k < inference->dim; k++)
            usual[i].scores[k] = smooth[i].scores[k] = lgp_random_normal(&inference->random);
    }
    LGP_TRY(lgp_simulate(inference, usual, COMPARED));
    study->smooth = true;
    LGP_TRY(lgp_simulate(inference, smooth, COMPARED));
    double excess = 0;
    for (size_t i = 0; i < COMPARED; i++) {
        if (isfinite(usual[i].log_factor)) excess += squared_gap(inference, &usual[i], &smooth[i]) - 1;
    }
    study->smooth = excess < 0;
    return LGP_OK;
}

lgp_status lgp_calibrate(lgp_study *study, const lgp_evidence *evidence, lgp_calibration *found) {
    const size_t length = lgp_most(lgp_steps_in(evidence->samples, LGP_CHAINS), LEAST_LENGTH);
    lgp_mixture *mixture = lgp_scratch_take(&study->scratch, 1, sizeof *mixture);
    lgp_inference inference;
    lgp_particle *population;
    double *draws;
    *found = (lgp_calibration){0};
    LGP_TRY(lgp_inference_open(study, evidence, &inference));
    LGP_TRY(prefer_smooth(&inference));
    LGP_TRY(lgp_model_bias(&inference));
    LGP_TRY(lgp_find_peaks(&inference, mixture));
    LGP_TRY(lgp_run_chains(&inference, mixture, length, &population, &draws));
    LGP_TRY(describe_unknowns(&inference, draws, length, found));
    judge_fit(&inference, population, found);
    LGP_TRY(measure_plausible(&inference, mixture, population, &found->plausible));
    return predict_reality(&inference, draws, LGP_CHAINS * length, population, found);
}

lgp_study_needs lgp_calibrate_needs(const lgp_study *study, const lgp_evidence *evidence) {
    const size_t entries = predicted_entries(study, evidence);
    const size_t rounds = 20 + (evidence->discrepancy ? LGP_FUNNEL_LESSONS * LGP_LESSON_ROUNDS : 0);
    const size_t particles = LGP_PEAK_SEARCH_PARTICLES + rounds * LGP_POPULATION + USUAL_MOVES * evidence->samples;
    const size_t values = 4 * LGP_POPULATION * (evidence->count + study->design->outputs + LGP_MOST_SCORES) +
                          2 * LGP_STUDY_DRAWS * (evidence->count + entries) + entries * predicted_draws(entries) +
                          evidence->samples * 40 * (evidence->unknown_count + 2) + PREDICTED_VALUES / 2;
    const size_t output = evidence->measurements->output;
    lgp_study_needs needs = {(double)particles * lgp_simulate_cost(study, evidence) +
                                 (double)(entries * predicted_draws(entries)) * lgp_ask_cost(study, output, 0),
                             values * sizeof(double)};
    lgp_add_joint_needs(study, output, evidence->settings.count, LGP_STUDY_DRAWS, 2, &needs);
    return needs;
}

lgp_status lgp_deciding_points(lgp_study *study, const lgp_evidence *evidence, const lgp_calibration *found,
                               size_t most, lgp_point_list *points) {
    const size_t inputs = study->design->inputs;
    double *values = lgp_study_doubles(study, most * inputs);
    LGP_TRY(lgp_study_status(study));
    for (size_t i = 0; i < most; i++) {
        const size_t setting = evidence->measured > most ? i * evidence->measured / most : i % evidence->measured;
        memcpy(values + i * inputs, evidence->settings.values + setting * inputs, inputs * sizeof *values);
        const double *sample = found->samples + i * evidence->samples / most * evidence->unknown_count;
        for (size_t u = 0; u < evidence->unknown_count; u++) values[i * inputs + evidence->unknowns[u]] = sample[u];
    }
    *points = (lgp_point_list){most, values};
    return LGP_OK;
}
