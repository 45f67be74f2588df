#include "core/src/plan/work.h"

#define SKIP(array, n) ((array) ? (array) + (n) : NULL)

lgp_work lgp_work_slice(const lgp_work *work, const lgp_plan *plan, size_t first, size_t count) {
    const size_t inputs = lgp_plan_inputs(plan);
    return (lgp_work){.count = count,
                      .points = work->points + first * inputs,
                      .lengthscales = SKIP(work->lengthscales, first),
                      .exclusion_distances = SKIP(work->exclusion_distances, first),
                      .excluded_groups = SKIP(work->excluded_groups, first),
                      .known = SKIP(work->known, first),
                      .cancel = work->cancel,
                      .mean = work->mean + first,
                      .variance = SKIP(work->variance, first),
                      .df = SKIP(work->df, first),
                      .lengthscale = SKIP(work->lengthscale, first),
                      .nugget = SKIP(work->nugget, first),
                      .rows = SKIP(work->rows, first * (size_t)plan->recipe.size),
                      .gradient = SKIP(work->gradient, first * inputs),
                      .outside = SKIP(work->outside, first),
                      .covariance = work->covariance,
                      .signal = SKIP(work->signal, first),
                      .unexplained = SKIP(work->unexplained, first),
                      .lower = SKIP(work->lower, first),
                      .upper = SKIP(work->upper, first)};
}

static void swap_items(void *array, size_t bytes, size_t one, size_t other) {
    if (!array) return;
    char *a = (char *)array + one * bytes;
    char *b = (char *)array + other * bytes;
    for (size_t i = 0; i < bytes; i++) {
        const char held = a[i];
        a[i] = b[i];
        b[i] = held;
    }
}

void lgp_swap_answers(const lgp_work *work, const lgp_plan *plan, size_t one, size_t other) {
    double *numbers[] = {work->mean,   work->variance,    work->df,    work->lengthscale, work->nugget,
                         work->signal, work->unexplained, work->lower, work->upper};
    for (size_t i = 0; i < LGP_COUNT(numbers); i++) swap_items(numbers[i], sizeof(double), one, other);
    swap_items(work->rows, (size_t)plan->recipe.size * sizeof *work->rows, one, other);
    swap_items(work->gradient, lgp_plan_inputs(plan) * sizeof *work->gradient, one, other);
    swap_items(work->outside, sizeof *work->outside, one, other);
}
