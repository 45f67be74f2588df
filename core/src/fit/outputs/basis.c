/* The bases are found by subspace iteration on a sample of the rows. */
#include "core/src/fit/outputs/basis.h"

#include <math.h>
#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/base/order.h"

#define SAMPLE_VALUES 10000000
#define FEWEST_SAMPLED 500
#define SPARE_VECTORS 8 /* They hasten the last of those that are wanted. */
#define ITERATIONS 8
#define FLOP_SECONDS 5e-11
#define NEIGHBOURLY 0.5 /* The correlation with an adjacent output that marks one as part of a curve. */

typedef struct {
    const lgp_design *design;
    lgp_mix_stage *mix;
    lgp_spectrum *spectrum;
    size_t rows, outputs, vectors;
    double *y;            /* By row, then output: centred, and at last weighted. */
    double *left, *right; /* By vector: of the rows, and of the outputs. */
    double *moments;
    lgp_entry *deviations;
} basis_search;

bool lgp_may_share(const lgp_design *design, size_t output) {
    const lgp_column *column = lgp_output_column(design, output);
    return column->missing == 0 && column->noise_column == 0 && column->scale != LGP_LOG_SCALE &&
           !lgp_has_slopes(design, output);
}

static void lay_out(basis_search *search, lgp_arena *arena) {
    search->y = lgp_take_doubles(arena, search->rows * search->outputs);
    search->left = lgp_take_doubles(arena, search->vectors * search->rows);
    search->right = lgp_take_doubles(arena, search->vectors * search->outputs);
    search->moments = lgp_take_doubles(arena, search->vectors * (search->vectors + 4));
    search->deviations = lgp_take(arena, search->outputs, sizeof *search->deviations);
}

static double mean_product(const basis_search *search, size_t one, size_t other) {
    double sum = 0;
    for (const double *y = search->y; y < search->y + search->rows * search->outputs; y += search->outputs)
        sum += y[one] * y[other];
    return sum / (double)search->rows;
}

static void centre_outputs(const basis_search *search) {
    const lgp_design *design = search->design;
    double *centre = lgp_mix_row(search->mix, LGP_CENTRE);
    for (size_t output = 0; output < search->outputs; output++) {
        const lgp_column *column = lgp_output_column(design, output);
        const bool varies = lgp_may_share(design, output) && column->spread > 0;
        double offset = 0;
        for (size_t i = 0; i < search->rows; i++) {
            const double y = lgp_design_row(design, i * design->rows / search->rows)[design->inputs + output];
            search->y[i * search->outputs + output] = varies ? y - column->centre : 0;
            offset += search->y[i * search->outputs + output] / (double)search->rows;
        }
        for (size_t i = 0; i < search->rows; i++) search->y[i * search->outputs + output] -= offset;
        centre[output] = column->centre + offset;
    }
}

static bool follows(const basis_search *search, const double *deviations, size_t output, size_t other) {
    return other < search->outputs &&
           fabs(mean_product(search, output, other)) > NEIGHBOURLY * deviations[output] * deviations[other];
}

/* Outputs may have unlike units, so each is weighed by its own deviation. But along a curve the units are alike,
 * and a quiet stretch must not count for as much as the rest. */
static void weigh_outputs(const basis_search *search) {
    double *weight = lgp_mix_row(search->mix, LGP_WEIGHT);
    double *deviations = search->right;
    for (uint32_t output = 0; output < search->outputs; output++) {
        deviations[output] = sqrt(mean_product(search, output, output));
        search->deviations[output] = (lgp_entry){deviations[output], output, 0};
    }
    const double usual = lgp_quantile(search->deviations, search->outputs, 0.5);
    for (size_t output = 0; output < search->outputs; output++) {
        const bool in_a_curve =
            follows(search, deviations, output, output - 1) || follows(search, deviations, output, output + 1);
        const double unit = in_a_curve ? fmax(deviations[output], usual) : deviations[output];
        if (lgp_may_share(search->design, output)) weight[output] = unit > LGP_TINY ? 1 / unit : 1;
        search->spectrum->total += lgp_square(weight[output] * deviations[output]);
    }
    for (size_t at = 0; at < search->rows * search->outputs; at++) search->y[at] *= weight[at % search->outputs];
}

static void project(const basis_search *search) {
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, (blasint)search->vectors, (blasint)search->rows,
                (blasint)search->outputs, 1, search->right, (blasint)search->outputs, search->y,
                (blasint)search->outputs, 0, search->left, (blasint)search->rows);
}

static void iterate(const basis_search *search) {
    lgp_orthonormalise(search->left, search->vectors, search->rows, search->moments);
    lgp_blas_enter();
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (blasint)search->vectors, (blasint)search->outputs,
                (blasint)search->rows, 1, search->left, (blasint)search->rows, search->y, (blasint)search->outputs,
                0, search->right, (blasint)search->outputs);
    lgp_blas_leave();
    lgp_orthonormalise(search->right, search->vectors, search->outputs, search->moments);
    lgp_blas_enter();
    project(search);
    lgp_blas_leave();
}

static double dot(const double *a, const double *b, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

/* Turns the vectors within their span, so that their components do not correlate. */
static lgp_status keep_bases(const basis_search *search, lgp_error *error) {
    const size_t vectors = search->vectors;
    for (size_t at = 0; at < vectors * vectors; at++)
        search->moments[at] = dot(search->left + at / vectors * search->rows,
                                  search->left + at % vectors * search->rows, search->rows);
    double *values = search->moments + vectors * vectors;
    if (!lgp_eigenvectors(search->moments, vectors, values))
        return lgp_fail(error, LGP_INVALID, "the outputs' components could not be found");
    search->spectrum->count = lgp_least(vectors, LGP_MOST_COMPONENTS);
    for (size_t c = 0; c < search->spectrum->count; c++) {
        const double *turn = search->moments + (vectors - 1 - c) * vectors;
        double *basis = lgp_mix_row(search->mix, LGP_FIRST_BASIS + c);
        for (size_t at = 0; at < vectors * search->outputs; at++)
            basis[at % search->outputs] += turn[at / search->outputs] * search->right[at];
        search->spectrum->variances[c] = fmax(values[vectors - 1 - c], 0) / (double)search->rows;
    }
    return LGP_OK;
}

static lgp_status run_search(void *context, size_t index, lgp_workspace *workspace, lgp_error *error) {
    (void)index;
    basis_search *search = context;
    lgp_arena arena = {0};
    lay_out(search, &arena);
    LGP_TRY(lgp_workspace_reserve(workspace, arena.used, &arena, error));
    lay_out(search, &arena);
    centre_outputs(search);
    weigh_outputs(search);
    for (size_t at = 0; at < search->vectors * search->rows; at++)
        search->left[at] = lgp_unit_interval(lgp_mix(at)) - 0.5;
    for (int iteration = 0; iteration < ITERATIONS; iteration++) {
        LGP_TRY(lgp_check_cancel(workspace->cancel, error));
        iterate(search);
    }
    return keep_bases(search, error);
}

lgp_status lgp_find_basis(lgp_mix_stage *mix, lgp_runner *runner, lgp_spectrum *spectrum, lgp_error *error) {
    const lgp_design *design = mix->stage.source.design;
    basis_search search = {.design = design, .mix = mix, .spectrum = spectrum, .outputs = design->outputs};
    search.rows = lgp_least(design->rows, lgp_most(FEWEST_SAMPLED, SAMPLE_VALUES / design->outputs));
    search.vectors = lgp_least(LGP_MOST_COMPONENTS + SPARE_VECTORS, lgp_least(search.rows, search.outputs));
    *spectrum = (lgp_spectrum){0};
    const double flops = 4.0 * ITERATIONS * (double)(search.rows * search.outputs * search.vectors);
    return runner->run_tasks(runner, 1, FLOP_SECONDS * flops, run_search, &search, error);
}
