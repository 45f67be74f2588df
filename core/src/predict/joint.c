#include "core/src/predict/joint.h"

#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/base/definite.h"
#include "core/src/predict/search.h"

typedef struct {
    size_t stride;
    double *x, *variance, *score, *w;
    double *covariance; /* Of each candidate with each point: a column for each point. */
    double *factor;
} path_search;

static void lay_out(path_search *path, lgp_arena *arena, size_t count, size_t dim, size_t size, size_t points) {
    path->stride = lgp_round_up(count, LGP_PAD);
    path->x = lgp_take_doubles(arena, dim * path->stride);
    path->variance = lgp_take_doubles(arena, path->stride);
    path->score = lgp_take_doubles(arena, path->stride);
    path->w = lgp_take_doubles(arena, points);
    path->covariance = lgp_take_doubles(arena, points * path->stride);
    path->factor = lgp_take_doubles(arena, size * path->stride);
}

size_t lgp_joint_scratch(const lgp_plan *plan, size_t points) {
    const size_t size = (size_t)plan->recipe.size;
    const size_t dim = plan->design->inputs;
    lgp_arena arena = {0};
    lay_out(&(path_search){0}, &arena, (size_t)plan->recipe.candidates, dim, size, points);
    const size_t for_covariance = points * lgp_local_stride(size) + (dim + 1) * (points + LGP_PAD);
    return lgp_most(arena.used / sizeof(double), for_covariance);
}

static int by_row_then_key(const void *left, const void *right) {
    const lgp_entry *a = left;
    const lgp_entry *b = right;
    if (a->row != b->row) return a->row < b->row ? -1 : 1;
    return (a->key > b->key) - (a->key < b->key);
}

/* Rows rank by their least distance to any point, so the nearest k are among some point's nearest k. */
static size_t nearest_to_path(lgp_query *query) {
    const lgp_kdtree *tree = &query->plan->index->tree;
    const size_t k = (size_t)query->plan->recipe.candidates;
    lgp_entry *found = query->candidates;
    size_t count = 0;
    for (size_t i = 0; i < query->work->count && !lgp_cancelled(query->work->cancel); i++) {
        const size_t held = count + lgp_kdtree_nearest(tree, query->local.simd, query->q + i * tree->dim, k,
                                                       LGP_EVERY_ROW, found + count);
        qsort(found, held, sizeof *found, by_row_then_key);
        count = 0;
        for (size_t c = 0; c < held; c++) {
            if (count == 0 || found[c].row != found[count - 1].row) found[count++] = found[c];
        }
        lgp_select(found, count, k - 1);
        count = k;
    }
    return count;
}

static size_t best_candidate(const path_search *path, const lgp_alc *search, size_t points) {
    for (size_t c = 0; c < search->count; c++) path->score[c] = LGP_SCORE_FLOOR;
    for (const double *r = path->covariance; r < path->covariance + points * path->stride; r += path->stride) {
        for (size_t c = 0; c < search->count; c++) path->score[c] += r[c] * r[c];
    }
    size_t best = SIZE_MAX;
    uint64_t best_key = 0;
    for (size_t c = 0; c < search->count; c++) {
        if (!(path->variance[c] > LGP_SUNK)) continue;
        const uint64_t key = lgp_score_key(path->score[c] / path->variance[c], search->candidates[c].row);
        if (key > best_key) {
            best = c;
            best_key = key;
        }
    }
    return best;
}

/* out[i] = K(x_i, q) */
static void correlate_with(const lgp_query *query, const double *x, size_t stride, const double *q, double *out) {
    const lgp_local *local = &query->local;
    local->simd->distances(x, stride, stride, local->dim, q, out);
    local->simd->correlate(local->kernel, LGP_VALUE, out, stride, query->lengthscale, out);
}

/* The recurrence of alc.c, with the sum of the points' scores. */
static size_t choose_for_path(lgp_query *query, const lgp_alc *search) {
    const size_t points = query->work->count;
    const size_t dim = search->dim;
    path_search path;
    lay_out(&path, &(lgp_arena){(char *)search->scratch, 0}, search->count, dim, search->size, points);
    lgp_gather_candidates(search, path.stride, path.x);
    for (size_t c = 0; c < search->count; c++) path.variance[c] = 1 + lgp_candidate_nugget(search, c);
    for (size_t i = 0; i < points; i++)
        correlate_with(query, path.x, path.stride, query->q + i * dim, path.covariance + i * path.stride);
    const blasint count = (blasint)search->count;
    const blasint stride = (blasint)path.stride;
    size_t j = 0;
    for (size_t nearest = 0; j < search->size && !lgp_cancelled(search->cancel); j++) {
        while (nearest < search->start && !(path.variance[nearest] > LGP_SUNK)) nearest++;
        const size_t p = nearest < search->start ? nearest : best_candidate(&path, search, points);
        if (p == SIZE_MAX) break;
        query->chosen[j] = (uint32_t)p;
        double *column = path.factor + j * path.stride;
        const double scale = 1 / sqrt(path.variance[p]);
        for (size_t k = 0; k < dim; k++) query->local.point[k] = path.x[k * path.stride + p];
        for (size_t i = 0; i < points; i++) path.w[i] = path.covariance[i * path.stride + p] * scale;
        correlate_with(query, path.x, path.stride, query->local.point, column);
        path.variance[p] = 0;
        lgp_blas_enter();
        cblas_dgemv(CblasColMajor, CblasNoTrans, count, (blasint)j, -1, path.factor, stride, path.factor + p,
                    stride, 1, column, 1);
        for (size_t c = 0; c < search->count; c++) {
            column[c] *= scale;
            path.variance[c] -= column[c] * column[c];
        }
        cblas_dger(CblasColMajor, count, (blasint)points, -1, column, 1, path.w, 1, path.covariance, stride);
        lgp_blas_leave();
    }
    return j;
}

/* Sets column i of `solved` to L^-1 k for point i. */
static void solve_path(lgp_query *query, double *solved) {
    lgp_local *local = &query->local;
    const size_t points = query->work->count;
    for (size_t i = 0; i < points; i++)
        correlate_with(query, local->x, local->stride, query->q + i * local->dim, solved + i * local->stride);
    for (size_t j = 0; j < local->n; j++) {
        const bool passed_over = local->inverse[j] == 0; /* It has a column of zeros, and must solve to zero. */
        local->factor[j * local->stride + j] = passed_over ? 1e300 : 1 / local->inverse[j];
    }
    lgp_blas_enter();
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, (blasint)local->n,
                (blasint)points, 1, local->factor, (blasint)local->stride, solved, (blasint)local->stride);
    lgp_blas_leave();
}

static void fill_covariance(lgp_query *query, double *solved, double amplitude) {
    const lgp_local *local = &query->local;
    const lgp_work *work = query->work;
    const size_t points = work->count;
    const size_t stride = lgp_round_up(points, LGP_PAD);
    double *x = solved + points * local->stride;
    double *column = x + local->dim * stride;
    for (size_t k = 0; k < local->dim; k++) {
        for (size_t i = 0; i < stride; i++) x[k * stride + i] = i < points ? query->q[i * local->dim + k] : 0;
    }
    for (size_t i = 0; i < points; i++) {
        correlate_with(query, x, stride, query->q + i * local->dim, column);
        memcpy(work->covariance + i * points, column, points * sizeof *column);
    }
    lgp_blas_enter();
    cblas_dsyrk(CblasColMajor, CblasLower, CblasTrans, (blasint)points, (blasint)local->n, -1, solved,
                (blasint)local->stride, 1, work->covariance, (blasint)points);
    lgp_blas_leave();
    for (size_t i = 0; i < points; i++) {
        column[i] = sqrt(lgp_gap_factor(&query->plan->recipe.gaps, work->covariance[i * points + i]));
        for (size_t j = 0; j < i; j++) work->covariance[j * points + i] *= amplitude * column[i] * column[j];
    }
    lgp_make_definite(work->covariance, work->variance, points, amplitude);
}

void lgp_joint_predict(lgp_query *query) {
    const lgp_work *work = query->work;
    const lgp_local *local = &query->local;
    lgp_query_stages(query, nearest_to_path(query), choose_for_path);
    if (lgp_cancelled(work->cancel)) return;
    lgp_sums sums = lgp_local_factor(&query->local, query->lengthscale, query->nugget);
    solve_path(query, query->scratch);
    for (size_t i = 0; i < work->count; i++) {
        const double *solved = query->scratch + i * local->stride;
        sums.zw = 0;
        sums.ww = 0;
        for (size_t j = 0; j < local->n; j++) {
            sums.zw += solved[j] * lgp_local_z(local, j);

            sums.ww += solved[j] * solved[j];
        }
        lgp_query_answer(query, i, query->q + i * local->dim, &sums);
    }
    if (work->rows) lgp_query_rows(query, work->rows);
    if (work->covariance)
        fill_covariance(query, query->scratch, lgp_amplitude(&query->plan->recipe, lgp_local_signal(&sums)));
}
