#include "core/src/calibration/mixture.h"

#include "core/src/base/blas.h"

#define USUAL_WIDTH 1.1
#define TAIL_WIDTH 2.2
#define TAIL_SHARE 0.12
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

static size_t owner_of(const lgp_mixture *mixture, const double *scores) {
    size_t best = 0;
    for (size_t p = 1; p < mixture->count; p++) {
        if (log_peak(&mixture->peaks[p], mixture->dim, scores) >
            log_peak(&mixture->peaks[best], mixture->dim, scores))
            best = p;
    }
    return best;
}

void lgp_refit_mixture(lgp_mixture *mixture, const lgp_particle *particles, size_t count) {
    const size_t dim = mixture->dim;
    lgp_peak fitted[LGP_MOST_PEAKS] = {0};
    for (size_t i = 0; i < count; i++) {
        lgp_peak *peak = &fitted[owner_of(mixture, particles[i].scores)];
        double steps[LGP_MOST_SCORES];
        peak->weight++;
        for (size_t k = 0; k < dim; k++) {
            steps[k] = particles[i].scores[k] - peak->mean[k];
            peak->mean[k] += steps[k] / peak->weight;
        }
        for (size_t at = 0; at < dim * dim; at++)
            peak->factor[at] += steps[at / dim] * steps[at % dim] * (1 - 1 / peak->weight);
    }
    for (size_t p = 0; p < mixture->count; p++) {
        const double members = fitted[p].weight;
        for (size_t at = 0; at < dim * dim; at++) fitted[p].factor[at] /= fmax(members - 1, 1);
        if (members > MEMBERS_A_SCORE * (double)(dim + 2) && lgp_cholesky(fitted[p].factor, dim, dim))
            mixture->peaks[p] = fitted[p];
        mixture->peaks[p].weight = (members + 1) / (double)(count + mixture->count);
    }
}

void lgp_cut_mixture(lgp_mixture *mixture, size_t dim) {
    for (lgp_peak *peak = mixture->peaks; peak < mixture->peaks + mixture->count; peak++) {
        for (size_t at = 0; at < dim * dim; at++)
            peak->factor[at] = peak->factor[at / dim * mixture->dim + at % dim];
    }
    mixture->dim = dim;
}
