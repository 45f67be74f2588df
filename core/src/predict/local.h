/* The Gaussian process on one local design: its likelihood, its fit and its prediction. */
#pragma once
#include "core/src/plan/plan.h"
#include "core/src/predict/workspace.h"

/* Matrices are stored by columns of `stride` values. The query is row n, and the response row n + 1, so that
 * factoring K also solves for both. */
typedef struct {
    const lgp_simd *simd;
    int kernel;
    size_t dim, n, stride;
    double *x; /* By input. */
    double *y, *nugget_factor;
    double *point;    /* Room for one point. */
    double *distance; /* The lower triangle of squared distances. */
    double *factor, *inverse;
    double *weights, *slopes; /* Room for one column each. */
} lgp_local;

static inline size_t lgp_local_stride(size_t n) { return lgp_round_up(n + 2, LGP_PAD); }

/* Entry j of L^-1 k and of L^-1 y, once the design is factored. */
static inline double lgp_local_w(const lgp_local *local, size_t j) {
    return local->factor[j * local->stride + local->n];
}
static inline double lgp_local_z(const lgp_local *local, size_t j) {
    return local->factor[j * local->stride + local->n + 1];
}

/* The first row of column j that vector code touches. */
static inline size_t lgp_local_top(size_t j) { return j / LGP_PAD * LGP_PAD; }

/* In a large design each row is a miss of the cache, or two. */
static inline void lgp_prefetch_row(const lgp_space *space, const lgp_response *response, size_t row) {
    __builtin_prefetch(lgp_space_inputs(space, row));
    __builtin_prefetch(lgp_space_inputs(space, row) + space->map.dim - 1);
    __builtin_prefetch(response->y + row * response->stride);
}

/* Lays out room for up to `size` rows. */
void lgp_local_take(lgp_local *local, lgp_arena *arena, size_t dim, size_t size);

/* Begins a design of n rows. The caller then places each, and the query as row n, and calls lgp_local_measure. */
void lgp_local_begin(lgp_local *local, size_t n);
void lgp_local_place(lgp_local *local, size_t i, const lgp_space *space, const lgp_response *response,
                     const lgp_response_map *response_map, size_t row);
void lgp_local_measure(lgp_local *local);

/* Does all that for rows of a plan's design, and a query in coordinates. */
void lgp_local_load(lgp_local *local, const lgp_plan *plan, const uint32_t *rows, size_t n, const double *q);

lgp_sums lgp_local_factor(lgp_local *local, double lengthscale, double nugget);

/* Climbs from the given values to those that the recipe fits. */
void lgp_local_fit(lgp_local *local, const lgp_recipe *recipe, double *lengthscale, double *nugget,
                   lgp_cancel cancel);

/* After lgp_local_factor: the gradient of the mean at any q in coordinates, in the user's units. */
void lgp_local_gradient(lgp_local *local, const lgp_plan *plan, const double *q, double lengthscale,
                        double *gradient);
