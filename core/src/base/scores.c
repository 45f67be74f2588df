#include "core/src/base/scores.h"

#include "core/src/base/chance.h"
#include "core/src/base/transform.h"

#define NEARLY_NORMAL 1e-4 /* With less deviation, the lognormal's formula is mostly rounding. */

double lgp_crps(double error, double deviation) {
    if (!(deviation > 1e-8 * fabs(error))) return fabs(error);
    const double z = error / deviation;
    return deviation * (z * erf(z * M_SQRT1_2) + (M_SQRT2 * exp(-0.5 * z * z) - 1) / sqrt(M_PI));
}

double lgp_lognormal_crps(double truth, double centre, double deviation) {
    const double median = lgp_bounded_exp(centre);
    if (deviation < NEARLY_NORMAL) return lgp_crps(truth - median, median * deviation);
    const double sigma = fmin(deviation, sqrt(LGP_MOST_LOG_VARIANCE));
    const double z = (log(fmax(truth, LGP_TINY)) - centre) / sigma;
    const double mean = lgp_lognormal_mean(centre, sigma * sigma);
    return truth * (2 * lgp_normal_cdf(z) - 1) -
           2 * mean * (lgp_normal_cdf(z - sigma) - lgp_normal_cdf(-sigma * M_SQRT1_2));
}

void lgp_add_miss(lgp_miss_sums *sums, double miss) {
    sums->count++;
    sums->squares += miss * miss;
    sums->magnitudes += fabs(miss);
}

double lgp_error_of(lgp_miss_sums sums) {
    const double error = sqrt(sqrt(sums.squares / sums.count)) * sqrt(sums.magnitudes / sums.count);
    return isnan(error) ? INFINITY : error;
}
