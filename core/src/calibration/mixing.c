#include "core/src/calibration/mixing.h"

#include "core/src/study/interval.h"

#define MOST_LAGS 200

static const double *half_of(const double *values, size_t length, size_t half) {
    return values + half / 2 * length + half % 2 * (length / 2);
}

static double correlation_at(const double *values, size_t chains, size_t length, size_t lag, double variance) {
    double sum = 0;
    for (size_t half = 0; half < 2 * chains; half++) {
        const double *own = half_of(values, length, half);
        for (size_t i = lag; i < length / 2; i++) sum += lgp_square(own[i] - own[i - lag]);
    }
    const size_t pairs = 2 * chains * (length / 2 - lag);
    return 1 - sum / (double)pairs / (2 * variance);
}

lgp_mixing lgp_mixing_of(const double *values, size_t chains, size_t length) {
    const size_t each = length / 2;
    const double count = (double)(chains * length);
    const double mean = lgp_mean_of(values, chains * length);
    double within = 0;
    double between = 0;
    for (size_t half = 0; half < 2 * chains; half++) {
        within += lgp_variance_of(half_of(values, length, half), each) / (double)(2 * chains);
        between += lgp_square(lgp_mean_of(half_of(values, length, half), each) - mean) / (double)(2 * chains - 1);
    }
    const double variance = within + between;
    if (!(variance > 0)) return (lgp_mixing){1, count};
    double time = -1;
    for (size_t lag = 0; lag + 1 < lgp_least(each, MOST_LAGS); lag += 2) {
        const double pair = correlation_at(values, chains, length, lag, variance) +
                            correlation_at(values, chains, length, lag + 1, variance);
        if (pair < 0) break;
        time += 2 * pair;
    }
    return (lgp_mixing){sqrt(variance / fmax(within * (double)each / (double)(each - 1), 1e-6 * variance)),
                        count / fmax(time, 1)};
}
