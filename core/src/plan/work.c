#include "core/src/plan/work.h"

lgp_work lgp_work_slice(const lgp_work *work, const lgp_plan *plan, size_t first, size_t count) {
    const size_t inputs = lgp_plan_inputs(plan);
    return (lgp_work){.count = count,
                      .points = work->points + first * inputs,
                      .lengthscales = LGP_SKIP(work->lengthscales, first),
                      .exclusion_distances = LGP_SKIP(work->exclusion_distances, first),
                      .excluded_groups = LGP_SKIP(work->excluded_groups, first),
                      .known = LGP_SKIP(work->known, first),
                      .cancel = work->cancel,
                      .mean = work->mean + first,
                      .variance = LGP_SKIP(work->variance, first),
                      .df = LGP_SKIP(work->df, first),
                      .lengthscale = LGP_SKIP(work->lengthscale, first),
                      .nugget = LGP_SKIP(work->nugget, first),
                      .rows = LGP_SKIP(work->rows, first * (size_t)plan->recipe.size),
                      .gradient = LGP_SKIP(work->gradient, first * inputs),
                      .noise = LGP_SKIP(work->noise, first),
                      .covariance = work->covariance,
                      .signal = LGP_SKIP(work->signal, first),
                      .unexplained = LGP_SKIP(work->unexplained, first)};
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
    double *numbers[] = {work->mean,   work->variance, work->df,          work->lengthscale,
                         work->nugget, work->signal,   work->unexplained, work->noise};
    for (size_t i = 0; i < LGP_COUNT(numbers); i++) swap_items(numbers[i], sizeof(double), one, other);
    swap_items(work->rows, (size_t)plan->recipe.size * sizeof *work->rows, one, other);
    swap_items(work->gradient, lgp_plan_inputs(plan) * sizeof *work->gradient, one, other);
}
