#include "core/src/study/interval.h"

#include <math.h>

lgp_estimate lgp_estimate_of(double value, const double changes[LGP_STUDY_DRAWS], double error, double level) {
    lgp_entry ranked[LGP_STUDY_DRAWS];
    for (uint32_t i = 0; i < LGP_STUDY_DRAWS; i++) ranked[i] = (lgp_entry){changes[i], i, 0};
    const double tail = (1 - level) / 2;
    const double sampling = error * lgp_normal_quantile(1 - tail);
    const double below = fmin(lgp_quantile(ranked, LGP_STUDY_DRAWS, tail), 0);
    const double above = fmax(lgp_quantile(ranked, LGP_STUDY_DRAWS, 1 - tail), 0);
    return (lgp_estimate){value, value - hypot(below, sampling), value + hypot(above, sampling)};
}

lgp_estimate lgp_share_of(double value, const double changes[LGP_STUDY_DRAWS], double error, double level) {
    const lgp_estimate share = lgp_estimate_of(lgp_clamp(value, 0, 1), changes, error, level);
    return (lgp_estimate){share.value, fmax(share.lower, 0), fmin(share.upper, 1)};
}

lgp_estimate lgp_pool_shares(const double values[LGP_REPLICATES], const double changes[LGP_STUDY_DRAWS],
                             double level) {
    const double error =
        sqrt(lgp_variance_of(values, LGP_REPLICATES) / (LGP_REPLICATES - 3)); /* As of a Student-t. */
    return lgp_share_of(lgp_mean_of(values, LGP_REPLICATES), changes, error, level);
}

double lgp_mean_of(const double *values, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += values[i] - values[0];
    return values[0] + sum / (double)count;
}

double lgp_variance_of(const double *values, size_t count) {
    const double mean = lgp_mean_of(values, count);
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += lgp_square(values[i] - mean);
    return sum / (double)count;
}
