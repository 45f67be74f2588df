#include "core/src/study/tilt.h"

#include "core/src/study/ask.h"

#define POINTS ((size_t)2048)
#define ROUNDS 5
#define HEAVY_KURTOSIS 30
#define REACH 0.6       /* Of the way to where the variance lies, since the mean lies short of that. */
#define LEAST_SHIFT 0.3 /* An input that shows less is left as it is. */
#define FARTHEST_SCORE 8

void lgp_apply_tilt(const lgp_tilt *tilt, size_t inputs, size_t count, double *places, double *weights) {
    lgp_fill(weights, count * inputs, 1);
    for (size_t at = 0; tilt->is_tilted && at < count * inputs; at++) {
        const double plain = lgp_normal_quantile(places[at]);
        const double score = tilt->centre[at % inputs] + tilt->width[at % inputs] * plain;
        places[at] = lgp_normal_cdf(lgp_clamp(score, -FARTHEST_SCORE, FARTHEST_SCORE));
        weights[at] = tilt->width[at % inputs] * exp(0.5 * (plain * plain - score * score));
    }
}

/* Turns each value into its share of the variance, and returns the kurtosis. */
static double take_shares(double *values, const double *weights, size_t inputs) {
    double mass = 0;
    double mean = 0;
    for (size_t i = 0; i < POINTS; i++) {
        const double weight = lgp_weight_of(weights + i * inputs, inputs);
        mass += weight;
        mean += weight * values[i];
    }
    double total = LGP_TINY;
    for (size_t i = 0; i < POINTS; i++) {
        values[i] = lgp_weight_of(weights + i * inputs, inputs) * lgp_square(values[i] - mean / mass);
        total += values[i];
    }
    double kurtosis = 0;
    for (size_t i = 0; i < POINTS; i++) {
        values[i] /= total;
        kurtosis += POINTS * lgp_square(values[i]);
    }
    return kurtosis;
}

static void follow_shares(const lgp_region *region, const double *places, const double *shares, lgp_tilt *tilt) {
    for (size_t k = 0; k < region->inputs; k++) {
        double mean = 0;
        double square = 0;
        for (size_t i = 0; i < POINTS; i++) {
            const double score = lgp_normal_quantile(places[i * region->inputs + k]);
            mean += shares[i] * score;
            square += shares[i] * score * score;
        }
        const bool matters = lgp_is_continuous(&region->marginals[k]) && square > 1 + LEAST_SHIFT;
        tilt->centre[k] = matters ? REACH * mean : 0;
        tilt->width[k] = matters ? sqrt(fmax(square - mean * mean, 1) + lgp_square((1 - REACH) * mean)) : 1;
    }
}

lgp_status lgp_find_tilt(lgp_study *study, lgp_tilt *tilt) {
    const size_t inputs = study->design->inputs;
    tilt->is_tilted = false;
    lgp_random random = lgp_study_random(study, LGP_FOR_STEPS);
    for (size_t round = 0; round < ROUNDS && !lgp_is_dependent(&study->region); round++) {
        const lgp_scratch earlier = study->scratch;
        double *weights = lgp_study_doubles(study, POINTS * inputs);
        double *values = lgp_study_doubles(study, POINTS);
        double *places;
        LGP_TRY(lgp_spread_cube(study, POINTS, inputs, &random, &places));
        lgp_apply_tilt(tilt, inputs, POINTS, places, weights);
        LGP_TRY(lgp_ask_places(study, places, POINTS, values));
        const double kurtosis = take_shares(values, weights, inputs);
        tilt->is_tilted = tilt->is_tilted || kurtosis > HEAVY_KURTOSIS;
        if (tilt->is_tilted) follow_shares(&study->region, places, values, tilt);
        lgp_scratch_rewind(&study->scratch, earlier);
        if (!tilt->is_tilted) break;
    }
    return LGP_OK;
}
