#include "core/src/fit/coverage.h"

#include "core/src/base/student.h"

#define COVERAGE 0.95
#define LEAST_FACTOR 1e-2
#define MOST_FACTOR 1e4
#define HALVINGS 24
#define ENOUGH_REPLICATES 20

/* Few sites place a quantile poorly, so the factor is drawn towards 1 as if by this many further sites that it
 * suits. An interval that is too narrow is the worse mistake. */
#define NARROWING_DOUBT 50
#define WIDENING_DOUBT 2

static double covered(const lgp_left_out *results, size_t count, double deviations, double surface_factor,
                      double noise_factor) {
    double within = 0;
    for (const lgp_left_out *site = results; site < results + count; site++) {
        const double variance =
            surface_factor * site->surface_variance + noise_factor * site->noise_variance / site->site_rows;
        within += fabs(site->site_mean - site->mean) <= deviations * sqrt(variance);
    }
    return within;
}

void lgp_calibrate_global(lgp_learned *learned, const lgp_left_out *results, size_t count, double df) {
    const double sites = (double)count;
    double replicates = 0;
    for (size_t i = 0; i < count; i++) replicates += results[i].site_rows - 1;
    const bool noise_is_measured = replicates >= fmax(ENOUGH_REPLICATES, sites / 2);

    /* A new point is one more among the sites, so it falls within their quantile slightly less often. */
    const double wanted = fmin(sites, COVERAGE * (sites + 1));
    const double deviations = lgp_student_deviations(COVERAGE, (int)df);
    /* A noise that varies has been fitted to these very errors, so they cannot show that it is too wide. */
    double low = noise_is_measured || learned->noise.count ? 1 : LEAST_FACTOR;
    double high = MOST_FACTOR;
    for (int step = 0; step < HALVINGS; step++) {
        const double middle = sqrt(low * high);
        const bool enough = covered(results, count, deviations, middle, noise_is_measured ? 1 : middle) >= wanted;
        *(enough ? &high : &low) = middle;
    }
    const double doubt = high < 1 ? NARROWING_DOUBT : WIDENING_DOUBT;
    const double factor = pow(high, sites / (sites + doubt));
    learned->surface_factor = factor;
    learned->noise_factor = noise_is_measured ? 1 : factor;
}
