#include "core/src/calibration/inference.h"

#include "core/src/space/relations.h"
#include "core/src/study/ask.h"

#define PIECE_VALUES 1000000
#define PROBES ((size_t)3) /* Settings at which the emulator's variance is followed. */

/* Outputs that share components have the first of them for their block's key. */
static size_t key_of(const lgp_design *design, size_t output) {
    if (design->model->trees[output]) return output;
    size_t first = 0;
    while (design->model->trees[first]) first++;
    return first;
}

static lgp_status open_block(lgp_inference *inference, const size_t *keys, size_t key, size_t first,
                             lgp_entry_block *block) {
    lgp_study *study = inference->study;
    const lgp_evidence *evidence = inference->evidence;
    size_t room = 0;
    for (size_t i = 0; i < evidence->count; i++) room += keys[evidence->measurements[i].output] == key;
    for (size_t output = 0; output < study->design->outputs; output++)
        room += keys[output] == key ? evidence->settings.count - evidence->measured : 0;
    *block = (lgp_entry_block){.first = first,
                               .entries = lgp_scratch_take(&study->scratch, room, sizeof(lgp_measurement)),
                               .units = lgp_study_doubles(study, room)};
    LGP_TRY(lgp_study_status(study));
    for (size_t i = 0; i < evidence->count; i++) {
        if (keys[evidence->measurements[i].output] == key)
            block->entries[block->total++] = evidence->measurements[i];
    }
    block->count = block->total;
    for (size_t output = 0; output < study->design->outputs; output++) {
        for (size_t setting = evidence->measured; keys[output] == key && setting < evidence->settings.count;
             setting++)
            block->entries[block->total++] = (lgp_measurement){setting, output, NAN};
    }
    for (size_t i = 0; i < block->total; i++) {
        const size_t output = block->entries[i].output;
        block->units[i] =
            evidence->noise_sd && i < block->count ? evidence->noise_sd[output] : lgp_unit_of_output(study, output);
    }
    return LGP_OK;
}

lgp_status lgp_inference_open(lgp_study *study, const lgp_evidence *evidence, lgp_inference *inference) {
    const size_t outputs = study->design->outputs;
    size_t *keys = lgp_scratch_take(&study->scratch, outputs, sizeof *keys);
    *inference = (lgp_inference){.study = study,
                                 .evidence = evidence,
                                 .scales_each = (evidence->noise_sd ? 0 : 1) + (evidence->discrepancy ? 2 : 0),
                                 .blocks = lgp_scratch_take(&study->scratch, outputs, sizeof(lgp_entry_block)),
                                 .outputs = lgp_scratch_take(&study->scratch, outputs, sizeof(size_t)),
                                 .places = lgp_scratch_take(&study->scratch, outputs, sizeof(size_t)),
                                 .random = lgp_study_random(study, LGP_FOR_STEPS)};
    LGP_TRY(lgp_study_status(study));
    for (size_t i = 0; i < evidence->count; i++) inference->places[evidence->measurements[i].output] = 1;
    for (size_t output = 0; output < outputs; output++) {
        keys[output] = key_of(study->design, output);
        if (!inference->places[output]) continue;
        inference->places[output] = inference->output_count;
        inference->outputs[inference->output_count++] = output;
    }
    size_t groups = 0;
    for (size_t key = 0, first = 0; key < outputs; key++) {
        if (keys[key] != key) continue;
        lgp_entry_block *block = &inference->blocks[inference->block_count];
        LGP_TRY(open_block(inference, keys, key, first, block));
        if (block->count > 0) block->group = lgp_least(groups++, LGP_MOST_GROUPS - 1);
        inference->block_count += block->total > 0;
        first += block->count;
    }
    inference->dim = evidence->unknown_count + lgp_least(groups, LGP_MOST_GROUPS) * inference->scales_each;
    return LGP_OK;
}

static size_t values_each(const lgp_inference *inference) {
    return inference->evidence->count + inference->block_count;
}

lgp_status lgp_take_particles(const lgp_inference *inference, size_t count, lgp_particle **particles) {
    *particles = lgp_scratch_take(&inference->study->scratch, count, sizeof **particles);
    double *values = lgp_study_doubles(inference->study, count * values_each(inference));
    LGP_TRY(lgp_study_status(inference->study));
    for (size_t i = 0; i < count; i++) {
        (*particles)[i].residuals = values + i * values_each(inference);
        (*particles)[i].doubts = (*particles)[i].residuals + inference->evidence->count;
    }
    return LGP_OK;
}

void lgp_copy_particle(const lgp_inference *inference, const lgp_particle *from, lgp_particle *to) {
    memcpy(to->scores, from->scores, sizeof to->scores);
    memcpy(to->residuals, from->residuals, values_each(inference) * sizeof(double));
    to->log_factor = from->log_factor;
    to->log_likelihood = from->log_likelihood;
}

/* The inputs that lead the region's moves keep their values, and the other tied ones follow from the equations. */
static double obey_relations(const lgp_region *region, double *point) {
    double given[LGP_MAX_INPUTS];
    bool leads[LGP_MAX_INPUTS] = {false};
    memcpy(given, point, region->inputs * sizeof *point);
    for (size_t m = 0; m < region->moves.count; m++) leads[region->moves.leads[m]] = true;
    double log_factor = 0;
    for (size_t k = 0; k < region->inputs; k++) {
        if (!region->tied[k] || leads[k]) continue;
        point[k] = region->anchor[k];
        for (size_t m = 0; m < region->moves.count; m++)
            point[k] += (given[region->moves.leads[m]] - region->anchor[region->moves.leads[m]]) *
                        region->moves.directions[m * region->inputs + k];
        log_factor += log(lgp_law_density(&region->marginals[k].law, point[k]) + LGP_TINY);
        if (!lgp_marginal_allows(&region->marginals[k], point[k])) log_factor = -INFINITY;
    }
    return lgp_meets_relations(region, point) ? log_factor : -INFINITY;
}

double lgp_set_unknowns(const lgp_inference *inference, const double *scores, double *point) {
    const lgp_region *region = &inference->study->region;
    for (size_t u = 0; u < inference->evidence->unknown_count; u++) {
        const size_t k = inference->evidence->unknowns[u];
        point[k] = lgp_marginal_quantile(&region->marginals[k], lgp_normal_cdf(scores[u]));
    }
    return region->tied ? obey_relations(region, point) : 0;
}

double lgp_place_settings(const lgp_inference *inference, const double *scores, size_t first, size_t count,
                          double *points) {
    const lgp_evidence *evidence = inference->evidence;
    const size_t inputs = inference->study->design->inputs;
    double own[LGP_MAX_INPUTS] = {0};
    const double log_factor = lgp_set_unknowns(inference, scores, own);
    memcpy(points, evidence->settings.values + first * inputs, count * inputs * sizeof *points);
    for (size_t i = 0; i < count; i++) {
        for (size_t u = 0; u < evidence->unknown_count; u++)
            points[i * inputs + evidence->unknowns[u]] = own[evidence->unknowns[u]];
    }
    return log_factor;
}

static lgp_status set_doubts(const lgp_inference *inference, const lgp_entry_block *block, const double *points,
                             lgp_particle *particles, size_t count) {
    lgp_study *study = inference->study;
    const size_t inputs = study->design->inputs;
    const size_t probes = lgp_least(PROBES, block->count);
    const lgp_scratch earlier = study->scratch;
    double *chosen = lgp_study_doubles(study, count * inputs);
    const lgp_prediction asked = {.count = count,
                                  .points = chosen,
                                  .mean = lgp_study_doubles(study, count),
                                  .variance = lgp_study_doubles(study, count)};
    LGP_TRY(lgp_study_status(study));
    const size_t b = (size_t)(block - inference->blocks);
    for (size_t i = 0; i < count; i++) particles[i].doubts[b] = probes == 0;
    for (size_t probe = 0; probe < probes; probe++) {
        const size_t at = (2 * probe + 1) * block->count / (2 * probes);
        const lgp_measurement *entry = &block->entries[at];
        for (size_t i = 0; i < count; i++)
            memcpy(chosen + i * inputs, points + (i * inference->evidence->measured + entry->setting) * inputs,
                   inputs * sizeof *chosen);
        LGP_TRY(lgp_ask(study, entry->output, LGP_ASK_VARIANCE, asked));
        for (size_t i = 0; i < count; i++)
            particles[i].doubts[b] += (asked.variance[i] / lgp_square(block->units[at]) + LGP_TINY) /
                                      (double)probes / block->reference_doubt;
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

static lgp_status simulate_piece(const lgp_inference *inference, lgp_particle *particles, size_t count) {
    lgp_study *study = inference->study;
    const size_t settings = inference->evidence->measured;
    const size_t size = settings * study->design->inputs;
    double *points = lgp_study_doubles(study, count * size);
    const lgp_prediction asked = {.count = count * settings,
                                  .points = points,
                                  .mean = lgp_study_doubles(study, count * settings * inference->output_count)};
    LGP_TRY(lgp_study_status(study));
    for (size_t i = 0; i < count; i++)
        particles[i].log_factor =
            lgp_place_settings(inference, particles[i].scores, 0, settings, points + i * size);
    LGP_TRY(lgp_ask_each(study, inference->outputs, inference->output_count, 0, asked));
    for (const lgp_entry_block *block = inference->blocks; block < inference->blocks + inference->block_count;
         block++) {
        for (size_t i = 0; i < count; i++) {
            for (size_t j = 0; j < block->count; j++) {
                const lgp_measurement *entry = &block->entries[j];
                const double mean =
                    asked.mean[inference->places[entry->output] * asked.count + i * settings + entry->setting];
                particles[i].residuals[block->first + j] = (entry->value - mean) / block->units[j];
            }
            particles[i].doubts[block - inference->blocks] = 1;
        }
        if (inference->doubt_varies) LGP_TRY(set_doubts(inference, block, points, particles, count));
    }
    return LGP_OK;
}

lgp_status lgp_simulate(const lgp_inference *inference, lgp_particle *particles, size_t count) {
    lgp_study *study = inference->study;
    const size_t most = lgp_steps_in(PIECE_VALUES, inference->evidence->measured *
                                                       (study->design->inputs + inference->output_count));
    for (size_t first = 0; first < count; first += most) {
        const lgp_scratch earlier = study->scratch;
        LGP_TRY(simulate_piece(inference, particles + first, lgp_least(most, count - first)));
        lgp_scratch_rewind(&study->scratch, earlier);
    }
    return LGP_OK;
}

double lgp_simulate_cost(const lgp_study *study, const lgp_evidence *evidence) {
    size_t outputs[LGP_MAX_COLUMNS];
    bool seen[LGP_MAX_COLUMNS] = {false};
    size_t count = 0;
    for (size_t i = 0; i < evidence->count; i++) {
        const size_t output = evidence->measurements[i].output;
        if (!seen[output]) outputs[count++] = output;
        seen[output] = true;
    }
    return (double)evidence->measured * lgp_each_cost(study, outputs, count, 0) +
           PROBES * lgp_each_cost(study, outputs, count, LGP_ASK_VARIANCE) + 1e-5 + 1e-7 * (double)evidence->count;
}
