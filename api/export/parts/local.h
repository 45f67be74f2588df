/* An exported local stage: the nearest rows, ALC among them, and a fit on those that it chose. */
#pragma once
#include "api/export/parts/stages.h"
#include "core/src/base/climb.h"

/* The rows lie in the order of a tree of boxes. Those past `in_tree` are in none. */
typedef struct {
    lgp_recipe recipe;
    lgp_input_map map;
    size_t count, in_tree, leaf_size;
    const double *points, *boxes, *y;
    const double *nugget_factors; /* NULL if all are 1. */
    const uint32_t *rows;         /* Their numbers, which settle ties. */
} lgp_local_rows;

/* A heap, with the farthest first. Each entry is a squared distance and a place among the rows. */
typedef struct {
    const lgp_local_rows *rows;
    const double *q;
    size_t count;
    double *entries;
} lgp_nearest;

static double lgp_gap(const double *one, const double *other, size_t dim) {
    double sum = 0;
    for (size_t k = 0; k < dim; k++) sum += lgp_square(one[k] - other[k]);
    return sum;
}

/* In four sums, so that no addition waits for the last. */
static double lgp_dot(const double *one, const double *other, size_t count) {
    double sums[4] = {0, 0, 0, 0};
    size_t i = 0;
    for (; i + 4 <= count; i += 4) {
        for (size_t u = 0; u < 4; u++) sums[u] += one[i + u] * other[i + u];
    }
    for (; i < count; i++) sums[0] += one[i] * other[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static bool lgp_is_nearer(const lgp_nearest *heap, const double *one, const double *other) {
    return lgp_nearer(one[0], heap->rows->rows[(size_t)one[1]], other[0], heap->rows->rows[(size_t)other[1]]);
}

/* Puts an entry in place of the first. */
static void lgp_sift(const lgp_nearest *heap, const double *entry) {
    size_t at = 0;
    for (size_t child = 1; child < heap->count; at = child, child = 2 * child + 1) {
        if (child + 1 < heap->count &&
            lgp_is_nearer(heap, heap->entries + 2 * child, heap->entries + 2 * child + 2))
            child++;
        if (!lgp_is_nearer(heap, entry, heap->entries + 2 * child)) break;
        memcpy(heap->entries + 2 * at, heap->entries + 2 * child, 2 * sizeof *entry);
    }
    memcpy(heap->entries + 2 * at, entry, 2 * sizeof *entry);
}

static void lgp_scan(const lgp_nearest *heap, size_t first, size_t end) {
    const size_t dim = heap->rows->map.dim;
    for (size_t at = first; at < end; at++) {
        const double entry[] = {lgp_gap(heap->rows->points + at * dim, heap->q, dim), (double)at};
        if (entry[0] <= *heap->entries && lgp_is_nearer(heap, entry, heap->entries)) lgp_sift(heap, entry);
    }
}

static double lgp_gap_to_box(const lgp_nearest *heap, size_t node) {
    const size_t dim = heap->rows->map.dim;
    const double *low = heap->rows->boxes + 2 * node * dim;
    double sum = 0;
    for (size_t k = 0; k < dim; k++) sum += lgp_square(lgp_clamp(heap->q[k], low[k], low[dim + k]) - heap->q[k]);
    return sum * (1 - 1e-12);
}

/* A node's left child is the next node, and has the greater half of its leaves. */
static void lgp_search(const lgp_nearest *heap, size_t node, size_t first_leaf, size_t leaves) {
    const size_t left = (leaves + 1) / 2;
    const size_t end = (first_leaf + 1) * heap->rows->leaf_size;
    if (leaves == 1) {
        lgp_scan(heap, end - heap->rows->leaf_size, end < heap->rows->in_tree ? end : heap->rows->in_tree);
        return;
    }
    const double gaps[] = {lgp_gap_to_box(heap, node + 1), lgp_gap_to_box(heap, node + 2 * left)};
    for (int turn = 0; turn < 2; turn++) {
        const bool goes_right = (gaps[1] < gaps[0]) == (turn == 0);
        if (gaps[goes_right] > *heap->entries) continue;
        lgp_search(heap, goes_right ? node + 2 * left : node + 1, goes_right ? first_leaf + left : first_leaf,
                   goes_right ? leaves - left : left);
    }
}

/* Writes the candidates' entries, the nearest first. */
static void lgp_find_candidates(const lgp_local_rows *rows, const double *q, double *entries) {
    lgp_nearest heap = {rows, q, (size_t)rows->recipe.candidates, entries};
    for (size_t at = 0; at < 2 * heap.count; at++) entries[at] = at % 2 ? 0 : HUGE_VAL;
    lgp_search(&heap, 0, 0, (rows->in_tree + rows->leaf_size - 1) / rows->leaf_size);
    lgp_scan(&heap, rows->in_tree, rows->count);
    while (--heap.count > 0) {
        const double last[] = {entries[2 * heap.count], entries[2 * heap.count + 1]};
        memcpy(entries + 2 * heap.count, entries, sizeof last);
        lgp_sift(&heap, last);
    }
}

static double lgp_nugget_of(const lgp_local_rows *rows, size_t at, double nugget) {
    return rows->nugget_factors ? nugget * rows->nugget_factors[at] : nugget;
}

/* One row of a Cholesky factor, for each candidate: after its variance, and its covariance with the query. */
enum { LGP_VARIANCE, LGP_COVARIANCE, LGP_COLUMNS };

static void lgp_add_pivot(const lgp_local_rows *rows, const double *entries, size_t pivot, size_t column,
                          double *state) {
    const size_t width = LGP_COLUMNS + (size_t)rows->recipe.size;
    const size_t dim = rows->map.dim;
    double *own = state + pivot * width;
    const double scale = 1 / sqrt(own[LGP_VARIANCE]);
    own[LGP_VARIANCE] = 0;
    for (size_t c = 0; c < (size_t)rows->recipe.candidates; c++, state += width) {
        if (!(state[LGP_VARIANCE] > LGP_SUNK)) continue;
        const double gap = lgp_gap(rows->points + (size_t)entries[2 * c + 1] * dim,
                                   rows->points + (size_t)entries[2 * pivot + 1] * dim, dim);
        double sum = lgp_correlation(rows->recipe.kernel, gap / rows->recipe.lengthscale.start);
        sum -= lgp_dot(state + LGP_COLUMNS, own + LGP_COLUMNS, column);
        state[LGP_COLUMNS + column] = sum * scale;
        state[LGP_VARIANCE] -= lgp_square(sum * scale);
        state[LGP_COVARIANCE] -= sum * scale * (own[LGP_COVARIANCE] * scale);
    }
}

/* Writes the places of the rows that cut the variance at the query most, and returns how many. */
static size_t lgp_choose_rows(const lgp_local_rows *rows, const double *entries, double *state, double *chosen) {
    const lgp_recipe *recipe = &rows->recipe;
    const size_t count = (size_t)recipe->candidates;
    const size_t width = LGP_COLUMNS + (size_t)recipe->size;
    for (size_t c = 0; c < count; c++) {
        state[c * width + LGP_VARIANCE] = 1 + lgp_nugget_of(rows, (size_t)entries[2 * c + 1], recipe->nugget.start);
        state[c * width + LGP_COVARIANCE] =
            lgp_correlation(recipe->kernel, entries[2 * c] / recipe->lengthscale.start);
    }
    size_t n = 0;
    for (; n < (size_t)recipe->size; n++) {
        size_t best = count;
        uint64_t best_key = 0;
        for (size_t c = 0; c < count && best >= (size_t)recipe->start; c++) {
            const double *own = state + c * width;
            if (!(own[LGP_VARIANCE] > LGP_SUNK)) continue;
            const uint64_t key = lgp_score_key(LGP_SCORE(own[LGP_COVARIANCE], own[LGP_VARIANCE]),
                                               rows->rows[(size_t)entries[2 * c + 1]]);
            if (key > best_key) best = c;
            if (key > best_key) best_key = key;
        }
        if (best == count) break;
        chosen[n] = entries[2 * best + 1];
        lgp_add_pivot(rows, entries, best, n, state);
    }
    return n;
}

/* Factors the chosen rows' correlations, with the query's and the responses as two more rows. */
static lgp_sums lgp_factor_rows(const lgp_local_rows *rows, const double *q, const double *chosen, size_t n,
                                double lengthscale, double nugget, double *factor) {
    const size_t dim = rows->map.dim;
    lgp_sums sums = {0, 0, 0, 0, 0};
    for (size_t j = 0; j < n; j++) {
        const size_t own = (size_t)chosen[j];
        double inverse = 0;
        for (size_t i = j; i < n + 2; i++) {
            const double *other = i < n ? rows->points + (size_t)chosen[i] * dim : q;
            double sum = i > n ? rows->y[own]
                               : lgp_correlation(rows->recipe.kernel,
                                                 lgp_gap(other, rows->points + own * dim, dim) / lengthscale);
            if (i == j) sum = 1 + lgp_nugget_of(rows, own, nugget);
            sum -= lgp_dot(factor + i * n, factor + j * n, j);
            if (i == j && sum > LGP_SUNK) inverse = 1 / sqrt(sum);
            factor[i * n + j] = sum * inverse;
        }
        if (inverse == 0) continue;
        sums.rank++;
        sums.log_det -= 2 * log(inverse);
        sums.ww += lgp_square(factor[n * n + j]);
        sums.zw += factor[n * n + j] * factor[(n + 1) * n + j];
        sums.zz += lgp_square(factor[(n + 1) * n + j]);
    }
    return sums;
}

static lgp_moments lgp_local_moments(const lgp_local_rows *rows, const double *x, double *work) {
    const lgp_recipe *recipe = &rows->recipe;
    double *q = work;
    double *chosen = q + rows->map.dim;
    double *entries = chosen + recipe->size;
    double *room = entries + 2 * (size_t)recipe->candidates;
    lgp_coordinates(&rows->map, x, q, 1);
    lgp_find_candidates(rows, q, entries);
    const size_t n = lgp_choose_rows(rows, entries, room, chosen);

    lgp_climb climb;
    memset(&climb, 0, sizeof climb);
    climb.lengthscale = recipe->lengthscale.start;
    climb.nugget = recipe->nugget.start;
    bool climbs = recipe->fit != LGP_FIT_NONE;
    if (climbs) lgp_climb_begin(&climb, recipe, climb.lengthscale, climb.nugget);
    lgp_sums sums = lgp_factor_rows(rows, q, chosen, n, climb.lengthscale, climb.nugget, room);
    while (climbs) {
        climbs = lgp_climb_next(&climb, lgp_log_posterior(recipe, &sums, climb.lengthscale, climb.nugget));
        sums = lgp_factor_rows(rows, q, chosen, n, climb.lengthscale, climb.nugget, room);
    }
    const lgp_moments found = {lgp_user_mean(&recipe->response_map, sums.zw),
                               lgp_variance(recipe, &sums, climb.nugget),
                               lgp_noise_variance(recipe, &sums, climb.nugget), 0};
    return found;
}
