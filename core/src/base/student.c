#include "core/src/base/student.h"

#include "core/src/plan/options.h"

/* With t = sqrt(df) tan(a), P(|T| < t) is a finite series in cos(a), whose slope is a multiple of cos(a)^(df - 1).
 * It is concave, so Newton's method rises to the root from 0 without overshooting. */
double lgp_student_deviations(double level, int df) {
    const int odd = df % 2;
    double angle = 0;
    for (int iteration = 0; iteration < 200; iteration++) {
        const double c = cos(angle);
        double term = odd ? c : 1;
        double sum = 0;
        double slope = odd ? 2 / M_PI : 1;
        for (int k = 1 + odd; k < df; k += 2) {
            sum += term;
            term *= c * c * k / (k + 1);
            if (k > 1) slope *= (double)k / (k - 1);
        }
        const double within = odd ? 2 / M_PI * (angle + sin(angle) * sum) : sin(angle) * sum;
        const double step = (level - within) / (slope * pow(c, df - 1));
        angle += step;
        if (step <= 1e-15 * angle) break;
    }
    return sqrt(df - 2) * tan(angle);
}

void lgp_intervals(double level, size_t count, const double *mean, const double *variance, const double *df,
                   double *lower, double *upper) {
    double deviations[LGP_MAX_SIZE + 1] = {0}; /* By degrees of freedom: the half-width over the deviation. */
    for (size_t i = 0; i < count; i++) {
        const int n = (int)df[i];
        if (deviations[n] == 0) deviations[n] = lgp_student_deviations(level, n);
        const double half = deviations[n] * sqrt(variance[i]);
        if (lower) lower[i] = mean[i] - half;
        if (upper) upper[i] = mean[i] + half;
    }
}
