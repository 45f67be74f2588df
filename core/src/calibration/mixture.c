#include "core/src/calibration/mixture.h"

#include "core/src/base/blas.h"

#define USUAL_WIDTH 1.1
#define TAIL_WIDTH 2.2
#define TAIL_SHARE 0.12
#define SKIRT_WIDTH 2
#define SKIRT_SHARE 0.3
#define LEAST_SHARE 1e-4  /* Of a particle, that counts in a peak. */
#define MEMBERS_A_SCORE 5 /* A peak with fewer keeps its shape. */

double lgp_log_normal_density(const double *scores, size_t dim) {
    double sum = 0;
    for (size_t k = 0; k < dim; k++) sum += lgp_square(scores[k]);
    return -0.5 * sum;
}

double lgp_peak_gap(const lgp_peak *peak, size_t dim, const double *scores) {
    double gaps[LGP_MOST_SCORES];
    for (size_t k = 0; k < dim; k++) {
        gaps[k] = scores[k] - peak->mean[k];
        for (size_t j = 0; j < k; j++) gaps[k] -= peak->factor[j * dim + k] * gaps[j];
        gaps[k] /= peak->factor[k * dim + k];
    }
    return -2 * lgp_log_normal_density(gaps, dim);
}

static double log_sum(double a, double b) { return fmax(a, b) + log1p(exp(-fabs(a - b))); }

static double log_peak(const lgp_peak *peak, size_t dim, const double *scores) {
    const double gap = lgp_peak_gap(peak, dim, scores);
    double height = log(peak->weight);
    for (size_t k = 0; k < dim; k++) height -= log(peak->factor[k * dim + k]);
    return height +
           log_sum(log(1 - TAIL_SHARE) - (double)dim * log(USUAL_WIDTH) - 0.5 * gap / lgp_square(USUAL_WIDTH),
                   log(TAIL_SHARE) - (double)dim * log(TAIL_WIDTH) - 0.5 * gap / lgp_square(TAIL_WIDTH));
}

double lgp_log_mixture(const lgp_mixture *mixture, const double *scores) {
    double sum = log(mixture->prior_share) + lgp_log_normal_density(scores, mixture->dim);
    for (size_t p = 0; p < mixture->count; p++)
        sum = log_sum(sum, log(1 - mixture->prior_share) + log_peak(&mixture->peaks[p], mixture->dim, scores));
    return sum;
}

void lgp_draw_mixture(const lgp_mixture *mixture, lgp_random *random, double *scores) {
    const size_t dim = mixture->dim;
    for (size_t k = 0; k < dim; k++) scores[k] = lgp_random_normal(random);
    if (lgp_random_unit(random) < mixture->prior_share) return;
    const lgp_peak *peak = mixture->peaks;
    for (double left = lgp_random_unit(random); left > peak->weight && peak + 1 < mixture->peaks + mixture->count;
         peak++)
        left -= peak->weight;
    const double width = lgp_random_unit(random) < TAIL_SHARE ? TAIL_WIDTH : USUAL_WIDTH;
    for (size_t k = dim; k-- > 0;) {
        double sum = 0;
        for (size_t j = 0; j <= k; j++) sum += peak->factor[j * dim + k] * scores[j];
        scores[k] = peak->mean[k] + width * sum;
    }
}

/* Writes the chance that a point is each peak's own. */
static void share_out(const lgp_mixture *mixture, const double *scores, double *shares) {
    double total = -INFINITY;
    for (size_t p = 0; p < mixture->count; p++) {
        shares[p] = log_peak(&mixture->peaks[p], mixture->dim, scores);
        total = log_sum(total, shares[p]);
    }
    for (size_t p = 0; p < mixture->count; p++) shares[p] = exp(shares[p] - total);
}

/* Welford's update. The factor holds the sums of products for now. */
static void add_member(lgp_peak *peak, size_t dim, const double *scores, double share) {
    double steps[LGP_MOST_SCORES];
    peak->weight += share;
    for (size_t k = 0; k < dim; k++) {
        steps[k] = scores[k] - peak->mean[k];
        peak->mean[k] += steps[k] * share / peak->weight;
    }
    for (size_t at = 0; at < dim * dim; at++)
        peak->factor[at] += steps[at / dim] * steps[at % dim] * share * (1 - share / peak->weight);
}

void lgp_refit_mixture(lgp_mixture *mixture, const lgp_particle *particles, size_t count) {
    const size_t dim = mixture->dim;
    lgp_peak fitted[LGP_MOST_PEAKS] = {0};
    for (size_t i = 0; i < count; i++) {
        double shares[LGP_MOST_PEAKS];
        share_out(mixture, particles[i].scores, shares);
        for (size_t p = 0; p < mixture->count; p++) {
            if (shares[p] > LEAST_SHARE) add_member(&fitted[p], dim, particles[i].scores, shares[p]);
        }
    }
    for (size_t p = 0; p < mixture->count; p++) {
        const double members = fitted[p].weight;
        for (size_t at = 0; at < dim * dim; at++) fitted[p].factor[at] /= fmax(members - 1, 1);
        if (members > MEMBERS_A_SCORE * (double)(dim + 2) && lgp_cholesky(fitted[p].factor, dim, dim))
            mixture->peaks[p] = fitted[p];
        mixture->peaks[p].weight = (members + 1) / (double)(count + mixture->count);
    }
}

void lgp_add_skirts(lgp_mixture *mixture) {
    for (size_t p = 0, had = mixture->count; p < had && mixture->count < LGP_MOST_PEAKS; p++) {
        lgp_peak *skirt = &mixture->peaks[mixture->count++];
        *skirt = mixture->peaks[p];
        skirt->weight *= SKIRT_SHARE;
        mixture->peaks[p].weight -= skirt->weight;
        for (size_t at = 0; at < mixture->dim * mixture->dim; at++) skirt->factor[at] *= SKIRT_WIDTH;
    }
}

void lgp_cut_mixture(lgp_mixture *mixture, size_t dim) {
    for (lgp_peak *peak = mixture->peaks; peak < mixture->peaks + mixture->count; peak++) {
        for (size_t at = 0; at < dim * dim; at++)
            peak->factor[at] = peak->factor[at / dim * mixture->dim + at % dim];
    }
    mixture->dim = dim;
}
