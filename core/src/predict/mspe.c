/* ALC with a second term, for the error that an uncertain lengthscale adds. That term needs derivatives by the
 * lengthscale, so ALC's recurrence (see alc.c) is run on numbers that carry their first two derivatives. */
#include "core/src/predict/mspe.h"
#include "core/src/base/arena.h"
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
    const double root = 1 / sqrt(a.value);
    const double slope = a.first / a.value;
    return (jet){root, -0.5 * root * slope, root * (0.75 * slope * slope - 0.5 * a.second / a.value)};
}

static double log_second(jet a) { return a.second / a.value - (a.first / a.value) * (a.first / a.value); }

typedef struct {
    const lgp_alc *search;
    const lgp_simd *simd;
    size_t stride;
    double *x, *point, *distance, *orders;
    jet *variance, *covariance, *residual, *factor; /* By candidate; the residual is y less its conditional mean. */
    jet minus_mean, minus_psi, query_variance;
    double log_det_second;
} mspe_state;

static void lay_out(mspe_state *state, lgp_arena *arena, size_t count, size_t dim, size_t size) {
    state->stride = lgp_round_up(count, LGP_PAD);
    state->x = lgp_take_doubles(arena, dim * state->stride);
    state->point = lgp_take_doubles(arena, dim);
    state->distance = lgp_take_doubles(arena, state->stride);
    state->orders = lgp_take_doubles(arena, LGP_ORDERS * state->stride);
    state->variance = lgp_take(arena, count, sizeof(jet));
    state->covariance = lgp_take(arena, count, sizeof(jet));
    state->residual = lgp_take(arena, count, sizeof(jet));
    state->factor = lgp_take(arena, count * size, sizeof(jet));
}

size_t lgp_mspe_scratch(size_t count, size_t dim, size_t size) {
    lgp_arena arena = {0};
    lay_out(&(mspe_state){0}, &arena, count, dim, size);
    return arena.used / sizeof(double);
}

/* The correlations at s->distance. Derivatives are by the lengthscale over its present value. */
static void correlations(const mspe_state *state, jet *out) {
    const lgp_alc *search = state->search;
    for (int order = 0; order < LGP_ORDERS; order++)
        state->simd->correlate(search->kernel, order, state->distance, state->stride, search->lengthscale,
                               state->orders + order * state->stride);
    const double *values = state->orders + LGP_VALUE * state->stride;
    const double *slopes = state->orders + LGP_SLOPE * state->stride;
    const double *bends = state->orders + LGP_BEND * state->stride;
    const double far = 1e6; /* Where the slope has vanished, s must not overflow. */
    for (size_t c = 0; c < search->count; c++) {
        const double slope = fmin(state->distance[c] / search->lengthscale, far) * slopes[c];
        out[c] = (jet){values[c], -slope, 2 * slope + bends[c]};
    }
}

static void extend(mspe_state *state, size_t p, size_t j) {
    const size_t count = state->search->count;
    const size_t dim = state->search->dim;
    jet *column = state->factor + j * count;
    for (size_t k = 0; k < dim; k++) state->point[k] = state->x[k * state->stride + p];
    state->simd->distances(state->x, state->stride, state->stride, dim, state->point, state->distance);
    correlations(state, column);
    for (const jet *earlier = state->factor; earlier < column; earlier += count) {
        const jet pivot = earlier[p];
        for (size_t c = 0; c < count; c++) column[c] = minus(column[c], times(earlier[c], pivot));
    }
    const jet scale = inverse_root(state->variance[p]);
    const jet w = times(state->covariance[p], scale);
    const jet z = times(state->residual[p], scale);
    state->log_det_second += log_second(state->variance[p]);
    state->minus_mean = minus(state->minus_mean, times(w, z));
    state->minus_psi = minus(state->minus_psi, times(z, z));
    state->query_variance = minus(state->query_variance, times(w, w));
    state->variance[p].value = 0;
    for (size_t c = 0; c < count; c++) {
        const jet l = times(column[c], scale);
        column[c] = l;
        state->variance[c] = minus(state->variance[c], times(l, l));
        state->covariance[c] = minus(state->covariance[c], times(l, w));
        state->residual[c] = minus(state->residual[c], times(l, z));
    }
}

static size_t best_candidate(const mspe_state *state, size_t chosen) {
    const double j = fmax((double)chosen, LGP_LEAST_DF);
    const double psi = -state->minus_psi.value;
    const double information = 0.5 * (j * log_second(state->minus_psi) + state->log_det_second);
    size_t best = SIZE_MAX;
    uint64_t best_key = 0;
    for (size_t c = 0; c < state->search->count; c++) {
        const jet v = state->variance[c];
        if (!(v.value > LGP_SUNK)) continue;
        const double left =
            fmax(state->query_variance.value - LGP_SCORE(state->covariance[c].value, v.value), 1e-16);
        double error = (j + 1) / (j - 1) * (psi > 0 ? psi : 1) * left / j;
        if (information > 0) {
            const double spread = state->minus_psi.first / state->minus_psi.value + v.first / v.value;
            const double shift = state->residual[c].first * (j - 2) / (psi * v.value);
            error += state->minus_mean.first * state->minus_mean.first /
                     (information + spread * spread / 2 + shift * shift);
        }
        const uint64_t key = lgp_score_key(1 / fmax(error, LGP_TINY), state->search->candidates[c].row);
        if (key > best_key) {
            best = c;
            best_key = key;
        }
    }
    return best;
}

size_t lgp_mspe(const lgp_alc *search, const lgp_simd *simd, const lgp_plan *plan, uint32_t *chosen) {
    mspe_state state = {.search = search, .simd = simd, .query_variance = {.value = 1 + search->nugget}};
    lay_out(&state, &(lgp_arena){(char *)search->scratch, 0}, search->count, search->dim, search->size);
    lgp_gather_candidates(search, state.stride, state.x);
    memset(state.distance, 0, state.stride * sizeof *state.distance);
    for (size_t c = 0; c < search->count; c++) {
        const double y = lgp_response_at(&plan->response, search->candidates[c].row);
        state.distance[c] = search->candidates[c].key;
        state.variance[c] = (jet){.value = 1 + lgp_candidate_nugget(search, c)};
        state.residual[c] = (jet){.value = lgp_scaled_response(&plan->recipe.response_map, y)};
    }
    correlations(&state, state.covariance);
    size_t j = 0;
    for (size_t nearest = 0; j < search->size && !lgp_cancelled(search->cancel); j++) {
        while (nearest < search->start && !(state.variance[nearest].value > LGP_SUNK)) nearest++;
        const size_t p = nearest < search->start ? nearest : best_candidate(&state, j);
        if (p == SIZE_MAX) break;
        chosen[j] = (uint32_t)p;
        extend(&state, p, j);
    }
    return j;
}
