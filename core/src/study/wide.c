#include "core/src/study/wide.h"

#include "core/src/base/blas.h"
#include "core/src/base/order.h"
#include "core/src/study/ask.h"

#define STRETCH 3.0   /* Of the normal scores of */
#define STRETCHED 2.0 /* about this many inputs of a point. */
#define MOST_CENTRES ((size_t)64)
#define MOST_POINTS 32768
#define FARTHEST_SCORE 7.5

static const double kernel_widths[] = {0.04, 0.2, 1};

/* A point's scores are independent standard normals: one for each input, and then one for its noise. */
typedef struct {
    const lgp_realiser *realiser;
    size_t size, dim;
    double stretch_chance;
    size_t centre_count;
    double *centres;
    double *scores, *places, *noises, *values, *weights;
    lgp_random random;
} widening;

static void draw_scores(widening *run, size_t i, double *scores) {
    const bool is_centred = run->centre_count > 0 && i % 2;
    const double *centre = run->centres + (is_centred ? i / 2 % run->centre_count * run->dim : 0);
    const size_t widths = LGP_COUNT(kernel_widths);
    const double width = kernel_widths[(size_t)(lgp_random_unit(&run->random) * (double)widths)];
    for (size_t k = 0; k < run->dim; k++) {
        const double normal = lgp_random_normal(&run->random);
        if (is_centred) {
            scores[k] = centre[k] + width * normal;
        } else {
            scores[k] = lgp_random_unit(&run->random) < run->stretch_chance ? STRETCH * normal : normal;
        }
    }
}

/* The density that it was drawn by, over the standard normal one. */
static double density_ratio(const widening *run, const double *scores) {
    double stretched = 1;
    double length = 0;
    for (size_t k = 0; k < run->dim; k++) {
        const double square = lgp_square(scores[k]);
        length += square;
        stretched *= 1 - run->stretch_chance +
                     run->stretch_chance / STRETCH * exp(0.5 * square * (1 - 1 / lgp_square(STRETCH)));
    }
    if (run->centre_count == 0) return stretched;
    double centred = 0;
    for (const double *centre = run->centres; centre < run->centres + run->centre_count * run->dim;
         centre += run->dim) {
        double gap = 0;
        for (size_t k = 0; k < run->dim; k++) gap += lgp_square(scores[k] - centre[k]);
        for (size_t w = 0; w < LGP_COUNT(kernel_widths); w++) {
            const double power =
                0.5 * (length - gap / lgp_square(kernel_widths[w])) - (double)run->dim * log(kernel_widths[w]);
            if (power > -20) centred += lgp_bounded_exp(power);
        }
    }
    const size_t kernels = run->centre_count * LGP_COUNT(kernel_widths);
    return 0.5 * (stretched + centred / (double)kernels);
}

static lgp_status sample(widening *run) {
    lgp_study *study = run->realiser->study;
    const size_t inputs = run->dim - 1;
    for (size_t i = 0; i < run->size; i++) {
        double *scores = run->scores + i * run->dim;
        draw_scores(run, i, scores);
        run->weights[i] = 1 / (density_ratio(run, scores) * (double)run->size);
        run->noises[i] = scores[inputs];
        for (size_t k = 0; k < inputs; k++)
            run->places[i * inputs + k] = lgp_normal_cdf(lgp_clamp(scores[k], -FARTHEST_SCORE, FARTHEST_SCORE));
    }
    LGP_TRY(lgp_distribute_places(study, run->places, run->size, &run->random));
    return lgp_realise(run->realiser, run->places, run->noises, run->size, run->values);
}

static bool happens(const lgp_rare_event *event, double value) {
    return (value > event->threshold) == (event->side > 0);
}

/* Adds up to `most` of the points at which it happens, by their weights. */
static void centre_on_points(widening *run, const lgp_rare_event *event, size_t most) {
    double total = 0;
    for (size_t i = 0; i < run->size; i++) total += happens(event, run->values[i]) ? run->weights[i] : 0;
    double owed = 0.5;
    for (size_t i = 0, added = 0; total > 0 && i < run->size && added < most; i++) {
        owed += happens(event, run->values[i]) ? (double)most * run->weights[i] / total : 0;
        if (owed < 1) continue;
        owed -= floor(owed);
        memcpy(run->centres + run->centre_count++ * run->dim, run->scores + i * run->dim,
               run->dim * sizeof(double));
        added++;
    }
}

/* Keeps an even sample of up to `most` of the places that are offered. */
static void offer_place(const widening *run, const double *place, size_t seen, size_t most) {
    const lgp_region *region = &run->realiser->study->region;
    const size_t slot = seen < most ? seen : lgp_mix(seen) % (seen + 1);
    if (slot >= most) return;
    double *centre = run->centres + (run->centre_count + slot) * run->dim;
    for (size_t k = 0; k < region->inputs; k++)
        centre[k] = lgp_clamp(lgp_normal_quantile(place[k]), -FARTHEST_SCORE, FARTHEST_SCORE);
    if (region->correlations) lgp_solve_forward(region->factor, region->inputs, region->inputs, centre);
}

static void centre_on_rows(widening *run, const lgp_rare_event *event, size_t most) {
    const lgp_study *study = run->realiser->study;
    size_t seen = 0;
    for (size_t row = 0; row < study->design->rows; row++) {
        const double value = lgp_row_value(study, lgp_study_output(study), row);
        if (isnan(value) || !happens(event, value)) continue;
        double place[LGP_MAX_INPUTS];
        lgp_point_places(&study->region, lgp_design_row(study->design, row), 1, place);
        offer_place(run, place, seen++, most);
    }
    run->centre_count += lgp_least(seen, most);
}

static void centre_on_witnesses(widening *run, const lgp_outcomes *layered, const lgp_rare_event *event,
                                size_t most) {
    size_t seen = 0;
    for (size_t i = 0; i < layered->witness_count; i++) {
        if (happens(event, layered->witnesses[i].value))
            offer_place(run, layered->witness_places + i * layered->inputs, seen++, most);
    }
    run->centre_count += lgp_least(seen, most);
}

lgp_status lgp_sample_widely(const lgp_realiser *realiser, const lgp_outcomes *layered,
                             const lgp_rare_event *events, size_t count, lgp_outcomes *outcomes) {
    lgp_study *study = realiser->study;
    const size_t inputs = study->design->inputs;
    const size_t size = lgp_least(lgp_layer_size(study, realiser->noisy), MOST_POINTS);
    const size_t each = lgp_most(MOST_CENTRES / (3 * count), 1);
    widening run = {.realiser = realiser,
                    .size = size,
                    .dim = inputs + 1,
                    .stretch_chance = fmin(0.5, STRETCHED / (double)inputs),
                    .centres = lgp_study_doubles(study, 3 * each * count * (inputs + 1)),
                    .scores = lgp_study_doubles(study, size * (inputs + 1)),
                    .places = lgp_study_doubles(study, size * inputs),
                    .noises = lgp_study_doubles(study, size),
                    .values = lgp_study_doubles(study, size),
                    .weights = lgp_study_doubles(study, size),
                    .random = lgp_study_random(study, LGP_FOR_TAILS)};
    LGP_TRY(lgp_outcomes_open(study, size, 1, size / LGP_WIDE_THINNING, outcomes));
    for (size_t e = 0; e < count; e++) {
        centre_on_rows(&run, &events[e], each);
        centre_on_witnesses(&run, layered, &events[e], each);
    }
    LGP_TRY(sample(&run));
    for (size_t e = 0; e < count; e++) centre_on_points(&run, &events[e], each);
    LGP_TRY(sample(&run));
    for (size_t i = 0; i < size; i++)
        lgp_keep_outcome(outcomes, i, (lgp_outcome){run.values[i], run.weights[i]}, run.places + i * inputs);
    lgp_sort_outcomes(outcomes);
    return LGP_OK;
}
