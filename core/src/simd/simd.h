/* The vector code, built once for each instruction set and chosen at run time.
 *
 * Arrays are 64-byte aligned, and their lengths and strides are multiples of LGP_PAD, so no loop has a tail.
 * Points are stored by input: x[k * stride + i] is input k of point i. */
#pragma once
#include "core/src/base/covariance.h"
#include "core/src/base/formulas.h"
#include "core/src/base/order.h"
#include "core/src/base/status.h"
#include "core/src/simd/codes.h"

#define LGP_PAD 8    /* Doubles in the widest vector. */
#define LGP_PANEL 64 /* Candidates in the widest of ALC's panels. */

/* A flag that another thread may raise to end long work early. NULL never ends it. */
typedef const int *lgp_cancel;
static inline bool lgp_cancelled(lgp_cancel flag) { return flag && __atomic_load_n(flag, __ATOMIC_RELAXED); }

/* What `correlate` computes, at s = squared distance / lengthscale: K(s), dK/ds, or s^2 d2K/ds2. */
enum { LGP_VALUE, LGP_SLOPE, LGP_BEND, LGP_ORDERS };

/* One greedy search. */
typedef struct {
    int kernel;
    size_t dim, start, size, count;
    double lengthscale, nugget;
    const double *q;
    const lgp_entry *candidates; /* `count` of them, keyed by squared distance; the nearest `start` come first. */
    const double *points;        /* The tree's, which the candidates' slots refer to. */
    const double *nugget_factor; /* By row: what its nugget is multiplied by. NULL for 1. */
    double *scratch;             /* lgp_alc_scratch() doubles. */
    lgp_cancel cancel;
} lgp_alc;

static inline const double *lgp_candidate_point(const lgp_alc *search, size_t c) {
    return search->points + search->candidates[c].slot * search->dim;
}

static inline double lgp_candidate_nugget(const lgp_alc *search, size_t c) {
    return search->nugget * (search->nugget_factor ? search->nugget_factor[search->candidates[c].row] : 1);
}

static inline size_t lgp_alc_scratch(size_t count, size_t dim, size_t size) {
    return (lgp_round_up(count, LGP_PANEL) + LGP_PANEL) * (dim + 4 + size) + LGP_PANEL;
}

/* Points that a global stage correlates with: `count` of them, by feature. */
typedef struct {
    const lgp_covariance *covariance;
    const double *x;
    size_t stride, count;
} lgp_centres;

/* The slopes of the sum over i of weight[i] * correlation(x_i, q). */
typedef struct {
    const double *correlations; /* Those of q, as `covary` gives them. */
    double *at_query;           /* By feature: that along q. */
    double *at_centres;         /* Laid out as the centres are: that along each x_i is added. May be NULL. */
    double *by_weight;          /* That by each weight of the covariance is added. May be NULL. */
    double *scratch;            /* A value for each centre. */
} lgp_pull;

typedef struct {
    double one, other;
} lgp_distance_pair;

#define LGP_EXPLAIN_GROUP 6 /* Points that `explain` takes through a strip together. */

typedef struct {
    const char *name;
    /* out[i] = |x_i - q|^2 */
    void (*distances)(const double *x, size_t stride, size_t count, size_t dim, const double *q, double *out);
    /* The same for LGP_LEAF points at that stride. Returns a bit for each point within `limit`. */
    uint64_t (*scan)(const double *x, size_t dim, const double *q, double limit, double *out);
    /* From a leaf's codes and box (see codes.h), a bit for each point within `limit`, and for a few just beyond.
     * The box must itself be within the limit. */
    uint64_t (*sift)(const uint32_t *codes, const double *box, size_t dim, const double *q, double limit);
    /* lgp_box_distance, to rounding, for two boxes. */
    lgp_distance_pair (*box_distances)(const double *one, const double *other, size_t dim, const double *q);
    /* The kernel, or the derivative that `order` names, at each squared distance. */
    void (*correlate)(int kernel, int order, const double *distance, size_t count, double lengthscale, double *out);
    /* The kernel for the first n columns of a matrix, from the diagonal down to `rows`, both rounded outwards. */
    void (*correlate_lower)(int kernel, const double *distance, size_t stride, size_t n, size_t rows,
                            double lengthscale, double *out);
    /* Cholesky factor, in place, of the leading n x n block of a matrix stored by columns, of which it reads the
     * lower triangle. The rows from n to `rows` become L^-1 times themselves. inverse[j] is 1 / L[j][j], or 0 for
     * a row that is passed over. Columns up to the next multiple of 4 must exist, and every entry be finite. */
    void (*factor)(double *a, size_t stride, size_t n, size_t rows, double *inverse);
    /* Solves L' x = row `row` of such a factor. x has `stride` values, and is 0 from n on. */
    void (*back_solve)(const double *a, size_t stride, size_t n, const double *inverse, size_t row, double *x);
    /* sum[k] += the sum over i of weight[i] * (x[k][i] - q[k])^2, left in LGP_PAD partial sums for each k. */
    void (*weigh)(const double *x, size_t stride, size_t count, size_t dim, const double *q, const double *weight,
                  double *sum);
    /* Writes the positions among the candidates of the chosen rows, and returns how many there are. */
    size_t (*alc)(const lgp_alc *search, uint32_t *chosen);
    /* Writes the same `size` positions sooner, or returns false where floats cannot narrow the choice. */
    bool (*screen)(const lgp_alc *search, uint32_t *chosen);

    /* out[i] = the correlation of x_i and q. */
    void (*covary)(const lgp_centres *centres, const double *q, double *out);
    /* out[p] = the weighted sum of the correlations of point p, whose features are row p of q. Those are left in
     * columns of k, `k_stride` apart: either the centres' count, or 0 if they are not wanted. k has room for
     * `points` columns. A point's result does not depend on the others. */
    void (*expand)(const lgp_centres *centres, const double *weights, const double *q, size_t points, double *k,
                   size_t k_stride, double *out);
    void (*pull)(const lgp_centres *centres, const double *q, const double *weight, const lgp_pull *slopes);
    double (*dot)(const double *a, const double *b, size_t count);
    /* out[p] = |M k_p|^2, for a triangle M of `stride` rows in strips, and `points` columns k_p of that length.
     * A column's result does not depend on the others. */
    void (*explain)(const double *strips, size_t stride, const double *k, size_t points, double *out);
} lgp_simd;

/* The sets that this CPU can run, from the narrowest to the widest, then NULL. */
const lgp_simd *const *lgp_simd_supported(void);

/* The set that the variable LOCALGP_ISA names, or else the widest. */
lgp_status lgp_simd_choose(const lgp_simd **simd, lgp_error *error);
