#include "core/src/fit/vecchia.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "core/src/fit/fit.h"
#include "core/src/predict/local.h"

enum { BATCH = 32 }; /* Targets in one task. */

static size_t term_width(const lgp_vecchia *vecchia) { return 2 * (vecchia->design->inputs + 2); }

lgp_status lgp_vecchia_open(lgp_vecchia *vecchia, size_t targets, lgp_error *error) {
    const size_t dim = vecchia->design->inputs;
    vecchia->targets = malloc(targets * sizeof *vecchia->targets);
    vecchia->neighbours = malloc(targets * LGP_NEIGHBOURS * sizeof *vecchia->neighbours);
    vecchia->leaves =
        aligned_alloc(64, lgp_round_up(vecchia->sample_count, LGP_LEAF) * dim * sizeof *vecchia->leaves);
    vecchia->scales = malloc(dim * sizeof *vecchia->scales);
    vecchia->terms = malloc(targets * term_width(vecchia) * sizeof *vecchia->terms);
    return vecchia->targets && vecchia->neighbours && vecchia->leaves && vecchia->scales && vecchia->terms
               ? LGP_OK
               : lgp_no_memory(error);
}

void lgp_vecchia_close(lgp_vecchia *vecchia) {
    free(vecchia->targets);
    free(vecchia->neighbours);
    free(vecchia->leaves);
    free(vecchia->scales);
    free(vecchia->terms);
}

void lgp_vecchia_scale(lgp_vecchia *vecchia, const double *parameters) {
    for (size_t k = 0; k < vecchia->design->inputs; k++) {
        const double spread = vecchia->design->columns[k].spread;
        vecchia->scales[k] = spread > 0 ? spread * exp(-0.5 * parameters[k]) : LGP_IDLE_SCALE;
    }
}

static double coordinate(const lgp_vecchia *vecchia, size_t position, size_t k) {
    return lgp_scaled(lgp_design_row(vecchia->design, vecchia->sample[position].row)[k],
                      vecchia->design->columns[k].centre, vecchia->scales[k]);
}

static lgp_status for_each_batch(lgp_vecchia *vecchia, lgp_task *task, lgp_error *error) {
    return vecchia->runner->run(vecchia->runner, (vecchia->target_count + BATCH - 1) / BATCH, task, vecchia, error);
}

static lgp_status link_batch(void *context, size_t batch, lgp_backend *cpu, lgp_error *error) {
    (void)error;
    const lgp_vecchia *vecchia = context;
    const size_t dim = vecchia->design->inputs;
    _Alignas(64) double distance[LGP_LEAF], q[LGP_MAX_COLUMNS];
    lgp_entry found[2 * LGP_NEIGHBOURS + LGP_LEAF];
    for (size_t t = batch * BATCH; t < lgp_least((batch + 1) * BATCH, vecchia->target_count); t++) {
        const uint32_t position = vecchia->targets[t];
        for (size_t k = 0; k < dim; k++) q[k] = coordinate(vecchia, position, k);
        double limit = DBL_MAX;
        size_t count = 0;
        for (uint32_t first = 0; first < position; first += LGP_LEAF) {
            uint64_t within =
                ((lgp_workspace *)cpu)->simd->scan(vecchia->leaves + first * dim, dim, q, limit, distance);
            for (; within; within &= within - 1) {
                const uint32_t i = (uint32_t)__builtin_ctzll(within);
                if (first + i < position &&
                    !lgp_in_line(vecchia->leaves + first * dim + i, LGP_LEAF, q, dim, vecchia->design->gridded))
                    found[count++] = (lgp_entry){distance[i], first + i, 0};
            }
            if (count <= (size_t)2 * LGP_NEIGHBOURS) continue;
            lgp_select(found, count, LGP_NEIGHBOURS - 1);
            count = LGP_NEIGHBOURS;
            limit = found[count - 1].key;
        }
        lgp_sort_least(found, count, lgp_least(count, LGP_NEIGHBOURS));
        for (size_t i = 0; i < LGP_NEIGHBOURS; i++)
            vecchia->neighbours[t * LGP_NEIGHBOURS + i] = i < count ? found[i].row : LGP_NO_ROW;
    }
    return LGP_OK;
}

/* Half of the targets are spread evenly along the order, and half geometrically. */
static void pick_targets(lgp_vecchia *vecchia, size_t targets) {
    const double all = (double)vecchia->sample_count;
    const double half = 0.5 * (double)targets;
    double due = 1;
    vecchia->target_count = 0;
    for (uint32_t i = 0; i < vecchia->sample_count && vecchia->target_count < targets; i++) {
        due += vecchia->sample_count <= targets
                   ? 1
                   : fmin(1, half / all + half / ((i + 1) * log(all / LGP_NEIGHBOURS)));
        if (due >= 1) {
            vecchia->targets[vecchia->target_count++] = i;
            due--;
        }
    }
}

lgp_status lgp_vecchia_link(lgp_vecchia *vecchia, size_t targets, const double *parameters, lgp_error *error) {
    const size_t dim = vecchia->design->inputs;
    lgp_vecchia_scale(vecchia, parameters);
    pick_targets(vecchia, targets);
    for (size_t i = 0; i < lgp_round_up(vecchia->sample_count, LGP_LEAF); i++) {
        double *x = vecchia->leaves + i / LGP_LEAF * LGP_LEAF * dim + i % LGP_LEAF;
        for (size_t k = 0; k < dim; k++)
            x[k * LGP_LEAF] = i < vecchia->sample_count ? coordinate(vecchia, i, k) : INFINITY;
    }
    return for_each_batch(vecchia, link_batch, error);
}

typedef struct {
    lgp_local local;
    double *u, *a, *by_variance, *by_mean, *sums;
} scratch;

static void lay_out(scratch *s, lgp_arena *arena, size_t dim) {
    lgp_local_take(&s->local, arena, dim, LGP_NEIGHBOURS);
    double **columns[] = {&s->u, &s->a, &s->by_variance, &s->by_mean};
    for (size_t i = 0; i < LGP_COUNT(columns); i++)
        *columns[i] = lgp_take_doubles(arena, lgp_local_stride(LGP_NEIGHBOURS));
    s->sums = lgp_take_doubles(arena, 2 * dim * LGP_PAD);
}

static void load_target(const lgp_vecchia *vecchia, size_t t, lgp_local *local) {
    size_t n = 0;
    while (n < LGP_NEIGHBOURS && vecchia->neighbours[t * LGP_NEIGHBOURS + n] != LGP_NO_ROW) n++;
    lgp_local_begin(local, n);
    for (size_t i = 0; i <= n; i++) {
        const size_t position = i < n ? vecchia->neighbours[t * LGP_NEIGHBOURS + i] : vecchia->targets[t];
        const size_t row = vecchia->sample[position].row;
        for (size_t k = 0; k < local->dim; k++) local->x[k * local->stride + i] = coordinate(vecchia, position, k);
        local->y[i] = (vecchia->response.y[row * vecchia->response.stride] - vecchia->y_centre) / vecchia->y_scale;
        local->nugget_factor[i] = vecchia->response.nugget_factor ? vecchia->response.nugget_factor[row] : 1;
    }
    lgp_local_measure(local);
}

/* With u = (-K^-1 k, 1) and a = (K^-1 y, 0) over the neighbours and the target, a change dK in their correlations
 * moves the target's variance by u' dK u and its mean by a' dK u. */
static void differentiate(scratch *s, double nugget, double *error_slope, double *variance_slope) {
    lgp_local *local = &s->local;
    const size_t n = local->n;
    const size_t dim = local->dim;
    const size_t stride = local->stride;
    local->simd->back_solve(local->factor, stride, n, local->inverse, n, s->u);
    local->simd->back_solve(local->factor, stride, n, local->inverse, n + 1, s->a);
    for (size_t i = 0; i < n; i++) s->u[i] = -s->u[i];
    s->u[n] = 1;
    memset(s->sums, 0, 2 * dim * LGP_PAD * sizeof *s->sums);
    error_slope[dim] = 0;
    variance_slope[dim] = nugget * local->nugget_factor[n];
    for (size_t j = 0; j < n; j++) {
        const size_t top = j / LGP_PAD * LGP_PAD;
        const size_t count = stride - top;
        const double uj = s->u[j];
        const double aj = s->a[j];
        local->simd->correlate(local->kernel, 1, local->distance + j * stride + top, count, 1, local->slopes + top);
        for (size_t i = top; i <= j; i++) local->slopes[i] = 0;
        for (size_t i = top; i < stride; i++) {
            s->by_variance[i] = 2 * uj * s->u[i] * local->slopes[i];
            s->by_mean[i] = (aj * s->u[i] + uj * s->a[i]) * local->slopes[i];
        }
        for (size_t k = 0; k < dim; k++) local->point[k] = local->x[k * stride + j];
        local->simd->weigh(local->x + top, stride, count, dim, local->point, s->by_mean + top, s->sums);
        local->simd->weigh(local->x + top, stride, count, dim, local->point, s->by_variance + top,
                           s->sums + dim * LGP_PAD);
        error_slope[dim] -= nugget * local->nugget_factor[j] * aj * uj;
        variance_slope[dim] += nugget * local->nugget_factor[j] * uj * uj;
    }
    for (size_t k = 0; k < dim; k++) {
        error_slope[k] = variance_slope[k] = 0;
        for (size_t lane = 0; lane < LGP_PAD; lane++) {
            error_slope[k] -= s->sums[k * LGP_PAD + lane];
            variance_slope[k] += s->sums[(dim + k) * LGP_PAD + lane];
        }
    }
}

static lgp_status predict_batch(void *context, size_t batch, lgp_backend *cpu, lgp_error *error) {
    const lgp_vecchia *vecchia = context;
    const size_t dim = vecchia->design->inputs;
    scratch s = {.local = {.simd = ((lgp_workspace *)cpu)->simd, .kernel = vecchia->kernel}};
    lgp_arena arena = {0};
    lay_out(&s, &arena, dim);
    LGP_TRY(lgp_workspace_reserve((lgp_workspace *)cpu, arena.used, &arena, error));
    lay_out(&s, &arena, dim);
    for (size_t t = batch * BATCH; t < lgp_least((batch + 1) * BATCH, vecchia->target_count); t++) {
        double *term = vecchia->terms + t * term_width(vecchia);
        load_target(vecchia, t, &s.local);
        const lgp_sums sums = lgp_local_factor(&s.local, 1, vecchia->nugget);
        term[0] = s.local.y[s.local.n] - sums.zw;
        term[1] = fmax(1 - sums.ww, 0) + vecchia->nugget * s.local.nugget_factor[s.local.n];
        differentiate(&s, vecchia->nugget, term + 2, term + 3 + dim);
    }
    return LGP_OK;
}

/* Errors are taken as Student-t, so that a jump or a stray response does not decide the scales. */
#define TAILS 8.0

/* Replicates at a target are further observations of the noise alone. Returns how many they count as. */
static double replicates(const lgp_vecchia *vecchia, size_t t, double *square) {
    const size_t row = vecchia->sample[vecchia->targets[t]].row;
    *square = vecchia->response.within
                  ? vecchia->response.within[row] / vecchia->y_scale / vecchia->y_scale / vecchia->nugget
                  : 0;
    return vecchia->response.nugget_factor ? fmin(1 / vecchia->response.nugget_factor[row] - 1, 4) : 0;
}

/* The scale that makes the errors most likely, by the usual fixed point. */
static double best_signal(const lgp_vecchia *vecchia) {
    const double tails = TAILS;
    double signal = INFINITY;
    for (int iteration = 0; iteration < 100; iteration++) {
        double sum = 0;
        double count = 0;
        double within;
        for (size_t t = 0; t < vecchia->target_count; t++) {
            const double *term = vecchia->terms + t * term_width(vecchia);
            const double square = term[0] * term[0] / term[1];
            const double extra = replicates(vecchia, t, &within);
            const double weight = 1 / (tails + square / signal);
            const double extra_weight = extra / (tails + within / signal);
            sum += weight * square + extra_weight * within;
            count += weight + extra_weight;
        }
        const double next = fmax(sum / count, 1e-30);
        if (fabs(next - signal) < 1e-8 * next) return next;
        signal = next;
    }
    return signal;
}

lgp_status lgp_vecchia_loss(lgp_vecchia *vecchia, int kernel, const double *parameters, double *loss,
                            double *gradient, double *signal, lgp_error *error) {
    const size_t dim = vecchia->design->inputs;
    lgp_vecchia_scale(vecchia, parameters);
    vecchia->kernel = kernel;
    vecchia->nugget = exp(parameters[dim]);
    LGP_TRY(for_each_batch(vecchia, predict_batch, error));
    const double tails = TAILS;
    const double scale = best_signal(vecchia);
    const double each = 0.5 / (double)vecchia->target_count;
    *loss = 0;
    *signal = scale;
    memset(gradient, 0, (dim + 1) * sizeof *gradient);
    for (size_t t = 0; t < vecchia->target_count; t++) {
        const double *term = vecchia->terms + t * term_width(vecchia);
        const double e = term[0];
        const double variance = term[1];
        const double square = e * e / (variance * scale);
        const double weight = (tails + 1) / (tails + square);
        *loss += each * (log(variance * scale) + (tails + 1) * log1p(square / tails));
        for (size_t k = 0; k <= dim; k++)
            gradient[k] += each / variance *
                           ((1 - weight * square) * term[3 + dim + k] + 2 * weight * e / scale * term[2 + k]);
        double within;
        const double extra = replicates(vecchia, t, &within);
        if (extra == 0) continue;
        within /= scale;
        *loss += each * extra * (log(vecchia->nugget * scale) + (tails + 1) * log1p(within / tails));
        gradient[dim] += each * extra * (1 - (tails + 1) * within / (tails + within));
    }
    return LGP_OK;
}
