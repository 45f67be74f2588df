/* The rules of the single-precision screen, compiled into both the CPU and the CUDA back end.
 *
 * The screen chooses the rows that ALC in doubles does, for the Gaussian kernel. Floats give each candidate a
 * ceiling that its score cannot exceed, with half the memory traffic and twice the lanes. The few candidates whose
 * ceilings reach the best exact score are then scored in doubles.
 *
 * Floats would not do for K itself, whose entries are all near 1. But with z = (x - q) sqrt(2 / lengthscale),
 * dividing each candidate's value by its correlation with the query leaves the query's value plus an independent
 * process, whose covariances are small:
 *
 *     H(c, p) = expm1(z_c . z_p),    H(c, c) = sigma_c^2 = expm1(|z_c|^2) + nugget exp(|z_c|^2).
 *
 * Let L be the Cholesky factor of H on the chosen rows, M its inverse, and w = M 1. A candidate has the row
 * l = M H(chosen, c), the variance s = sigma^2 - l . l and the residual u = 1 - l . w. Choosing it adds its gain,
 * u^2 / s, to the precision at the query, which is 1 + w . w.
 *
 * The ceilings come from a backward error analysis. A candidate's floats solve L l = H(chosen, c) + d exactly, for
 * some d with |d_j| <= sigma_c slip_j. So l_j is off by at most sigma_c |M_j| . slip, and u by at most
 * sigma_c |M' w| . slip.
 *
 * The includer first defines `floats`, which is one float or a vector of them, with floats_abs and floats_max. */
#pragma once
#include "core/src/base/formulas.h"

#define LGP_ROUNDING (1.25 * 0x1p-24) /* Of one float operation, with room for the terms of higher order. */
#define LGP_SHRINK (1 - 0x1p-21F)     /* Takes more from a floor than the roundings of one update can add. */
#define LGP_MAX_DEGREE 20             /* What expm1's series needs at the greatest reach. */

/* Whether a screen may pay. `reach` is the greatest |z|^2. */
LGP_SHARED bool lgp_screen_suits(double reach, double least_nugget, double nugget) {
    const double most_reach = 4;    /* Beyond it the ceilings are too high to be of use. */
    const double least_told = 1e-7; /* Below it, floats cannot tell a variance from zero. */
    const double most_nugget = 1e3; /* Above it, the gains sink into the rounding of the ceilings. */
    return reach <= most_reach && least_nugget >= least_told && nugget <= most_nugget;
}

/* With fewer candidates for each row, scoring the contenders costs what the floats save. */
#define LGP_SCREEN_BREADTH 6

/* Writes 1 / k! for k up to LGP_MAX_DEGREE. */
LGP_SHARED void lgp_fill_series(float *series) {
    double inverse_factorial = 1;
    for (int k = 1; k <= LGP_MAX_DEGREE; k++) {
        inverse_factorial /= k;
        series[k] = (float)inverse_factorial;
    }
}

/* How many terms of expm1's series a float needs, for arguments up to `reach`. */
LGP_SHARED int lgp_series_degree(const float *series, double reach) {
    const double negligible = 0x1p-25;
    double power = reach * reach;
    int degree = 2;
    while (degree < LGP_MAX_DEGREE && power * series[degree + 1] > negligible) {
        power *= reach;
        degree++;
    }
    return degree;
}

/* The relative error of that series, where its argument is a sum of `terms` products. */
LGP_SHARED double lgp_series_error(size_t terms, double reach) {
    return LGP_ROUNDING * (((double)terms + 5) * (1 + reach) + 5);
}

/* The roundings in a candidate's next value of l: the series', and one for each partial sum. Those sums are
 * conditional covariances with the pivot, so its conditional deviations bound them. `variances` is the sum of the
 * squares of those n deviations. */
LGP_SHARED double lgp_slip(size_t dim, double reach, double sigma2, size_t n, double variances) {
    return lgp_series_error(dim, reach) * sqrt(sigma2) + LGP_ROUNDING * sqrt((double)n * variances);
}

/* What a pivot does to the floats. The errors are in units of sigma, and leave out the updates of u. */
typedef struct {
    double scale, w, l_error, u_error;
} lgp_pivot_effect;

/* What a pass over the candidates needs, beside the pivot. */
typedef struct {
    int degree;
    float scale, w, l_error, u_error, least_nugget;
} lgp_screen_step;

/* After n rows have been chosen. Each update of u rounds a value of at most 1 + sigma |w|. */
LGP_SHARED lgp_screen_step lgp_step_for(const lgp_pivot_effect *effect, int degree, size_t n, double precision,
                                        double least_nugget) {
    const double updates = LGP_ROUNDING * (double)(n + 2) * (sqrt(precision) + 1 / sqrt(least_nugget));
    lgp_screen_step step;
    step.degree = degree;
    step.scale = (float)effect->scale;
    step.w = (float)effect->w;
    step.l_error = (float)effect->l_error;
    step.u_error = (float)(effect->u_error + updates);
    step.least_nugget = (float)least_nugget;
    return step;
}

/* The floor under s, after a candidate's next value of l. */
LGP_SHARED floats lgp_next_floor(floats floor, floats l, floats sigma, const lgp_screen_step *step) {
    const floats most = floats_abs(l) + step->l_error * sigma;
    return floor * LGP_SHRINK - most * most;
}

/* No variance falls below the nugget. */
LGP_SHARED floats lgp_ceiling(floats residual, floats floor, floats sigma, const lgp_screen_step *step) {
    const floats zero = {0};
    const floats most = floats_abs(residual) + step->u_error * sigma;
    return most * most / floats_max(floor, zero + step->least_nugget);
}

/* The key that ALC in doubles gives a candidate. */
LGP_SHARED uint64_t lgp_screened_key(double residual, double variance, double precision, uint32_t row) {
    const double u2 = residual * residual;
    return lgp_score_key(u2 / (precision * (precision * variance + u2)), row);
}

/* The ceiling that a rival needs if it is to tie with this candidate, less the rounding of a ceiling. */
LGP_SHARED float lgp_bar(double residual, double variance, double precision) {
    const double gain = residual * residual / variance;
    const double bar = gain * (1 - 0x1p-20 * (1 + gain / precision));
    return bar > 0 ? (float)bar : 0;
}

/* The error of u grows about as the rows to the power 1.5, so a bad search can be given up early. */
LGP_SHARED bool lgp_screen_is_promising(double u_error, size_t chosen, size_t size) {
    const double most_final_error = 0.22; /* Beyond it, so many contend at the end that doubles are cheaper. */
    const double growth = (double)size / (double)chosen;
    return u_error * growth * sqrt(growth) < most_final_error;
}

/* The contenders that one step may score before the screen is given up. */
LGP_SHARED size_t lgp_most_contenders(size_t candidates) { return 8 + candidates / 8; }
