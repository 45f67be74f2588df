#include "bench/baseline.h"

#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/base/order.h"

void dpotri_(const char *triangle, const blasint *n, double *a, const blasint *stride, blasint *info, size_t);

struct baseline {
    const lgp_design *design;
    lgp_recipe recipe;
    int n, count; /* The local design's size, and the candidates. Matrices are by columns. */
    lgp_entry *entries;
    uint32_t *rows;
    double *x;          /* The candidates' inputs. */
    double *k, *solved; /* count x n: K(candidate, chosen), and that times K^-1. */
    double *to_query, *variance, *covariance;
    double *inverse, *distance, *slope, *product; /* n x n */
    double *y, *k_query, *a, *u;
};

static double *doubles(size_t count) {
    double *memory = calloc(count, sizeof *memory);
    if (!memory) abort();
    return memory;
}

baseline *baseline_new(const lgp_design *design, const lgp_recipe *recipe) {
    const size_t n = (size_t)recipe->size, count = (size_t)recipe->candidates;
    baseline *b = (baseline *)doubles(sizeof *b);
    *b = (baseline){design,
                    *recipe,
                    recipe->size,
                    recipe->candidates,
                    (lgp_entry *)doubles(2 * design->rows),
                    (uint32_t *)doubles(n),
                    doubles(count * design->inputs),
                    doubles(count * n),
                    doubles(count * n),
                    doubles(count),
                    doubles(count),
                    doubles(count),
                    doubles(n * n),
                    doubles(n * n),
                    doubles(n * n),
                    doubles(n * n),
                    doubles(n),
                    doubles(n),
                    doubles(n),
                    doubles(n)};
    return b;
}

void baseline_free(baseline *b) {
    void *arrays[] = {b->entries,  b->rows,       b->x,       b->k,        b->solved, b->to_query,
                      b->variance, b->covariance, b->inverse, b->distance, b->slope,  b->product,
                      b->y,        b->k_query,    b->a,       b->u,        b};
    for (size_t i = 0; i < LGP_COUNT(arrays); i++) free(arrays[i]);
}

static double squared_distance(const double *a, const double *b, size_t dim) {
    double sum = 0;
    for (size_t k = 0; k < dim; k++) sum += (a[k] - b[k]) * (a[k] - b[k]);
    return sum;
}

static void find_candidates(baseline *b, const double *q) {
    const lgp_design *d = b->design;
    for (uint32_t i = 0; i < d->rows; i++)
        b->entries[i] = (lgp_entry){squared_distance(lgp_design_row(d, i), q, d->inputs), i, 0};
    lgp_select(b->entries, d->rows, (size_t)b->count - 1);
    lgp_sort_least(b->entries, (size_t)b->count, (size_t)b->recipe.start);
    for (int c = 0; c < b->count; c++) {
        memcpy(b->x + c * d->inputs, lgp_design_row(d, b->entries[c].row), d->inputs * sizeof *b->x);
        b->to_query[c] = exp(-b->entries[c].key / b->recipe.lengthscale.start);
    }
}

/* The reduction in variance is (K(c, q) - k_c' K^-1 k_q)^2 / (1 + g - k_c' K^-1 k_c). */
static int best_candidate(baseline *b, int j) {
    const int count = b->count;
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, count, j, j, 1, b->k, count, b->inverse, b->n, 0,
                b->solved, count);
    for (int c = 0; c < count; c++) b->variance[c] = 1 + b->recipe.nugget.start, b->covariance[c] = b->to_query[c];
    cblas_dgemv(CblasColMajor, CblasNoTrans, count, j, -1, b->solved, count, b->k_query, 1, 1, b->covariance, 1);
    for (int i = 0; i < j; i++)
        for (int c = 0; c < count; c++) b->variance[c] -= b->solved[i * count + c] * b->k[i * count + c];
    int best = 0;
    double best_score = -1;
    for (int c = 0; c < count; c++) {
        const double score = b->covariance[c] * b->covariance[c] / b->variance[c];
        if (!b->entries[c].slot && score > best_score) best = c, best_score = score;
    }
    return best;
}

/* Grows K^-1 by the partitioned inverse. The entry's slot marks it as taken. */
static void add_row(baseline *b, int p, int j) {
    const size_t dim = b->design->inputs;
    const int n = b->n, count = b->count;
    b->entries[p].slot = 1, b->rows[j] = b->entries[p].row, b->k_query[j] = b->to_query[p];
    if (b->recipe.start == n) return;
    cblas_dgemv(CblasColMajor, CblasNoTrans, j, j, 1, b->inverse, n, b->k + p, count, 0, b->u, 1);
    const double scale = 1 / (1 + b->recipe.nugget.start - cblas_ddot(j, b->u, 1, b->k + p, count));
    cblas_dger(CblasColMajor, j, j, scale, b->u, 1, b->u, 1, b->inverse, n);
    for (int i = 0; i < j; i++) b->inverse[j * n + i] = b->inverse[i * n + j] = -scale * b->u[i];
    b->inverse[j * n + j] = scale;
    for (int c = 0; c < count; c++)
        b->k[j * count + c] =
            exp(-squared_distance(b->x + c * dim, b->x + p * dim, dim) / b->recipe.lengthscale.start);
}

/* Sets inverse to K^-1, slope to dK / dlog(theta) and a to K^-1 y, and returns psi. */
static double invert(baseline *b, double theta) {
    const blasint n = b->n;
    blasint failed;
    for (int j = 0; j < n; j++) {
        for (int i = j; i < n; i++) {
            const double s = b->distance[j * n + i] / theta, k = exp(-s);
            b->inverse[j * n + i] = k + (i == j) * b->recipe.nugget.start;
            b->slope[j * n + i] = b->slope[i * n + j] = s * k;
        }
    }
    dpotrf_("L", &n, b->inverse, &n, &failed, 1);
    dpotri_("L", &n, b->inverse, &n, &failed, 1);
    for (int j = 0; j < n; j++)
        for (int i = j; i < n; i++) b->inverse[i * n + j] = b->inverse[j * n + i];
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, 1, b->inverse, n, b->y, 1, 0, b->a, 1);
    return cblas_ddot(n, b->a, 1, b->y, 1);
}

/* The log posterior's first two derivatives by log(theta). */
static void differentiate(baseline *b, double theta, double *first, double *second) {
    const int n = b->n;
    const double psi = invert(b, theta);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, b->inverse, n, b->slope, n, 0, b->product,
                n);
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, 1, b->slope, n, b->a, 1, 0, b->u, 1);
    const double fit = cblas_ddot(n, b->a, 1, b->u, 1) / psi;
    double trace = 0, trace_second = 0, fit_second = 0;
    for (int j = 0; j < n; j++) {
        trace += b->product[j * n + j];
        for (int i = 0; i < n; i++) {
            const double bend = b->slope[j * n + i] * (b->distance[j * n + i] / theta - 1);
            trace_second += b->inverse[j * n + i] * bend - b->product[j * n + i] * b->product[i * n + j];
            fit_second += b->a[i] * b->a[j] * bend - 2 * b->u[i] * b->u[j] * b->inverse[j * n + i];
        }
    }
    const lgp_parameter *prior = &b->recipe.lengthscale;
    *first = 0.5 * (n * fit - trace) + prior->shape - 1 - prior->rate * theta;
    *second = 0.5 * (n * (fit_second / psi + fit * fit) - trace_second) - prior->rate * theta;
}

static double fit_lengthscale(baseline *b) {
    const lgp_parameter *p = &b->recipe.lengthscale;
    double theta = p->start, reach = 1, previous = 0;
    for (int iteration = 0; iteration < 100; iteration++) {
        double first, second;
        differentiate(b, theta, &first, &second);
        if (first * previous < 0) reach /= 2;
        const double step = lgp_clamp(second < 0 ? -first / second : copysign(1, first), -reach, reach),
                     before = theta;
        theta = lgp_clamp(theta * exp(step), p->min, p->max), previous = first;
        if (fabs(theta / before - 1) < 1e-2) break; /* Newton's error is then about the square of that. */
    }
    return theta;
}

baseline_answer baseline_predict(baseline *b, const double *q) {
    const lgp_design *d = b->design;
    const int n = b->n;
    lgp_blas_enter();
    find_candidates(b, q);
    for (int j = 0; j < n; j++) add_row(b, j < b->recipe.start ? j : best_candidate(b, j), j);
    for (int j = 0; j < n; j++) {
        const double *row = lgp_design_row(d, b->rows[j]);
        b->y[j] = row[d->inputs];
        for (int i = j; i < n; i++)
            b->distance[j * n + i] = b->distance[i * n + j] =
                squared_distance(row, lgp_design_row(d, b->rows[i]), d->inputs);
    }
    const double theta = b->recipe.fit == LGP_FIT_NONE ? b->recipe.lengthscale.start : fit_lengthscale(b),
                 psi = invert(b, theta);
    for (int j = 0; j < n; j++)
        b->k_query[j] = exp(-squared_distance(lgp_design_row(d, b->rows[j]), q, d->inputs) / theta);
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, 1, b->inverse, n, b->k_query, 1, 0, b->u, 1);
    const double explained = cblas_ddot(n, b->u, 1, b->k_query, 1), mean = cblas_ddot(n, b->a, 1, b->k_query, 1);
    lgp_blas_leave();
    return (baseline_answer){mean, psi * (1 + b->recipe.nugget.start - explained) / (n - 2), theta, b->rows};
}
