/* The part of screen.c that is in doubles: the chosen rows' factor, exact scores, and the bounds on the floats'
 * errors. ceilings.h has the symbols. */
#pragma once
#include "core/src/base/arena.h"
#include "core/src/simd/simd.h"
#include "core/src/simd/vector.h"
/* It needs the vectors. */
#include "core/src/simd/ceilings.h"

enum { GROUP = 8 }; /* Vectors of floats that a loop takes together: those of a panel. */

/* A candidate, scored in doubles. */
typedef struct {
    size_t candidate;
    uint64_t key;
    double sigma2, variance, residual, *z, *l;
} contender;

typedef struct {
    const lgp_alc *search;
    double stretch; /* From x - q to z. */
    size_t stride;

    /* Of the n chosen rows. */
    size_t n;
    double *z;                    /* By input. */
    double *by_rows, *by_columns; /* M, both ways: see line_of. */
    double *w, *beta, *slip;      /* beta is M' w. */
    double precision;

    double *h;       /* Room for a column. */
    double *ordinal; /* 0, 1, 2 and so on. */
} screen_factor;

/* Every array must start as zeros. */
static inline void lay_out_factor(screen_factor *factor, lgp_arena *arena) {
    const size_t stride = lgp_round_up(factor->search->size, LGP_PAD);
    factor->stride = stride;
    double **columns[] = {&factor->w, &factor->beta, &factor->slip, &factor->h, &factor->ordinal};
    for (size_t i = 0; i < LGP_COUNT(columns); i++) *columns[i] = lgp_take_doubles(arena, stride);
    factor->z = lgp_take_doubles(arena, factor->search->dim * stride);
    factor->by_rows = lgp_take_doubles(arena, stride * stride);
    factor->by_columns = lgp_take_doubles(arena, stride * stride);
}

/* The values from i on of row or column k, as a vector. Those of successive k are adjacent. */
LGP_SHARED vec *line_of(const screen_factor *factor, double *matrix, size_t i, size_t k) {
    return (vec *)&matrix[i * factor->stride] + k;
}

/* The sum of lines[k] * weight[k] for k from `first` to `end`, which may be rounded out to multiples of 4. */
LGP_SHARED vec combine(const vec *lines, const double *weight, size_t first, size_t end) {
    vec sum[4] = {{0}};
    for (size_t k = first / 4 * 4; k < end; k += 4) {
        UNROLLED for (int u = 0; u < 4; u++) sum[u] += lines[k + u] * weight[k + u];
    }
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

static inline void score(const screen_factor *factor, size_t candidate, contender *scored) {
    const lgp_alc *search = factor->search;
    const lgp_entry *entry = &search->candidates[candidate];
    const double *x = lgp_candidate_point(search, candidate);
    const double spread = lgp_exp(splat(entry->key * lgp_square(factor->stretch)))[0];
    const size_t n = factor->n;
    for (size_t k = 0; k < search->dim; k++) scored->z[k] = (x[k] - search->q[k]) * factor->stretch;
    for (size_t i = 0; i < n; i += LGP_LANES) {
        vec t = {0};
        for (size_t k = 0; k < search->dim; k++)
            t += *(const vec *)&factor->z[k * factor->stride + i] * scored->z[k];
        *(vec *)&factor->h[i] = lgp_exp(t) - 1;
    }
    vec ll = {0};
    vec lw = {0};
    for (size_t i = 0; i < n; i += LGP_LANES) {
        const vec l = combine(line_of(factor, factor->by_columns, i, 0), factor->h, 0, lgp_least(n, i + LGP_LANES));
        *(vec *)&scored->l[i] = l;
        ll += l * l;
        lw += l * *(const vec *)&factor->w[i];
    }
    scored->candidate = candidate;
    scored->sigma2 = (spread - 1) + lgp_candidate_nugget(search, candidate) * spread;
    scored->variance = scored->sigma2 - vec_total(ll);
    scored->residual = 1 - vec_total(lw);
    scored->key = lgp_screened_key(scored->residual, scored->variance, factor->precision, entry->row);
}

/* The slip of a column that is found from the columns before it. `reach` bounds z_c . z_p. */
static inline double column_slip(const screen_factor *factor, const contender *pivot, double reach) {
    vec variances = {0}; /* Entry k of l is part of the k conditional variances before it. */
    for (size_t i = 0; i < factor->n; i += LGP_LANES) {
        const vec l = *(const vec *)&pivot->l[i];
        variances += l * l * *(const vec *)&factor->ordinal[i];
    }
    const double sum = vec_total(variances) + (double)factor->n * pivot->variance;
    return lgp_slip(factor->search->dim, reach, pivot->sigma2, factor->n, sum);
}

/* Adds a pivot to the chosen rows. */
static inline lgp_pivot_effect adopt(screen_factor *factor, const contender *pivot, double own_slip) {
    const size_t j = factor->n;
    const double scale = 1 / sqrt(pivot->variance);
    const double w = pivot->residual * scale;

    double *column = (double *)line_of(factor, factor->by_columns, j / LGP_LANES * LGP_LANES, 0) + j % LGP_LANES;

    vec l_error = {0};
    vec u_error = {0};
    for (size_t i = 0; i <= j; i += LGP_LANES) {
        vec *lines = line_of(factor, factor->by_rows, i, 0);
        const vec_bits is_last = (vec_bits)(*(const vec *)&factor->ordinal[i] == (double)j);

        const vec m = ((vec)(is_last & lgp_to_bits(1)) - combine(lines, pivot->l, i, j)) * scale;
        const vec beta = *(const vec *)&factor->beta[i] + w * m;
        const vec slip = *(const vec *)&factor->slip[i];
        lines[j] = m;
        *(vec *)&factor->beta[i] = beta;
        UNROLLED for (size_t lane = 0; lane < LGP_LANES; lane++) column[(i + lane) * LGP_LANES] = m[lane];
        l_error += vec_max(m, -m) * slip;
        u_error += vec_max(beta, -beta) * slip;
    }

    for (size_t k = 0; k < factor->search->dim; k++) factor->z[k * factor->stride + j] = pivot->z[k];
    factor->w[j] = w;
    factor->slip[j] = own_slip;
    factor->precision += w * w;
    factor->n++;
    return (lgp_pivot_effect){scale, w, vec_total(l_error) + scale * own_slip,
                              vec_total(u_error) + fabs(w) * scale * own_slip};
}
