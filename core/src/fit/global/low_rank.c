/* With LL' the centres' correlation, a site's basis is v = L^-1 k. The coefficients solve (V'V + ridge) b = V'y,
 * and the weights are L'^-1 b. That basis keeps the equations as well conditioned as the kernel allows. */
#include "core/src/fit/global/low_rank.h"

#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/base/pages.h"

#define BLOCK_SITES 512
#define SHARES 4 /* The sites are summed in this many shares, whatever the threads, and those in order. */
#define FLOP_SECONDS 4e-11

/* Ridges, as multiples of the form's nugget. What the centres cannot hold acts as further noise. */
static const double ridges[] = {0.1, 1, 10, 300};
#define RIDGES LGP_COUNT(ridges)

typedef struct {
    const lgp_low_rank_terms *terms;
    lgp_surface surface;
    double *factor;
    double *sums[SHARES]; /* Each is V'V, and then a column V'y. The first ends as their total. */
    double *weights[RIDGES];
    double misses[RIDGES];
} least_squares;

static size_t matrix_values(const least_squares *problem) {
    return problem->surface.stride * problem->surface.stride;
}

static lgp_status factor_centres(void *context, size_t index, lgp_workspace *workspace, lgp_error *error) {
    (void)index;
    least_squares *problem = context;
    for (size_t i = 0; i < problem->surface.count; i++)
        lgp_surface_place(&problem->surface, i, problem->terms->observations[i].inputs);
    LGP_TRY(lgp_surface_factor(&problem->surface, workspace->simd, NULL, NULL, problem->factor, error));
    return LGP_OK;
}

/* Adds some sites to a share's sums. A site's mean counts for as many rows as it has. */
static void add_block(const least_squares *problem, const lgp_simd *simd, const lgp_observation *sites,
                      size_t count, double *basis, double *sums) {
    const lgp_surface *surface = &problem->surface;
    const lgp_centres centres = lgp_surface_centres(surface, 0);
    double q[LGP_MOST_FEATURES];
    double y[BLOCK_SITES];
    for (size_t i = 0; i < count; i++) {
        double *k = basis + i * surface->stride;
        const double root = sqrt(sites[i].count / sites[i].noise);
        lgp_form_place(surface->form, sites[i].inputs, q, 1);
        simd->covary(&centres, q, k);
        for (size_t j = 0; root != 1 && j < surface->count; j++) k[j] *= root;
        y[i] = root * (sites[i].y - surface->form->values[LGP_LEVEL]);
    }
    const blasint m = (blasint)surface->count;
    const blasint n = (blasint)count;
    const blasint stride = (blasint)surface->stride;
    lgp_blas_enter();
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, m, n, 1, problem->factor, stride,
                basis, stride);
    cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, m, n, 1, basis, stride, 1, sums, stride);
    cblas_dgemv(CblasColMajor, CblasNoTrans, m, n, 1, basis, stride, y, 1, 1, sums + matrix_values(problem), 1);
    lgp_blas_leave();
}

static lgp_status sum_share(void *context, size_t share, lgp_workspace *workspace, lgp_error *error) {
    const least_squares *problem = context;
    const lgp_low_rank_terms *terms = problem->terms;
    const size_t values = BLOCK_SITES * problem->surface.stride;
    lgp_arena arena;
    LGP_TRY(lgp_workspace_reserve(workspace, values * sizeof(double), &arena, error));
    double *basis = lgp_take_doubles(&arena, values);
    memset(problem->sums[share], 0, (matrix_values(problem) + problem->surface.stride) * sizeof(double));

    const size_t end = (share + 1) * terms->count / SHARES;
    for (size_t first = share * terms->count / SHARES; first < end; first += BLOCK_SITES) {
        LGP_TRY(lgp_check_cancel(workspace->cancel, error));
        add_block(problem, workspace->simd, terms->observations + first, lgp_least(BLOCK_SITES, end - first), basis,
                  problem->sums[share]);
    }
    return LGP_OK;
}

static double held_out_miss(const least_squares *problem, const lgp_simd *simd, double *weights, double *k) {
    const lgp_low_rank_terms *terms = problem->terms;
    lgp_surface surface = problem->surface;
    surface.weights = weights;
    double q[LGP_MOST_FEATURES];
    double squares = 0;
    for (size_t i = 0; i < terms->held_out_count; i++) {
        lgp_form_place(surface.form, terms->held_out[i].inputs, q, 1);
        squares += lgp_square(terms->held_out[i].y - lgp_surface_mean(&surface, simd, q, k));
    }
    return sqrt(squares / (double)terms->held_out_count);
}

static lgp_status solve_ridge(void *context, size_t which, lgp_workspace *workspace, lgp_error *error) {
    least_squares *problem = context;
    const size_t count = problem->surface.count;
    const size_t stride = problem->surface.stride;
    lgp_arena arena;
    LGP_TRY(lgp_workspace_reserve(workspace, matrix_values(problem) * sizeof(double), &arena, error));
    double *matrix = memcpy(arena.base, problem->sums[0], matrix_values(problem) * sizeof(double));
    const double ridge = ridges[which] * exp(problem->surface.form->values[LGP_LOG_NUGGET]);
    for (size_t j = 0; j < count; j++) matrix[j * stride + j] += ridge;

    double *weights = problem->weights[which];
    memset(weights, 0, stride * sizeof *weights);
    if (lgp_cholesky(matrix, count, stride)) {
        memcpy(weights, problem->sums[0] + matrix_values(problem), count * sizeof *weights);
        lgp_solve_forward(matrix, count, stride, weights);
        lgp_solve_backward(matrix, count, stride, weights);
        lgp_solve_backward(problem->factor, count, stride, weights);
    }
    problem->misses[which] = held_out_miss(problem, workspace->simd, weights, matrix);
    return LGP_OK;
}

static lgp_status solve(least_squares *problem, lgp_runner *runner, lgp_error *error) {
    const double centres = (double)problem->surface.count;
    const double factor_seconds = FLOP_SECONDS * pow(centres, 3) / 3;
    const double sum_seconds = FLOP_SECONDS * 2 * centres * centres * (double)problem->terms->count;
    LGP_TRY(runner->run_tasks(runner, 1, factor_seconds, factor_centres, problem, error));
    LGP_TRY(runner->run_tasks(runner, SHARES, sum_seconds / SHARES, sum_share, problem, error));
    for (size_t share = 1; share < SHARES; share++) {
        for (size_t at = 0; at < matrix_values(problem) + problem->surface.stride; at++)
            problem->sums[0][at] += problem->sums[share][at];
    }
    return runner->run_tasks(runner, RIDGES, factor_seconds, solve_ridge, problem, error);
}

static void lay_out(least_squares *problem, lgp_arena *arena) {
    const size_t stride = problem->surface.stride;
    problem->factor = lgp_take_doubles(arena, matrix_values(problem));
    for (size_t share = 0; share < SHARES; share++)
        problem->sums[share] = lgp_take_doubles(arena, matrix_values(problem) + stride);
    for (size_t which = 0; which < RIDGES; which++) problem->weights[which] = lgp_take_doubles(arena, stride);
}

static double keep_best(const least_squares *problem, lgp_expansion *expansion) {
    size_t best = RIDGES - 1;
    for (size_t which = 0; which < RIDGES; which++) {
        if (problem->misses[which] < problem->misses[best]) best = which;
    }
    for (size_t i = 0; i < expansion->rows.count; i++) {
        expansion->rows.values[i] = problem->terms->observations[i].row;
        expansion->weights.values[i] = problem->weights[best][i];
    }
    return problem->misses[best];
}

lgp_status lgp_fit_low_rank(lgp_expansion *expansion, const lgp_low_rank_terms *terms, lgp_runner *runner,
                            double *miss, lgp_error *error) {
    least_squares problem = {.terms = terms};
    LGP_TRY(lgp_expansion_resize(expansion, terms->centres, error));
    LGP_TRY(lgp_surface_open(&problem.surface, &expansion->form, terms->centres, error));
    lgp_arena arena = {0};
    lay_out(&problem, &arena);
    char *memory = lgp_allocate_pages(arena.used);
    lay_out(&problem, &(lgp_arena){memory, 0});

    const lgp_status status = memory ? solve(&problem, runner, error) : lgp_no_memory(error);
    if (status == LGP_OK) *miss = keep_best(&problem, expansion);
    free(memory);
    lgp_surface_free(&problem.surface);
    return status;
}
