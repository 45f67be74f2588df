/* A guess at the posterior, to propose from: a normal at each peak, with a wider one about it, and the prior. */
#pragma once
#include "core/src/calibration/inference.h"

#define LGP_MOST_PEAKS 8

typedef struct {
    double weight;
    double mean[LGP_MOST_SCORES];
    double factor[LGP_MOST_SCORES * LGP_MOST_SCORES]; /* L of its covariance. */
} lgp_peak;

typedef struct {
    size_t dim, count;
    double prior_share;
    lgp_peak peaks[LGP_MOST_PEAKS]; /* Their weights add up to 1. */
} lgp_mixture;

/* Both leave out the same constant. */
double lgp_log_normal_density(const double *scores, size_t dim);
double lgp_log_mixture(const lgp_mixture *mixture, const double *scores);

/* The square of a point's distance from a peak, in its deviations. */
double lgp_peak_gap(const lgp_peak *peak, size_t dim, const double *scores);

void lgp_draw_mixture(const lgp_mixture *mixture, lgp_random *random, double *scores);

/* Moves each peak to the particles, each of which counts by the chance that it is that peak's own. */
void lgp_refit_mixture(lgp_mixture *mixture, const lgp_particle *particles, size_t count);

/* Gives each peak a wider twin, as far as there is room. Refits then part them. */
void lgp_add_skirts(lgp_mixture *mixture);

/* The mixture of the first scores alone. */
void lgp_cut_mixture(lgp_mixture *mixture, size_t dim);
