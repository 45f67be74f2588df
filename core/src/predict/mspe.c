/* ALC with a second term, for the error that an uncertain lengthscale adds. That term needs derivatives by the
 * lengthscale, so ALC's recurrence (see alc.c) is run on numbers that carry their first two derivatives. */
#include "core/src/predict/search.h"

typedef struct {
    double value, first, second;
} jet;

static inline jet minus(jet a, jet b) { return (jet){a.value - b.value, a.first - b.first, a.second - b.second}; }

static inline jet times(jet a, jet b) {
    return (jet){a.value * b.value, a.first * b.value + a.value * b.first,
                 a.second * b.value + 2 * a.first * b.first + a.value * b.second};
}

static jet inverse_root(jet a) {
    const double root = 1 / sqrt(a.value), slope = a.first / a.value;
    return (jet){root, -0.5 * root * slope, root * (0.75 * slope * slope - 0.5 * a.second / a.value)};
}

static double log_second(jet a) { return a.second / a.value - (a.first / a.value) * (a.first / a.value); }

typedef struct {
    const lgp_alc *search;
    const lgp_kernels *kernels;
    size_t stride;
    double *x, *point, *distance, *orders;
    jet *variance, *covariance, *residual, *factor; /* By candidate; the residual is y less its conditional mean. */
    jet minus_mean, minus_psi, query_variance;
    double log_det_second;
} state;

static void lay_out(state *s, lgp_arena *arena, size_t count, size_t dim, size_t size) {
    s->stride = lgp_round_up(count, LGP_PAD);
    s->x = lgp_take_doubles(arena, dim * s->stride);
    s->point = lgp_take_doubles(arena, dim);
    s->distance = lgp_take_doubles(arena, s->stride);
    s->orders = lgp_take_doubles(arena, 3 * s->stride);
    s->variance = lgp_take(arena, count, sizeof(jet));
    s->covariance = lgp_take(arena, count, sizeof(jet));
    s->residual = lgp_take(arena, count, sizeof(jet));
    s->factor = lgp_take(arena, count * size, sizeof(jet));
}

size_t lgp_mspe_scratch(size_t count, size_t dim, size_t size) {
    lgp_arena arena = {0};
    lay_out(&(state){0}, &arena, count, dim, size);
    return arena.used / sizeof(double);
}

/* The correlations at s->distance. Derivatives are by the lengthscale over its present value. */
static void correlations(const state *s, jet *out) {
    const lgp_alc *a = s->search;
    for (int order = 0; order < 3; order++)
        s->kernels->correlate(a->kernel, order, s->distance, s->stride, a->lengthscale,
                              s->orders + order * s->stride);
    for (size_t c = 0; c < a->count; c++) {
        const double slope = fmin(s->distance[c] / a->lengthscale, 1e6) * s->orders[s->stride + c];
        out[c] = (jet){s->orders[c], -slope, 2 * slope + s->orders[2 * s->stride + c]};
    }
}

static void extend(state *s, size_t p, size_t j) {
    const size_t count = s->search->count, dim = s->search->dim;
    jet *column = s->factor + j * count;
    for (size_t k = 0; k < dim; k++) s->point[k] = s->x[k * s->stride + p];
    s->kernels->distances(s->x, s->stride, s->stride, dim, s->point, s->distance);
    correlations(s, column);
    for (const jet *earlier = s->factor; earlier < column; earlier += count) {
        const jet pivot = earlier[p];
        for (size_t c = 0; c < count; c++) column[c] = minus(column[c], times(earlier[c], pivot));
    }
    const jet scale = inverse_root(s->variance[p]), w = times(s->covariance[p], scale),
              z = times(s->residual[p], scale);
    s->log_det_second += log_second(s->variance[p]);
    s->minus_mean = minus(s->minus_mean, times(w, z));
    s->minus_psi = minus(s->minus_psi, times(z, z));
    s->query_variance = minus(s->query_variance, times(w, w));
    s->variance[p].value = 0;
    for (size_t c = 0; c < count; c++) {
        const jet l = column[c] = times(column[c], scale);
        s->variance[c] = minus(s->variance[c], times(l, l));
        s->covariance[c] = minus(s->covariance[c], times(l, w));
        s->residual[c] = minus(s->residual[c], times(l, z));
    }
}

static size_t best_candidate(const state *s, size_t chosen) {
    const double j = fmax((double)chosen, 3), psi = -s->minus_psi.value;
    const double information = 0.5 * (j * log_second(s->minus_psi) + s->log_det_second);
    size_t best = SIZE_MAX;
    uint64_t best_key = 0;
    for (size_t c = 0; c < s->search->count; c++) {
        const jet v = s->variance[c];
        if (!(v.value > LGP_SUNK)) continue;
        const double left = fmax(s->query_variance.value - LGP_SCORE(s->covariance[c].value, v.value), 1e-16);
        double error = (j + 1) / (j - 1) * (psi > 0 ? psi : 1) * left / j;
        if (information > 0) {
            const double spread = s->minus_psi.first / s->minus_psi.value + v.first / v.value;
            const double shift = s->residual[c].first * (j - 2) / (psi * v.value);
            error +=
                s->minus_mean.first * s->minus_mean.first / (information + spread * spread / 2 + shift * shift);
        }
        const uint64_t key = lgp_score_key(1 / fmax(error, 1e-300), s->search->candidates[c].row);
        if (key > best_key) best = c, best_key = key;
    }
    return best;
}

size_t lgp_mspe(const lgp_alc *search, const lgp_kernels *kernels, const lgp_plan *plan, uint32_t *chosen) {
    state s = {.search = search, .kernels = kernels, .query_variance = {.value = 1 + search->nugget}};
    lay_out(&s, &(lgp_arena){(char *)search->scratch, 0}, search->count, search->dim, search->size);
    lgp_gather_candidates(search, s.stride, s.x);
    memset(s.distance, 0, s.stride * sizeof *s.distance);
    for (size_t c = 0; c < search->count; c++) {
        const double y = plan->response.y[search->candidates[c].row * plan->response.stride];
        s.distance[c] = search->candidates[c].key;
        s.variance[c] = (jet){.value = 1 + lgp_candidate_nugget(search, c)};
        s.residual[c] = (jet){.value = (y - plan->recipe.y_centre) / plan->recipe.y_scale};
    }
    correlations(&s, s.covariance);
    size_t j = 0;
    for (size_t nearest = 0; j < search->size && !lgp_cancelled(search->cancel); j++) {
        while (nearest < search->start && !(s.variance[nearest].value > LGP_SUNK)) nearest++;
        const size_t p = nearest < search->start ? nearest : best_candidate(&s, j);
        if (p == SIZE_MAX) break;
        chosen[j] = (uint32_t)p;
        extend(&s, p, j);
    }
    return j;
}
