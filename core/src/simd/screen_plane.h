/* The part of screen.c that serves two inputs, where a column of l is a short polynomial. ceilings.h has the
 * symbols.
 *
 * With z = (x, y), H(c, p) is the sum over a + b >= 1 of (x_p^a y_p^b / a! b!) x_c^a y_c^b. So l_j, which is
 * M_j . H(chosen, c), has M_j times those factors as its coefficients. They are summed in doubles, where their
 * cancellation is harmless, and a candidate then needs none of its earlier values of l.
 *
 * The terms of degree d add up to at most |z_c|^d times the norm of their coefficients, and |z_c| <= sigma_c. That
 * bounds both their roundings and what is lost by leaving the higher ones out of a polynomial. The factors that a
 * chosen row goes without count as its slip. */
#pragma once
#include "core/src/simd/screen_factor.h"

/* Most chosen rows lie near the query, and have no use for the high terms. */
enum { LOW_DEGREE = 5, HIGH_DEGREE = 8, PART_TERMS = 24, PART_VECTORS = PART_TERMS / LGP_LANES };

/* Vectors that a polynomial is evaluated for together. Each takes four registers, and more would spill. */
enum { AT_ONCE = LGP_LANES == 8 ? 4 : 2 };

#define PLANE_REACH 1      /* Beyond it, the terms past HIGH_DEGREE matter. */
#define NEAR_SLIP 2e-9     /* A row that slips by less goes without its high terms. */
#define LOST_RESIDUAL 2e-3 /* The error that a short polynomial may add to u, */
#define LOST_COLUMN 1e-4   /* and to l, in units of sigma. */

/* The low terms, or the high ones. */
typedef union {
    double each[PART_TERMS];
    vec vectors[PART_VECTORS];
} plane_part;

typedef union {
    double each[2 * PART_TERMS];
    struct {
        plane_part low, high;
    };
} plane_terms;

/* The place of x^a y^b among the terms, which go by degree. The low ones end where their part does. */
LGP_SHARED int term_of(int a, int b) {
    const int unused = PART_TERMS - (LOW_DEGREE + 1) * (LOW_DEGREE + 2) / 2;
    return unused + (a + b) * (a + b + 1) / 2 + a;
}

typedef struct {
    int degree;
    float terms[2 * PART_TERMS];
} plane_polynomial;

typedef struct {
    double reach;
    double reaches[HIGH_DEGREE + 2]; /* By degree: the greatest |z_c|^degree / sigma_c. */
    plane_part *low;                 /* The factors of each chosen row. */
    plane_part *high;                /* Those of each far one, */
    size_t *far_rows, far_count;     /* and which they are. */
    double u_error;                  /* What the polynomials have added to that of u. */
} screen_plane;

static inline bool plane_suits(size_t dim, double reach) { return dim == 2 && reach <= PLANE_REACH; }

static inline void lay_out_plane(screen_plane *plane, lgp_arena *arena, size_t size, double reach) {
    plane->low = lgp_take(arena, size, sizeof *plane->low);
    plane->high = lgp_take(arena, size, sizeof *plane->high);
    plane->far_rows = lgp_take(arena, size, sizeof *plane->far_rows);
    plane->reach = reach;
    plane->reaches[1] = 1;
    for (int d = 2; d <= HIGH_DEGREE + 1; d++) plane->reaches[d] = plane->reaches[d - 1] * sqrt(reach);
}

/* Keeps the factors of chosen row j, and returns its slip. */
static inline double add_row(screen_plane *plane, size_t j, const double *z) {
    const double later_terms = 1.2; /* They add less than this share to the first that is left out. */
    const double doubles_rounding = 1e-14;
    const double radius = sqrt(z[0] * z[0] + z[1] * z[1]);
    double x[HIGH_DEGREE + 2] = {1}; /* The powers, over their factorials. */
    double y[HIGH_DEGREE + 2] = {1};
    double r[HIGH_DEGREE + 2] = {1};
    UNROLLED for (int d = 1; d <= HIGH_DEGREE + 1; d++) {
        x[d] = x[d - 1] * (z[0] * (1.0 / d));
        y[d] = y[d - 1] * (z[1] * (1.0 / d));
        r[d] = r[d - 1] * (radius * (1.0 / d));
    }
    plane_part *low = &plane->low[j];

    UNROLLED for (int u = 0; u < LGP_PAD / LGP_LANES; u++) low->vectors[u] = (vec){0};
    UNROLLED for (int d = 1; d <= LOW_DEGREE; d++) {
        UNROLLED for (int a = 0; a <= d; a++) low->each[term_of(a, d - a)] = x[a] * y[d - a];
    }
    const double near_slip = later_terms * r[LOW_DEGREE + 1] * plane->reaches[LOW_DEGREE + 1];
    if (near_slip < NEAR_SLIP) return near_slip + doubles_rounding;

    plane_part *high = &plane->high[plane->far_count];
    plane->far_rows[plane->far_count++] = j;
    UNROLLED for (int d = LOW_DEGREE + 1; d <= HIGH_DEGREE; d++) {
        UNROLLED for (int a = 0; a <= d; a++) high->each[term_of(a, d - a) - PART_TERMS] = x[a] * y[d - a];
    }
    return later_terms * r[HIGH_DEGREE + 1] * plane->reaches[HIGH_DEGREE + 1] + doubles_rounding;
}

static inline plane_terms sum_factors(const screen_plane *plane, const screen_factor *factor) {
    const size_t j = factor->n - 1;
    const vec *row = line_of(factor, factor->by_columns, j / LGP_LANES * LGP_LANES, 0);
    vec low[PART_VECTORS] = {{0}};
    vec high[PART_VECTORS] = {{0}};
    for (size_t k = 0; k <= j; k++) {
        UNROLLED for (int u = 0; u < PART_VECTORS; u++) low[u] += row[k][j % LGP_LANES] * plane->low[k].vectors[u];
    }
    for (size_t i = 0; i < plane->far_count; i++) {
        UNROLLED for (int u = 0; u < PART_VECTORS; u++) high[u] +=
            row[plane->far_rows[i]][j % LGP_LANES] * plane->high[i].vectors[u];
    }
    plane_terms sum;
    memcpy(&sum.low, low, sizeof low);
    memcpy(&sum.high, high, sizeof high);
    return sum;
}

/* The most that a degree's terms add up to, in units of sigma, by Cauchy and Schwarz. */
LGP_SHARED double bound_of(const screen_plane *plane, const plane_terms *terms, int degree) {
    double squares = 0;
    double inverse_binomial = 1;
    UNROLLED for (int a = 0; a <= degree; a++) {
        squares += lgp_square(terms->each[term_of(a, degree - a)]) * inverse_binomial;
        if (a < degree) inverse_binomial *= (double)(a + 1) / (degree - a);
    }
    return sqrt(squares) * plane->reaches[degree];
}

/* The polynomial of the row that was last adopted, to as low a degree as will do. Adds its errors to the effect. */
static inline void fit_polynomial(screen_plane *plane, const screen_factor *factor, plane_polynomial *polynomial,
                                  lgp_pivot_effect *effect) {
    const plane_terms terms = sum_factors(plane, factor);
    for (size_t i = 0; i < LGP_COUNT(terms.each); i++) polynomial->terms[i] = (float)terms.each[i];

    const double allowed = LOST_RESIDUAL / (fabs(effect->w) + LOST_RESIDUAL / LOST_COLUMN);
    double lost = 0;
    double rounded = 0;
    polynomial->degree = HIGH_DEGREE;
    UNROLLED for (int d = HIGH_DEGREE; d > 0; d--) {
        const double bound = bound_of(plane, &terms, d);
        if (d == polynomial->degree && d > 2 && lost + bound <= allowed) {
            lost += bound;
            polynomial->degree--;
        } else {
            rounded += LGP_ROUNDING * (2 * d + 3) * bound;
        }
    }
    plane->u_error += fabs(effect->w) * (lost + rounded);
    effect->l_error += lost + rounded;
    effect->u_error += plane->u_error;
}

/* The terms with x^a, less that factor and y^lowest, by Horner's rule. */
LGP_SHARED void along_y(const float *terms, int degree, int a, int lowest, const floats *y, floats sum[AT_ONCE]) {
    UNROLLED for (int u = 0; u < AT_ONCE; u++) sum[u] = terms[term_of(a, degree - a)] - (floats){0};
    UNROLLED for (int b = degree - a - 1; b >= lowest; b--) {
        UNROLLED for (int u = 0; u < AT_ONCE; u++) sum[u] = sum[u] * y[u] + terms[term_of(a, b)];
    }
}

/* By Horner's rule in x. The degree must be a constant, so that the loops unroll. */
LGP_SHARED void evaluate(const float *terms, int degree, const floats *x, const floats *y, floats sum[AT_ONCE]) {
    floats part[AT_ONCE];
    along_y(terms, degree, degree, 0, y, sum);
    UNROLLED for (int a = degree - 1; a > 0; a--) {
        along_y(terms, degree, a, 0, y, part);
        UNROLLED for (int u = 0; u < AT_ONCE; u++) sum[u] = sum[u] * x[u] + part[u];
    }
    along_y(terms, degree, 0, 1, y, part);
    UNROLLED for (int u = 0; u < AT_ONCE; u++) sum[u] = sum[u] * x[u] + part[u] * y[u];
}
