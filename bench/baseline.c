#include "bench/baseline.h"

#include <lapacke.h>
#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/base/order.h"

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
    const size_t n = (size_t)recipe->size;
    const size_t count = (size_t)recipe->candidates;
    baseline *plain = (baseline *)doubles(sizeof *plain);
    *plain = (baseline){design,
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
    return plain;
}

void baseline_free(baseline *plain) {
    void *arrays[] = {
        plain->entries,  plain->rows,       plain->x,       plain->k,        plain->solved, plain->to_query,
        plain->variance, plain->covariance, plain->inverse, plain->distance, plain->slope,  plain->product,
        plain->y,        plain->k_query,    plain->a,       plain->u,        plain};
    for (size_t i = 0; i < LGP_COUNT(arrays); i++) free(arrays[i]);
}

static double squared_distance(const double *a, const double *b, size_t dim) {
    double sum = 0;
    for (size_t k = 0; k < dim; k++) sum += (a[k] - b[k]) * (a[k] - b[k]);
    return sum;
}

static void find_candidates(baseline *plain, const double *q) {
    const lgp_design *design = plain->design;
    for (uint32_t i = 0; i < design->rows; i++)
        plain->entries[i] = (lgp_entry){squared_distance(lgp_design_row(design, i), q, design->inputs), i, 0};
    lgp_select(plain->entries, design->rows, (size_t)plain->count - 1);
    lgp_sort_least(plain->entries, (size_t)plain->count, (size_t)plain->recipe.start);
    for (int c = 0; c < plain->count; c++) {
        memcpy(plain->x + c * design->inputs, lgp_design_row(design, plain->entries[c].row),
               design->inputs * sizeof *plain->x);
        plain->to_query[c] = exp(-plain->entries[c].key / plain->recipe.lengthscale.start);
    }
}

/* The reduction in variance is (K(c, q) - k_c' K^-1 k_q)^2 / (1 + g - k_c' K^-1 k_c). */
static int best_candidate(baseline *plain, int j) {
    const int count = plain->count;
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, count, j, j, 1, plain->k, count, plain->inverse,
                plain->n, 0, plain->solved, count);
    for (int c = 0; c < count; c++) {
        plain->variance[c] = 1 + plain->recipe.nugget.start;
        plain->covariance[c] = plain->to_query[c];
    }
    cblas_dgemv(CblasColMajor, CblasNoTrans, count, j, -1, plain->solved, count, plain->k_query, 1, 1,
                plain->covariance, 1);
    for (int i = 0; i < j; i++) {
        for (int c = 0; c < count; c++)
            plain->variance[c] -= plain->solved[i * count + c] * plain->k[i * count + c];
    }
    int best = 0;
    double best_score = -1;
    for (int c = 0; c < count; c++) {
        const double score = plain->covariance[c] * plain->covariance[c] / plain->variance[c];
        if (!plain->entries[c].slot && score > best_score) {
            best = c;
            best_score = score;
        }
    }
    return best;
}

/* Grows K^-1 by the partitioned inverse. The entry's slot marks it as taken. */
static void add_row(baseline *plain, int p, int j) {
    const size_t dim = plain->design->inputs;
    const int n = plain->n;
    const int count = plain->count;
    plain->entries[p].slot = 1;
    plain->rows[j] = plain->entries[p].row;
    plain->k_query[j] = plain->to_query[p];
    if (plain->recipe.start == n) return;
    cblas_dgemv(CblasColMajor, CblasNoTrans, j, j, 1, plain->inverse, n, plain->k + p, count, 0, plain->u, 1);
    const double scale = 1 / (1 + plain->recipe.nugget.start - cblas_ddot(j, plain->u, 1, plain->k + p, count));
    cblas_dger(CblasColMajor, j, j, scale, plain->u, 1, plain->u, 1, plain->inverse, n);
    for (int i = 0; i < j; i++) plain->inverse[j * n + i] = plain->inverse[i * n + j] = -scale * plain->u[i];
    plain->inverse[j * n + j] = scale;
    for (int c = 0; c < count; c++)
        plain->k[j * count + c] =
            exp(-squared_distance(plain->x + c * dim, plain->x + p * dim, dim) / plain->recipe.lengthscale.start);
}

/* Sets inverse to K^-1, slope to dK / dlog(theta) and a to K^-1 y, and returns psi. */
static double invert(baseline *plain, double theta) {
    const blasint n = plain->n;
    for (int j = 0; j < n; j++) {
        for (int i = j; i < n; i++) {
            const double s = plain->distance[j * n + i] / theta;
            const double k = exp(-s);
            plain->inverse[j * n + i] = k + (i == j) * plain->recipe.nugget.start;
            plain->slope[j * n + i] = plain->slope[i * n + j] = s * k;
        }
    }
    LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, plain->inverse, n);
    LAPACKE_dpotri_work(LAPACK_COL_MAJOR, 'L', n, plain->inverse, n);
    for (int j = 0; j < n; j++) {
        for (int i = j; i < n; i++) plain->inverse[i * n + j] = plain->inverse[j * n + i];
    }
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, 1, plain->inverse, n, plain->y, 1, 0, plain->a, 1);
    return cblas_ddot(n, plain->a, 1, plain->y, 1);
}

/* The log posterior's first two derivatives by log(theta). */
static void differentiate(baseline *plain, double theta, double *first, double *second) {
    const int n = plain->n;
    const double psi = invert(plain, theta);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, plain->inverse, n, plain->slope, n, 0,
                plain->product, n);
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, 1, plain->slope, n, plain->a, 1, 0, plain->u, 1);
    const double fit = cblas_ddot(n, plain->a, 1, plain->u, 1) / psi;
    double trace = 0;
    double trace_second = 0;
    double fit_second = 0;
    for (int j = 0; j < n; j++) {
        trace += plain->product[j * n + j];
        for (int i = 0; i < n; i++) {
            const double bend = plain->slope[j * n + i] * (plain->distance[j * n + i] / theta - 1);
            trace_second +=
                plain->inverse[j * n + i] * bend - plain->product[j * n + i] * plain->product[i * n + j];
            fit_second +=
                plain->a[i] * plain->a[j] * bend - 2 * plain->u[i] * plain->u[j] * plain->inverse[j * n + i];
        }
    }
    const lgp_parameter *prior = &plain->recipe.lengthscale;
    *first = 0.5 * (n * fit - trace) + prior->shape - 1 - prior->rate * theta;
    *second = 0.5 * (n * (fit_second / psi + fit * fit) - trace_second) - prior->rate * theta;
}

static double fit_lengthscale(baseline *plain) {
    const lgp_parameter *parameter = &plain->recipe.lengthscale;
    double theta = parameter->start;
    double reach = 1;
    double previous = 0;
    for (int iteration = 0; iteration < 100; iteration++) {
        double first, second;
        differentiate(plain, theta, &first, &second);
        if (first * previous < 0) reach /= 2;
        const double step = lgp_clamp(second < 0 ? -first / second : copysign(1, first), -reach, reach);
        const double before = theta;
        theta = lgp_clamp(theta * exp(step), parameter->min, parameter->max);
        previous = first;
        if (fabs(theta / before - 1) < 1e-2) break; /* Newton's error is then about the square of that. */
    }
    return theta;
}

baseline_answer baseline_predict(baseline *plain, const double *q) {
    const lgp_design *design = plain->design;
    const int n = plain->n;
    lgp_blas_enter();
    find_candidates(plain, q);
    for (int j = 0; j < n; j++) add_row(plain, j < plain->recipe.start ? j : best_candidate(plain, j), j);
    for (int j = 0; j < n; j++) {
        const double *row = lgp_design_row(design, plain->rows[j]);
        plain->y[j] = row[design->inputs];
        for (int i = j; i < n; i++)
            plain->distance[j * n + i] = plain->distance[i * n + j] =
                squared_distance(row, lgp_design_row(design, plain->rows[i]), design->inputs);
    }
    const double theta =
        plain->recipe.fit == LGP_FIT_NONE ? plain->recipe.lengthscale.start : fit_lengthscale(plain);
    const double psi = invert(plain, theta);
    for (int j = 0; j < n; j++)
        plain->k_query[j] =
            exp(-squared_distance(lgp_design_row(design, plain->rows[j]), q, design->inputs) / theta);
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, 1, plain->inverse, n, plain->k_query, 1, 0, plain->u, 1);
    const double explained = cblas_ddot(n, plain->u, 1, plain->k_query, 1);
    const double mean = cblas_ddot(n, plain->a, 1, plain->k_query, 1);
    lgp_blas_leave();
    return (baseline_answer){mean, psi * (1 + plain->recipe.nugget.start - explained) / (n - 2), theta,
                             plain->rows};
}
