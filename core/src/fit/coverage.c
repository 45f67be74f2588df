#include "core/src/fit/coverage.h"

#include <stdlib.h>

#include "core/src/base/student.h"

#define LEAST_FACTOR 1e-2
#define MOST_FACTOR 1e4
#define ENOUGH_REPLICATES 20
#define FAINT_NOISE 0.01 /* Of the response's deviation. */

/* Few points place a quantile poorly, so the factor is drawn towards 1 as if by this many further points that it
 * suits. An interval that is too narrow is the worse mistake. */
#define NARROWING_DOUBT 50
#define WIDENING_DOUBT 2

double lgp_needed_factor(double miss, double variance, double fixed, double deviations) {
    return fmin((lgp_square(miss / deviations) - fixed) / (variance + LGP_TINY), MOST_FACTOR);
}

double lgp_covering_factor(lgp_entry *needed, size_t count, bool may_narrow) {
    /* A new point is one more among these, so it falls within their quantile slightly less often. */
    const size_t rank = lgp_least(count, (size_t)ceil(LGP_COVERAGE * (double)(count + 1))) - 1;
    lgp_select(needed, count, rank);
    const double factor = fmax(needed[rank].key, may_narrow ? LEAST_FACTOR : 1);
    const double doubt = factor < 1 ? NARROWING_DOUBT : WIDENING_DOUBT;
    return pow(factor, (double)count / ((double)count + doubt));
}

/* Without replicates, faint noise cannot be told from what the kernel is too smooth to follow, or from rounding. */
static double misfit_share(const lgp_left_out *results, size_t count, double noise_factor) {
    double mean = 0;
    for (size_t i = 0; i < count; i++) mean += results[i].site_mean / (double)count;
    double variation = LGP_TINY;
    double noise = 0;
    for (size_t i = 0; i < count; i++) {
        variation += lgp_square(results[i].site_mean - mean);
        noise += noise_factor * results[i].noise_variance;
    }
    return 1 / (1 + lgp_square(noise / variation / lgp_square(FAINT_NOISE)));
}

lgp_status lgp_calibrate_global(const lgp_left_out *results, const double *further, size_t count, double df,
                                bool noise_varies, lgp_global_factors *factors, lgp_error *error) {
    lgp_entry *needed = malloc(count * sizeof *needed);
    if (!needed) return lgp_no_memory(error);
    double replicates = 0;
    for (size_t i = 0; i < count; i++) replicates += results[i].site_rows - 1;
    const bool noise_is_measured = replicates >= fmax(ENOUGH_REPLICATES, (double)count / 2);

    const double deviations = lgp_student_deviations(LGP_COVERAGE, (int)df);
    for (uint32_t i = 0; i < count; i++) {
        const lgp_left_out *site = &results[i];
        const double noise = site->noise_variance / site->site_rows;
        const double fixed = (noise_is_measured ? noise : 0) + (further ? further[i] : 0);
        const double scaled = site->surface_variance + (noise_is_measured ? 0 : noise);
        needed[i] = (lgp_entry){lgp_needed_factor(site->site_mean - site->mean, scaled, fixed, deviations), i, 0};
    }
    /* A noise that varies has been fitted to these very errors, so they cannot show that it is too wide. */
    factors->surface = lgp_covering_factor(needed, count, !noise_is_measured && !noise_varies);
    factors->noise = noise_is_measured ? 1 : factors->surface;
    factors->misfit = noise_is_measured ? 0 : misfit_share(results, count, factors->noise);
    free(needed);
    return LGP_OK;
}
