#include "server/compute/device_check.h"

#include <stdlib.h>

#include "core/src/base/scratch.h"
#include "core/src/data/observations.h"
#include "core/src/data/synthetic.h"
#include "core/src/model/design_build.h"
#include "core/src/predict/cpu.h"
#include "core/src/predict/indexing.h"
#include "core/src/predict/team.h"
#include "cuda/gpu.h"
#include "server/base/host.h"

#define FUNCTION "grid2d"
#define ROWS_A_CANDIDATE 16
#define NOISE_WIDTH 0.01 /* So that no rows tie, and rounding does not decide the variance. */
#define NUGGET 1e-4
#define ROUNDING 1e-6 /* Of a deviation. The nugget lets rounding grow to about a hundredth of this. */
#define MOST_POINTS ((size_t)1 << 16)

#define BRIEF_SIZE 24
#define BRIEF_CANDIDATES 400
#define BRIEF_CENTRES 150
#define BRIEF_POINTS 3
#define BRIEF_SECONDS 0.01

static lgp_status make_design(device_problem *problem, size_t rows, lgp_error *error) {
    double *values = lgp_synthetic_queries(lgp_function_find(FUNCTION), rows, 2);
    if (!values) return lgp_no_memory(error);
    uint64_t random = 1;
    for (size_t row = 0; row < rows; row++)
        values[row * (CHECK_INPUTS + 1) + CHECK_INPUTS] += NOISE_WIDTH * (lgp_uniform(&random) - 0.5);
    return lgp_design_adopt(values, rows, CHECK_INPUTS, 1, &problem->design, error);
}

static lgp_status plan_local(device_problem *problem, int size, int candidates, lgp_error *error) {
    LGP_TRY(lgp_options_set(&problem->options, "preset", "paper", error));
    LGP_TRY(lgp_options_set_numbers(&problem->options, "size", &(double){size}, 1, error));
    LGP_TRY(lgp_options_set_numbers(&problem->options, "candidates", &(double){candidates}, 1, error));
    const lgp_plan_terms terms = {.design = problem->design, .options = &problem->options};
    LGP_TRY(lgp_plan_make(&terms, &problem->local, error));
    lgp_runner *solo;
    LGP_TRY(lgp_solo_new(&solo, error));
    const lgp_status status = lgp_build_index(solo, problem->local.index, error);
    lgp_team_free(solo);
    return status;
}

/* With warps either way, a product, an additive part and a direction. */
static lgp_status make_form(lgp_form *form, const lgp_design *design, lgp_error *error) {
    *form = (lgp_form){LGP_MATERN52,
                       LGP_PRODUCT,
                       CHECK_INPUTS,
                       CHECK_INPUTS,
                       CHECK_INPUTS,
                       1,
                       calloc(lgp_form_size(CHECK_INPUTS, 1), sizeof(double))};
    if (!form->values) return lgp_no_memory(error);
    form->values[LGP_LOG_NUGGET] = log(NUGGET);
    form->values[LGP_SIGNAL] = 1;
    for (size_t k = 0; k < CHECK_INPUTS; k++) {
        lgp_form_row(form, LGP_LOW)[k] = design->columns[k].min;
        lgp_form_row(form, LGP_WIDTH)[k] = design->columns[k].max - design->columns[k].min;
        lgp_form_row(form, LGP_WARP)[k] = k % 2 ? -1 : 1;
        lgp_form_row(form, LGP_LOG_RATE)[k] = 2;
        lgp_form_row(form, LGP_FIRST_DIRECTION)[k] = 1;
    }
    return LGP_OK;
}

static lgp_status plan_global(device_problem *problem, size_t centres, lgp_error *error) {
    LGP_TRY(make_form(&problem->form, problem->design, error));
    lgp_observation *sites = NULL;
    double *factor = NULL;
    lgp_status status = lgp_observe(problem->design, 0, &(lgp_link){.map = {0, 1}}, NULL, centres, &sites, error);
    if (status == LGP_OK)
        status =
            lgp_condition(&problem->surface, &problem->form, sites, centres, *lgp_simd_supported(), &factor, error);
    if (status == LGP_OK) status = lgp_surface_keep_inverse(&problem->surface, factor, error);
    free(factor);
    free(sites);
    problem->global = (lgp_plan){.design = problem->design, .surface = &problem->surface};
    return status;
}

lgp_status problem_open(device_problem *problem, int size, int candidates, size_t centres, lgp_error *error) {
    LGP_TRY(lgp_cpu_backend_new(NULL, &problem->cpu, error));
    LGP_TRY(make_design(problem, lgp_most((size_t)candidates * ROWS_A_CANDIDATE, centres), error));
    LGP_TRY(plan_local(problem, size, candidates, error));
    return plan_global(problem, centres, error);
}

void problem_free(device_problem *problem) {
    lgp_surface_free(&problem->surface);
    free(problem->form.values);
    lgp_plan_free(&problem->local);
    lgp_options_clear(&problem->options);
    lgp_design_free(problem->design);
    lgp_backend_free(problem->cpu);
}

/* The same points each time, with room for a mean, a variance and a df. */
static lgp_work work_for(size_t count, lgp_scratch *scratch) {
    const lgp_function *function = lgp_function_find(FUNCTION);
    double *points = lgp_scratch_doubles(scratch, count * CHECK_INPUTS);
    uint64_t random = 3;
    for (size_t at = 0; points && at < count * CHECK_INPUTS; at++)
        points[at] = function->low[0] + lgp_uniform(&random) * (function->high[0] - function->low[0]);
    return (lgp_work){.count = count,
                      .points = points,
                      .mean = lgp_scratch_doubles(scratch, count),
                      .variance = lgp_scratch_doubles(scratch, count),
                      .df = lgp_scratch_doubles(scratch, count)};
}

static lgp_work whole_work_for(const lgp_plan *plan, size_t count, lgp_scratch *scratch) {
    lgp_work work = work_for(count, scratch);
    work.gradient = lgp_scratch_doubles(scratch, count * CHECK_INPUTS);
    if (plan->surface) return work;
    work.lengthscale = lgp_scratch_doubles(scratch, count);
    work.nugget = lgp_scratch_doubles(scratch, count);
    work.rows = lgp_scratch_take(scratch, count * (size_t)plan->recipe.size, sizeof *work.rows);
    return work;
}

static double miss_of(const lgp_work *got, const lgp_work *want, size_t i) {
    return fabs(got->mean[i] - want->mean[i]) / sqrt(want->variance[i]);
}

static bool agree_to_rounding(const lgp_work *got, const lgp_work *want, size_t i) {
    bool agree = miss_of(got, want, i) < ROUNDING && fabs(got->variance[i] / want->variance[i] - 1) < ROUNDING;
    for (size_t at = i * CHECK_INPUTS; at < (i + 1) * CHECK_INPUTS; at++)
        agree = agree && fabs(got->gradient[at] - want->gradient[at]) < ROUNDING * (1 + fabs(want->gradient[at]));
    return agree;
}

static lgp_status disagree(const lgp_backend *gpu, const char *what, lgp_error *error) {
    return lgp_fail(error, LGP_DEVICE, "%s disagrees with the CPU on %s", gpu->name, what);
}

/* The CPU's own rows must be the GPU's, but for a rare near tie. It then answers again from the GPU's rows and
 * fits. */
static lgp_status check_choices(const device_problem *problem, const lgp_backend *gpu, const lgp_work *got,
                                lgp_work *want, device_agreement *agreement, lgp_scratch *scratch,
                                lgp_error *error) {
    const size_t size = (size_t)problem->local.recipe.size;
    agreement->same_rows = 0;
    for (size_t i = 0; i < got->count; i++) {
        for (size_t j = 0; j < size; j++) {
            if (got->rows[i * size + j] >= problem->design->rows)
                return disagree(gpu, "the rows of a local design", error);
        }
        if (memcmp(got->rows + i * size, want->rows + i * size, size * sizeof *got->rows) != 0) continue;
        agreement->same_rows++;
        if (!(miss_of(got, want, i) < LGP_GPU_TOLERANCE)) return disagree(gpu, "a local fit", error);
    }
    if (agreement->same_rows + 1 + got->count / 10 < got->count)
        return disagree(gpu, "the rows of a local design", error);

    uint8_t *known = lgp_scratch_take(scratch, got->count, 1);
    LGP_TRY(lgp_scratch_status(scratch, error));
    want->known = memset(known, 1, got->count);
    want->lengthscale = got->lengthscale;
    want->nugget = got->nugget;
    want->rows = got->rows;
    return problem->cpu->predict(problem->cpu, &problem->local, want, error);
}

static lgp_status compare(const device_problem *problem, const lgp_plan *plan, lgp_backend *gpu,
                          device_agreement *agreement, lgp_scratch *scratch, lgp_error *error) {
    const lgp_work got = whole_work_for(plan, agreement->count, scratch);
    lgp_work want = whole_work_for(plan, agreement->count, scratch);
    LGP_TRY(lgp_scratch_status(scratch, error));
    LGP_TRY(gpu->predict(gpu, plan, &got, error));
    LGP_TRY(problem->cpu->predict(problem->cpu, plan, &want, error));
    if (!plan->surface) LGP_TRY(check_choices(problem, gpu, &got, &want, agreement, scratch, error));
    for (size_t i = 0; i < got.count; i++) {
        if (!agree_to_rounding(&got, &want, i))
            return disagree(gpu, plan->surface ? "a global stage" : "a local prediction", error);
        agreement->worst = fmax(agreement->worst, miss_of(&got, &want, i));
    }
    return LGP_OK;
}

lgp_status check_device(const device_problem *problem, const lgp_plan *plan, lgp_backend *gpu, size_t count,
                        device_agreement *agreement, lgp_error *error) {
    lgp_scratch scratch = {0};
    *agreement = (device_agreement){.count = count, .same_rows = count};
    const lgp_status status = compare(problem, plan, gpu, agreement, &scratch, error);
    lgp_scratch_free(&scratch);
    return status;
}

lgp_status time_device(const lgp_plan *plan, lgp_backend *backend, double seconds, double *each, lgp_error *error) {
    lgp_status status = LGP_OK;
    double taken = 0;
    for (size_t count = 1; status == LGP_OK && count <= MOST_POINTS && taken < seconds; count *= 4) {
        lgp_scratch scratch = {0};
        const lgp_work work = work_for(count, &scratch);
        status = lgp_scratch_status(&scratch, error);
        const double began = now();
        if (status == LGP_OK) status = backend->predict(backend, plan, &work, error);
        taken = now() - began;
        *each = taken / (double)count;
        lgp_scratch_free(&scratch);
    }
    return status;
}

/* The check comes first, so that the time has none of the first launch's costs. */
static lgp_status try_gpu(const device_problem *problem, size_t device, bool screens, lgp_backend **gpu,
                          double *each, lgp_error *error) {
    device_agreement agreement;
    LGP_TRY(lgp_gpu_backend_new(device, screens, gpu, error));
    LGP_TRY(check_device(problem, &problem->global, *gpu, BRIEF_POINTS, &agreement, error));
    LGP_TRY(check_device(problem, &problem->local, *gpu, BRIEF_POINTS, &agreement, error));
    return time_device(&problem->local, *gpu, BRIEF_SECONDS, each, error);
}

lgp_status open_checked_gpu(size_t device, bool insists_on_screen, lgp_backend **gpu, bool *screens,
                            lgp_error *error) {
    device_problem problem = {0};
    lgp_backend *backends[2] = {NULL, NULL}; /* Without the screen, and with. */
    double seconds[2] = {INFINITY, INFINITY};
    lgp_status status = problem_open(&problem, BRIEF_SIZE, BRIEF_CANDIDATES, BRIEF_CENTRES, error);
    for (size_t i = insists_on_screen; status == LGP_OK && i < LGP_COUNT(backends); i++)
        status = try_gpu(&problem, device, i, &backends[i], &seconds[i], error);
    problem_free(&problem);
    *screens = seconds[1] < seconds[0];
    *gpu = status == LGP_OK ? backends[*screens] : NULL;
    for (size_t i = 0; i < LGP_COUNT(backends); i++) {
        if (backends[i] != *gpu) lgp_backend_free(backends[i]);
    }
    return status;
}
