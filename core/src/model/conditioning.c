#include "core/src/model/conditioning.h"

#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/data/slopes.h"
#include "core/src/model/expansion.h"
#include "core/src/model/link.h"
#include "core/src/model/rows.h"
#include "core/src/plan/cost.h"
#include "core/src/predict/cpu.h"

/* Rows that join the centres. Of more, those that the centres miss by most are taken. */
#define MOST_APPENDED 1000

/* This share of such a miss counts as noise. Or else a row that the kernel cannot follow would shake the whole
 * surface. */
#define DOUBTED_MISS 0.1

size_t lgp_conditioned_count(const lgp_expansion *centres, size_t sites, size_t appended) {
    const size_t count = centres->rows.count;
    if (count == 0) return lgp_least(sites, LGP_MOST_CENTRES);
    return lgp_most(count, lgp_least(count + lgp_least(appended, MOST_APPENDED), LGP_MOST_CENTRES));
}

size_t lgp_process_probes(const lgp_process *process) {
    const lgp_stage *above = process->source->above;
    const bool may_have_any = process->centres->rows.count == 0 && above && above->kind == &lgp_link_kind;
    return may_have_any ? lgp_count_probes(process->source->design, process->rise_nuggets) : 0;
}

static lgp_status set_noise(const lgp_process *process, lgp_observation *observations, size_t count,
                            lgp_runner *runner, lgp_error *error) {
    const lgp_call call = lgp_call_for_means(runner, error);
    for (lgp_observation *one = observations; process->noise && one < observations + count; one++) {
        double logarithm;
        LGP_TRY(lgp_stage_predict(process->noise, &call,
                                  &(lgp_belief){.count = 1, .points = one->inputs, .mean = &logarithm}));
        one->noise = lgp_noise_factor(logarithm);
    }
    return LGP_OK;
}

typedef struct {
    const lgp_process *process;
    lgp_observation *observations;
    lgp_surface *surface;
    int *order; /* NULL if its factor is not kept. */
} conditioning;

static lgp_status observe_sites(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    (void)task;
    conditioning *job = context;
    const lgp_design *design = job->process->source->design;
    lgp_task_runner own = lgp_task_runner_on(workspace);
    lgp_row_block block = {.count = design->rows};
    lgp_status status = lgp_read_rows(job->process->source, &own.runner, &block, error);
    if (status == LGP_OK) status = lgp_observe_responses(design, block.y, &job->observations, error);
    lgp_row_block_free(&block);
    LGP_TRY(status);
    LGP_TRY(set_noise(job->process, job->observations, design->site_count, &own.runner, error));
    if (lgp_process_probes(job->process) == 0) return LGP_OK;
    size_t count = design->site_count;
    LGP_TRY(lgp_add_probes(design, lgp_link_of(job->process->source->above), job->process->rise_nuggets,
                           &job->observations, &count, error));
    return lgp_bend_probes(&job->process->centres->form, job->observations, count, workspace->simd, error);
}

lgp_status lgp_observe_process(const lgp_process *process, lgp_runner *runner, lgp_observation **made,
                               lgp_error *error) {
    conditioning job = {.process = process};
    const lgp_status status = runner->run_tasks(runner, 1, LGP_SHORT_TASK, observe_sites, &job, error);
    *made = job.observations;
    return status;
}

static lgp_status condition_on_sites(conditioning *job, lgp_workspace *workspace, double **factor,
                                     lgp_error *error) {
    LGP_TRY(observe_sites(job, 0, workspace, error));
    return lgp_condition_in_order(job->surface, &job->process->centres->form, job->observations,
                                  job->process->source->design->site_count + lgp_process_probes(job->process),
                                  workspace->simd, job->order, factor, error);
}

/* Leaves in the block's `y` what the centres alone miss of each row. */
static lgp_status take_misses(const lgp_process *process, lgp_runner *runner, lgp_row_block *block,
                              lgp_scratch *scratch, lgp_error *error) {
    LGP_TRY(lgp_read_rows(process->source, runner, block, error));
    const lgp_belief fitted = {
        .count = block->count, .points = block->points, .mean = lgp_scratch_doubles(scratch, block->count)};
    LGP_TRY(lgp_scratch_status(scratch, error));

    const lgp_call call = lgp_call_for_means(runner, error);
    lgp_surface surface;
    lgp_status status = lgp_surface_of(&surface, process->centres, process->source->design, 0, error);
    if (status == LGP_OK) status = lgp_ask_surface(&surface, process->source->design, &call, &fitted);
    lgp_surface_free(&surface);
    lgp_add_multiple(block->y, fitted.mean, block->count, -1);
    return status;
}

/* The `count` appended rows that the centres miss by most, with those misses as their responses. */
static lgp_status observe_appended(conditioning *job, size_t count, lgp_runner *runner, lgp_scratch *scratch,
                                   lgp_error *error) {
    const lgp_design *design = job->process->source->design;
    lgp_row_block block = {.first = design->fitted_rows, .count = design->rows - design->fitted_rows};
    lgp_entry *ranked = lgp_scratch_take(scratch, block.count, sizeof *ranked);
    job->observations = calloc(count + 1, sizeof *job->observations);
    lgp_status status =
        job->observations ? take_misses(job->process, runner, &block, scratch, error) : lgp_no_memory(error);
    if (status != LGP_OK) goto done;

    for (uint32_t i = 0; i < block.count; i++) ranked[i] = (lgp_entry){-fabs(block.y[i]), i, 0};
    lgp_sort_least(ranked, block.count, count);
    for (size_t i = 0; i < count; i++) {
        const size_t row = block.first + ranked[i].row;
        job->observations[i] = (lgp_observation){.inputs = lgp_design_row(design, row),
                                                 .y = block.y[ranked[i].row],
                                                 .noise = design->row_noise ? design->row_noise[row] : 1};
    }
    status = set_noise(job->process, job->observations, count, runner, error);
done:
    lgp_row_block_free(&block);
    return status;
}

/* With K the correlations of the centres and the appended rows, the weights change by K^-1 times the misses, which
 * are 0 at the centres. */
static lgp_status condition_on_centres(conditioning *job, lgp_workspace *workspace, double **factor,
                                       lgp_scratch *scratch, lgp_error *error) {
    const lgp_expansion *centres = job->process->centres;
    const lgp_design *design = job->process->source->design;
    const double *scalars = centres->form.values;
    const size_t known = centres->rows.count;
    const size_t count = lgp_conditioned_count(centres, design->site_count, design->rows - design->fitted_rows);
    lgp_task_runner own = lgp_task_runner_on(workspace);
    if (count > known) LGP_TRY(observe_appended(job, count - known, &own.runner, scratch, error));

    lgp_surface *surface = job->surface;
    LGP_TRY(lgp_surface_of(surface, centres, design, count - known, error));
    double *nuggets = lgp_scratch_doubles(scratch, count);
    double *misses = lgp_scratch_doubles(scratch, count);
    *factor = lgp_surface_matrix(surface);
    if (!*factor || !nuggets || !misses) return lgp_no_memory(error);
    lgp_fill(nuggets, known, job->process->centre_noise * exp(scalars[LGP_LOG_NUGGET]));
    for (size_t i = known; i < count; i++) {
        const lgp_observation *row = &job->observations[i - known];
        lgp_surface_place(surface, i, row->inputs);
        misses[i] = row->y;
        nuggets[i] = exp(scalars[LGP_LOG_NUGGET]) * row->noise +
                     lgp_square(DOUBTED_MISS * row->y) / (scalars[LGP_SIGNAL] + LGP_TINY);
    }
    LGP_TRY(
        lgp_surface_factor(surface, workspace->simd, &(lgp_nuggets){.own = nuggets}, job->order, *factor, error));
    if (job->order) lgp_reorder(misses, job->order, count);
    lgp_solve_forward(*factor, count, surface->stride, misses);
    lgp_solve_backward(*factor, count, surface->stride, misses);
    lgp_add_multiple(surface->weights, misses, count, 1);
    return LGP_OK;
}

static lgp_status condition(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    (void)task;
    conditioning *job = context;
    lgp_scratch scratch = {0};
    double *factor = NULL;
    lgp_status status = job->process->centres->rows.count == 0
                            ? condition_on_sites(job, workspace, &factor, error)
                            : condition_on_centres(job, workspace, &factor, &scratch, error);
    if (status == LGP_OK && job->process->for_means) lgp_surface_seal(job->surface);
    if (status == LGP_OK && !job->process->for_means)
        status = lgp_surface_keep_inverse(job->surface, factor, error);
    free(factor);
    free(job->observations);
    lgp_scratch_free(&scratch);
    return status;
}

lgp_status lgp_condition_process(const lgp_process *process, lgp_runner *runner, lgp_surface *surface,
                                 lgp_error *error) {
    const lgp_design *design = process->source->design;
    const size_t count =
        lgp_conditioned_count(process->centres, design->site_count, design->rows - design->fitted_rows);
    lgp_surface_free(surface);
    int order[LGP_MOST_CENTRES];
    conditioning job = {.process = process, .surface = surface, .order = process->for_means ? NULL : order};
    return runner->run_tasks(runner, 1, lgp_factor_cost(count), condition, &job, error);
}
