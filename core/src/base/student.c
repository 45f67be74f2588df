#include "core/src/base/student.h"
#include "core/src/base/chance.h"
#include "core/src/base/shared.h"

double lgp_student_deviations(double level, int df) {
    return lgp_student_above(0.5 * (1 - level), df) * sqrt((df - 2.0) / df);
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
