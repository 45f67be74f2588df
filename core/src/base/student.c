#include "core/src/base/student.h"
#include "core/src/base/shared.h"

#define MOST_ITERATIONS 200 /* Newton's method needs about 30 at the highest level. */

/* With t = sqrt(df) tan(a), P(|T| < t) is a finite series in cos(a), whose slope is a multiple of cos(a)^(df - 1).
 * It is concave, so Newton's method rises to the root from 0 without overshooting. */
double lgp_student_deviations(double level, int df) {
    const bool odd = df % 2;
    double angle = 0;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        const double c = cos(angle);
        double term = odd ? c : 1;
        double sum = 0;
        double slope = odd ? 2 / M_PI : 1;
        for (int k = odd ? 2 : 1; k < df; k += 2) {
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
    /* The points of a batch have few distinct degrees of freedom, and those are close together. */
    enum { SLOTS = 64 };
    struct {
        int df;
        double deviations;
    } remembered[SLOTS] = {{0}};

    for (size_t i = 0; i < count; i++) {
        const int own_df = (int)df[i];
        const int slot = own_df % SLOTS;
        if (remembered[slot].df != own_df) {
            remembered[slot].df = own_df;
            remembered[slot].deviations = lgp_student_deviations(level, own_df);
        }
        const double half_width = remembered[slot].deviations * sqrt(variance[i]);
        if (lower) lower[i] = mean[i] - half_width;
        if (upper) upper[i] = mean[i] + half_width;
    }
}
