#include "core/src/predict/moments.h"

#include "core/src/base/definite.h"
#include "core/src/base/student.h"

#define MOST_DF 100 /* The fitted parameters are uncertain too, so the tails never grow lighter than this. */

double lgp_global_df(const lgp_surface *surface) {
    return lgp_clamp((double)surface->count - 1, LGP_LEAST_DF, MOST_DF);
}

static void multiply(double *values, size_t count, double factor) {
    for (size_t i = 0; i < count; i++) values[i] *= factor;
}

static void unscale(const lgp_plan *plan, const lgp_work *work, const lgp_response_map *map) {
    for (size_t i = 0; i < work->count; i++) work->mean[i] = lgp_user_mean(map, work->mean[i]);
    if (work->gradient) multiply(work->gradient, work->count * plan->design->inputs, map->scale);
    if (plan->means_alone) return;
    multiply(work->variance, work->count, lgp_user_variance(map, 1));
    if (work->covariance) multiply(work->covariance, work->count * work->count, lgp_user_variance(map, 1));
    if (work->lower || work->upper)
        lgp_intervals(plan->level, work->count, work->mean, work->variance, work->df, work->lower, work->upper);
}

static void exponentiate_spread(const lgp_work *work) {
    const size_t count = work->count;
    for (size_t j = 0; j < count; j++) {
        const double expected = lgp_lognormal_mean(work->mean[j], work->variance[j]);
        for (size_t i = j + 1; work->covariance && i < count; i++) {
            const double other = lgp_lognormal_mean(work->mean[i], work->variance[i]);
            work->covariance[j * count + i] =
                lgp_lognormal_covariance(expected, other, work->covariance[j * count + i]);
        }
        work->variance[j] = lgp_lognormal_covariance(expected, expected, work->variance[j]);
        if (work->lower) work->lower[j] = lgp_bounded_exp(work->lower[j]);
        if (work->upper) work->upper[j] = lgp_bounded_exp(work->upper[j]);
    }
    if (!work->covariance) return;
    double largest = 0;
    for (size_t i = 0; i < count; i++) largest = fmax(largest, work->variance[i]);
    lgp_make_definite(work->covariance, work->variance, count, largest);
}

void lgp_to_output(const lgp_plan *plan, const lgp_work *work, const double *noise) {
    const lgp_learned *learned = plan->design->models[plan->output].learned;
    const size_t inputs = plan->design->inputs;
    unscale(plan, work, &learned->response_map);
    if (!learned->log_output) return;

    if (plan->keeps_logarithm) {
        for (size_t i = 0; i < work->count; i++)
            work->mean[i] += 0.5 * lgp_user_variance(&learned->response_map, noise[i]);
        return;
    }
    if (!plan->means_alone) exponentiate_spread(work);
    for (size_t i = 0; i < work->count; i++) {
        work->mean[i] = lgp_lognormal_mean(work->mean[i], lgp_user_variance(&learned->response_map, noise[i]));
        if (work->gradient) multiply(work->gradient + i * inputs, inputs, work->mean[i]);
    }
}
