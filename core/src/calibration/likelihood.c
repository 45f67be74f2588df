#include "core/src/calibration/likelihood.h"

#include "core/src/base/blas.h"
#include "core/src/study/ask.h"
#include "core/src/study/interval.h"

enum { MOST_DOUBT_RANK = 16, MOST_BIAS_RANK = 32, MOST_RANK = MOST_DOUBT_RANK + MOST_BIAS_RANK };
#define NEGLIGIBLE 1e-7  /* Of the greatest variance. */
#define FAINT_DOUBT 1e-4 /* Of the variance of a known noise. */
#define NOISE_FLOOR 1e-14

/* The priors of the scales, as shares of an output's spread: a median, and the deviation of the logarithm. */
static const double noise_prior[] = {0.03, 2.5};
static const double bias_prior[] = {0.1, 1.6};
static const double bias_lengths[LGP_BIAS_LENGTHS] = {0.15, 0.4, 1.2}; /* Of the ranges. */

typedef double covariance_entry(const void *context, size_t i, size_t j);

/* Cholesky's, with pivots. */
static lgp_status factor_low_rank(lgp_study *study, const lgp_entry_block *block, covariance_entry *entry,
                                  const void *context, size_t most, double least_pivot, lgp_low_rank *found) {
    const size_t total = block->total;
    *found =
        (lgp_low_rank){.vectors = lgp_study_doubles(study, most * total), .rest = lgp_study_doubles(study, total)};
    LGP_TRY(lgp_study_status(study));
    for (size_t i = 0; i < total; i++) {
        found->rest[i] = entry(context, i, i);
        if (i < block->count) least_pivot = fmax(least_pivot, NEGLIGIBLE * found->rest[i]);
    }
    for (; found->rank < lgp_least(most, block->count); found->rank++) {
        size_t pivot = 0;
        for (size_t i = 1; i < block->count; i++) pivot = found->rest[i] > found->rest[pivot] ? i : pivot;
        if (!(found->rest[pivot] > least_pivot)) break;
        const double root = sqrt(found->rest[pivot]);
        double *vector = found->vectors + found->rank * total;
        for (size_t i = 0; i < total; i++) vector[i] = entry(context, i, pivot);
        for (const double *earlier = found->vectors; earlier < vector; earlier += total)
            lgp_add_multiple(vector, earlier, total, -earlier[pivot]);
        for (size_t i = 0; i < total; i++) {
            vector[i] /= root;
            found->rest[i] = fmax(found->rest[i] - lgp_square(vector[i]), 0);
        }
    }
    found->usual_rest = block->count ? lgp_mean_of(found->rest, block->count) : 0;
    return lgp_check_watch(study->runner, study->error);
}

typedef struct {
    const lgp_inference *inference;
    const lgp_entry_block *block;
    double length;
} bias_kernel;

/* Along a curve, an output's place counts as one more input. */
static double bias_entry(const void *context, size_t i, size_t j) {
    const bias_kernel *kernel = context;
    const lgp_study *study = kernel->inference->study;
    const lgp_design *design = study->design;
    const lgp_measurement *one = &kernel->block->entries[i];
    const lgp_measurement *other = &kernel->block->entries[j];
    const double *settings = kernel->inference->evidence->settings.values;
    double gap = lgp_square(((double)one->output - (double)other->output) / (double)design->outputs);
    for (size_t k = 0; k < design->inputs; k++) {
        const lgp_column *column = &design->columns[k];
        const double step =
            settings[one->setting * design->inputs + k] - settings[other->setting * design->inputs + k];
        if (step != 0)
            gap += column->meaning == LGP_CATEGORY ? 1 : lgp_square(step / (column->max - column->min + LGP_TINY));
    }
    return lgp_unit_of_output(study, one->output) / kernel->block->units[i] *
           lgp_unit_of_output(study, other->output) / kernel->block->units[j] *
           exp(-0.5 * gap / lgp_square(kernel->length));
}

lgp_status lgp_model_bias(const lgp_inference *inference) {
    for (lgp_entry_block *block = inference->blocks; block < inference->blocks + inference->block_count; block++) {
        for (size_t l = 0; l < LGP_BIAS_LENGTHS && inference->evidence->discrepancy && block->count > 0; l++)
            LGP_TRY(factor_low_rank(inference->study, block, bias_entry,
                                    &(bias_kernel){inference, block, bias_lengths[l]}, MOST_BIAS_RANK, 0,
                                    &block->bias[l]));
    }
    return LGP_OK;
}

static double dot(const double *one, const double *other, size_t count) {
    double sums[4] = {0};
    size_t i = 0;
    for (; i + 4 <= count; i += 4) {
        for (size_t lane = 0; lane < 4; lane++) sums[lane] += one[i + lane] * other[i + lane];
    }
    for (; i < count; i++) sums[0] += one[i] * other[i];
    return sums[0] + sums[1] + sums[2] + sums[3];
}

static double drawn_entry(const void *context, size_t i, size_t j) {
    const double *errors = context;
    return dot(errors + i * LGP_STUDY_DRAWS, errors + j * LGP_STUDY_DRAWS, LGP_STUDY_DRAWS) / LGP_STUDY_DRAWS;
}

/* Draws of the emulator's error, by entry. They carry what outputs share, on whatever scale each is modelled. */
static lgp_status draw_errors(const lgp_inference *inference, const lgp_entry_block *block, const double *points,
                              lgp_memo *memo, double *errors) {
    lgp_study *study = inference->study;
    const size_t settings = inference->evidence->settings.count;
    lgp_drawing drawing = {.count = settings,
                           .points = points,
                           .seed = study->seed,
                           .draws = LGP_STUDY_DRAWS,
                           .values = lgp_scratch_doubles(&memo->scratch, settings * LGP_STUDY_DRAWS)};
    LGP_TRY(lgp_scratch_status(&memo->scratch, study->error));
    for (size_t output = 0; output < study->design->outputs; output++) {
        bool is_drawn = false;
        for (size_t i = 0; i < block->total; i++) {
            if (block->entries[i].output != output) continue;
            lgp_inquiry inquiry;
            drawing.stream = LGP_FOR_DRAWS + output;
            if (!is_drawn) LGP_TRY(lgp_inquire_for(study, output, LGP_ASK_JOINT, &inquiry));
            if (!is_drawn) LGP_TRY(lgp_draw(study->runner, &inquiry, drawing, memo, study->error));
            is_drawn = true;
            double *own = errors + i * LGP_STUDY_DRAWS;
            for (size_t draw = 0; draw < LGP_STUDY_DRAWS; draw++)
                own[draw] = drawing.values[draw * settings + block->entries[i].setting] / block->units[i];
            const double mean = lgp_mean_of(own, LGP_STUDY_DRAWS);
            for (size_t draw = 0; draw < LGP_STUDY_DRAWS; draw++) own[draw] -= mean;
        }
    }
    return LGP_OK;
}

static const double *vector_of(const lgp_entry_block *block, size_t length, size_t a) {
    const size_t rank = block->doubt.rank;
    return a < rank ? block->doubt.vectors + a * block->total
                    : block->bias[length].vectors + (a - rank) * block->total;
}

static lgp_status model_doubt(const lgp_inference *inference, lgp_entry_block *block, const double *points) {
    lgp_study *study = inference->study;
    lgp_memo memo = {0};
    double *errors = lgp_scratch_doubles(&memo.scratch, block->total * LGP_STUDY_DRAWS);
    lgp_status status = draw_errors(inference, block, points, &memo, errors);
    if (status == LGP_OK)
        status = factor_low_rank(study, block, drawn_entry, errors, MOST_DOUBT_RANK,
                                 inference->evidence->noise_sd ? FAINT_DOUBT : 0, &block->doubt);
    lgp_scratch_free(&memo.scratch);
    LGP_TRY(status);
    for (size_t l = 0; l < LGP_BIAS_LENGTHS; l++) {
        const size_t rank = block->doubt.rank + block->bias[l].rank;
        block->products[l] = lgp_study_doubles(study, rank * rank);
        LGP_TRY(lgp_study_status(study));
        for (size_t at = 0; at < rank * rank; at++)
            block->products[l][at] =
                dot(vector_of(block, l, at / rank), vector_of(block, l, at % rank), block->count);
    }
    return LGP_OK;
}

lgp_status lgp_set_reference(lgp_inference *inference, const double *scores) {
    const size_t settings = inference->evidence->settings.count;
    double *points = lgp_study_doubles(inference->study, settings * inference->study->design->inputs);
    lgp_particle *reference;
    LGP_TRY(lgp_take_particles(inference, 1, &reference));
    memcpy(reference->scores, scores, sizeof reference->scores);
    lgp_place_settings(inference, scores, 0, settings, points);
    inference->doubt_varies = true;
    for (size_t b = 0; b < inference->block_count; b++) inference->blocks[b].reference_doubt = 1;
    LGP_TRY(lgp_simulate(inference, reference, 1));
    for (size_t b = 0; b < inference->block_count; b++) {
        inference->blocks[b].reference_doubt = reference->doubts[b];
        LGP_TRY(model_doubt(inference, &inference->blocks[b], points));
    }
    return LGP_OK;
}

/* The variances of a block's three terms. */
typedef struct {
    double noise, doubt, bias;
    size_t length;
} scales;

static double scale_at(const double *prior, double score) {
    return lgp_square(prior[0] * exp(prior[1] * lgp_clamp(score, -8, 8)));
}

static scales scales_of(const lgp_inference *inference, const lgp_entry_block *block, const double *scores,
                        const lgp_particle *particle) {
    const double *own = scores + inference->evidence->unknown_count + block->group * inference->scales_each;
    scales found = {.noise = 1, .doubt = particle->doubts[block - inference->blocks]};
    if (!inference->evidence->noise_sd) found.noise = scale_at(noise_prior, *own++) + NOISE_FLOOR;
    if (!inference->evidence->discrepancy || block->count == 0) return found;
    found.bias = scale_at(bias_prior, own[0]);
    found.length = lgp_least((size_t)(lgp_normal_cdf(own[1]) * LGP_BIAS_LENGTHS), LGP_BIAS_LENGTHS - 1);
    return found;
}

/* A block's covariance is `white` times the identity, plus its vectors under standard normal weights. */
typedef struct {
    const lgp_entry_block *block;
    scales scales;
    size_t rank;
    double white;
    double sizes[MOST_RANK];
    double factor[MOST_RANK * MOST_RANK]; /* L of the weights' precision, given the residuals. */
} conditioning;

static bool condition(const lgp_inference *inference, const lgp_entry_block *block, const lgp_particle *particle,
                      conditioning *given) {
    const scales own = scales_of(inference, block, particle->scores, particle);
    const size_t rank = block->doubt.rank + block->bias[own.length].rank;
    given->block = block;
    given->scales = own;
    given->rank = rank;
    given->white = own.noise + own.doubt * block->doubt.usual_rest + own.bias * block->bias[own.length].usual_rest;
    for (size_t a = 0; a < rank; a++) given->sizes[a] = sqrt(a < block->doubt.rank ? own.doubt : own.bias);
    for (size_t a = 0; a < rank; a++) {
        const double size = given->sizes[a] / given->white;
        for (size_t b = a; b < rank; b++)
            given->factor[a * rank + b] = size * given->sizes[b] * block->products[own.length][a * rank + b];
        given->factor[a * rank + a] = given->factor[a * rank + a] * (1 + 1e-13) + 1;
    }
    return rank == 0 || lgp_cholesky(given->factor, rank, rank);
}

/* The part of a vector that the weights explain. */
static void explain(const conditioning *given, const double *vector, double *part) {
    const lgp_entry_block *block = given->block;
    for (size_t a = 0; a < given->rank; a++)
        part[a] = given->sizes[a] / given->white *
                  dot(vector_of(block, given->scales.length, a), vector + block->first, block->count);
    if (given->rank > 0) lgp_solve_forward(given->factor, given->rank, given->rank, part);
}

void lgp_set_likelihood(const lgp_inference *inference, lgp_particle *particle) {
    double sum = 0;
    for (const lgp_entry_block *block = inference->blocks; block < inference->blocks + inference->block_count;
         block++) {
        conditioning given;
        double part[MOST_RANK];
        if (!condition(inference, block, particle, &given)) {
            sum = INFINITY;
            break;
        }
        explain(&given, particle->residuals, part);
        const double *own = particle->residuals + block->first;
        sum += fmax(dot(own, own, block->count) / given.white - dot(part, part, given.rank), 0) +
               (double)block->count * log(given.white);
        for (size_t a = 0; a < given.rank; a++) sum += 2 * log(given.factor[a * given.rank + a]);
    }
    particle->log_likelihood = isfinite(sum) ? particle->log_factor - 0.5 * sum : -INFINITY;
}

void lgp_weigh_vectors(const lgp_inference *inference, const lgp_particle *particle, const double *vectors,
                       size_t count, double *products) {
    const size_t length = inference->evidence->count;
    lgp_fill(products, count * count, 0);
    for (const lgp_entry_block *block = inference->blocks; block < inference->blocks + inference->block_count;
         block++) {
        conditioning given;
        double parts[LGP_MOST_UNKNOWNS + 1][MOST_RANK];
        if (!condition(inference, block, particle, &given)) continue;
        for (size_t a = 0; a < count; a++) explain(&given, vectors + a * length, parts[a]);
        for (size_t at = 0; at < count * count; at++)
            products[at] += dot(vectors + at / count * length + block->first,
                                vectors + at % count * length + block->first, block->count) /
                                given.white -
                            dot(parts[at / count], parts[at % count], given.rank);
    }
}

double lgp_entry_variance(const lgp_inference *inference, const lgp_entry_block *block, size_t entry,
                          const double *scores, const lgp_particle *particle) {
    const scales own = scales_of(inference, block, scores, particle);
    double doubt = block->doubt.rest[entry];
    for (size_t a = 0; a < block->doubt.rank; a++)
        doubt += lgp_square(block->doubt.vectors[a * block->total + entry]);
    return own.noise + own.doubt * doubt +
           own.bias *
               lgp_square(lgp_unit_of_output(inference->study, block->entries[entry].output) / block->units[entry]);
}

void lgp_draw_corrections(lgp_inference *inference, const lgp_entry_block *block, const lgp_particle *particle,
                          double *corrections) {
    conditioning given;
    double weights[MOST_RANK];
    if (!condition(inference, block, particle, &given)) given.rank = 0;
    explain(&given, particle->residuals, weights);
    for (size_t a = 0; a < given.rank; a++) weights[a] += lgp_random_normal(&inference->random);
    if (given.rank > 0) lgp_solve_backward(given.factor, given.rank, given.rank, weights);
    const lgp_low_rank *bias = &block->bias[given.scales.length];
    for (size_t i = block->count; i < block->total; i++) {
        const double rest =
            given.scales.doubt * block->doubt.rest[i] + (bias->rest ? given.scales.bias * bias->rest[i] : 0);
        double sum = sqrt(rest) * lgp_random_normal(&inference->random);
        for (size_t a = 0; a < given.rank; a++)
            sum += weights[a] * given.sizes[a] * vector_of(block, given.scales.length, a)[i];
        corrections[i - block->count] = sum * block->units[i];
    }
}
