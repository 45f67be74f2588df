#include "core/src/model/leave_out.h"

#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/data/observations.h"
#include "core/src/data/sites.h"

/* A fold follows from the late digits of the site order, and a sample from the early. */
#define ORDER_DIGITS 0x1p30
#define INVERSE_SECONDS 4e-11 /* For each site cubed. */
#define GRID_WORK 3e10        /* Rows that are left out, times the cube of the rows that go with each. */
#define LEAST_GRID_ROWS 30
#define MOST_GRID_ROWS 1000
#define MOST_SITES_A_VALUE 30 /* On average, for an input to mark kin, */
#define FEWEST_VALUES 10      /* and its distinct values. */
#define MOST_KIN 128

size_t lgp_fold_of(const lgp_design *design, size_t row) {
    return (size_t)(lgp_site_order(design, row) * ORDER_DIGITS) % LGP_FOLDS;
}

static bool marks_kin(const lgp_design *design, size_t k) {
    const size_t levels = design->columns[k].levels;
    return levels >= FEWEST_VALUES && 2 * levels <= design->site_count &&
           design->site_count <= MOST_SITES_A_VALUE * levels;
}

bool lgp_has_kin(const lgp_design *design) {
    for (size_t k = 0; k < design->inputs && !design->gridded && !design->groups; k++) {
        if (marks_kin(design, k)) return true;
    }
    return false;
}

/* The sites in the largest group. */
static double largest_group(const lgp_design *design) {
    uint16_t sizes[LGP_MOST_CENTRES] = {0}; /* Groups that share a count only make this too large. */
    size_t largest = 0;
    for (size_t site = 0; design->groups && site < design->site_count; site++)
        largest = lgp_most(largest, ++sizes[design->groups[lgp_site_row(design, site)] % LGP_MOST_CENTRES]);
    return (double)largest;
}

size_t lgp_leave_out_limit(const lgp_design *design) {
    if (!design->gridded && !design->groups) return design->rows;
    double kept_share = 1;
    for (size_t k = 0; design->gridded && k < design->inputs; k++) {
        if (design->gridded[k]) kept_share *= 1 - 1 / (double)design->columns[k].levels;
    }
    const double in_line = (1 - kept_share) * (double)design->site_count + largest_group(design);
    return (size_t)lgp_clamp(GRID_WORK / pow(in_line, 3), LEAST_GRID_ROWS, MOST_GRID_ROWS);
}

double lgp_leave_out_cost(const lgp_design *design, size_t folds) {
    const double grid_work = design->gridded || design->groups ? GRID_WORK : 0;
    return INVERSE_SECONDS * ((double)folds * pow((double)design->site_count, 3) + grid_work);
}

typedef struct {
    lgp_leave_out_terms terms;
    const bool *shared; /* By input: whether the sites that have the same value go together. May be NULL. */
    size_t most_cut;
    lgp_left_out *results;
} leave_out_task;

/* One fold's process, given every site. */
typedef struct {
    lgp_surface surface;
    double *inverse;
    size_t *cut; /* The sites that are left out together. The last is the one to predict. */
    double *block, *solved;
} fold_process;

static int by_row(const void *row, const void *observation) {
    const uint32_t a = *(const uint32_t *)row;
    const uint32_t b = ((const lgp_observation *)observation)->row;
    return (a > b) - (a < b);
}

static size_t list_cut(const leave_out_task *task, size_t site, size_t *cut) {
    const lgp_design *design = task->terms.design;
    const double *own = task->terms.observations[site].inputs;
    size_t count = 0;
    const uint32_t *groups = design->groups;
    for (size_t other = 0; other < design->site_count + task->terms.probes && count + 1 < task->most_cut; other++) {
        const lgp_observation *candidate = &task->terms.observations[other];
        const bool in_group = groups && groups[candidate->row] == groups[task->terms.observations[site].row];
        const bool goes_too =
            in_group || candidate->row == task->terms.observations[site].row ||
            lgp_in_line((candidate - candidate->behind)->inputs, 1, own, design->inputs, task->shared);
        if (goes_too && other != site) cut[count++] = other;
    }
    cut[count++] = site;
    return count;
}

/* With B the block of K^-1 for the sites that are cut, their errors are B^-1 times their weights, and their
 * covariance is B^-1. The last of each follows from B's factor alone. */
static lgp_left_out predict_site(const leave_out_task *task, const fold_process *process, size_t site) {
    const lgp_observation *observation = &task->terms.observations[site];
    const double *scalars = process->surface.form->values;
    const size_t count = list_cut(task, site, process->cut);
    for (size_t j = 0; j < count; j++) {
        process->solved[j] = process->surface.weights[process->cut[j]];
        for (size_t i = j; i < count; i++) {
            const size_t column = lgp_least(process->cut[i], process->cut[j]);
            const size_t row = lgp_most(process->cut[i], process->cut[j]);
            process->block[j * count + i] = process->inverse[column * process->surface.stride + row];
        }
    }

    const double nugget = exp(scalars[LGP_LOG_NUGGET]) * observation->noise;
    lgp_left_out result = {scalars[LGP_LEVEL], scalars[LGP_SIGNAL], scalars[LGP_SIGNAL] * nugget, observation->y,
                           observation->count};
    if (!lgp_cholesky(process->block, count, count)) return result; /* Rounding has left only the prior. */
    lgp_solve_forward(process->block, count, count, process->solved);
    const double pivot = process->block[count * count - 1];
    result.mean = observation->y - process->solved[count - 1] / pivot;
    result.surface_variance *= fmax(1 / (pivot * pivot) - nugget / observation->count, 0);
    return result;
}

static void lay_out(fold_process *process, lgp_arena *arena, size_t most) {
    process->cut = lgp_take(arena, most, sizeof *process->cut);
    process->block = lgp_take_doubles(arena, most * most);
    process->solved = lgp_take_doubles(arena, most);
}

static lgp_status predict_fold(void *context, size_t fold, lgp_workspace *workspace, lgp_error *error) {
    const leave_out_task *task = context;
    const lgp_design *design = task->terms.design;
    const size_t count = design->site_count + task->terms.probes;
    fold_process process = {0};
    lgp_arena arena = {0};
    lay_out(&process, &arena, task->most_cut);
    LGP_TRY(lgp_workspace_reserve(workspace, arena.used, &arena, error));
    lay_out(&process, &arena, task->most_cut);

    lgp_status status = lgp_condition(&process.surface, &task->terms.folds[fold], task->terms.observations, count,
                                      workspace->simd, &process.inverse, error);
    if (status == LGP_OK) lgp_invert_by_factor(process.inverse, count, process.surface.stride);
    for (size_t i = 0; i < task->terms.count && status == LGP_OK; i++) {
        const uint32_t row = design->site_of ? design->site_of[task->terms.rows[i]] : task->terms.rows[i];
        if (lgp_fold_of(design, row) % task->terms.fold_count != fold) continue;
        const lgp_observation *found = bsearch(&row, task->terms.observations, count, sizeof *found, by_row);
        found -= found->behind;
        task->results[i] = predict_site(task, &process, (size_t)(found - task->terms.observations));
        status = lgp_check_cancel(workspace->cancel, error);
    }
    free(process.inverse);
    lgp_surface_free(&process.surface);
    return status;
}

lgp_status lgp_leave_out(const lgp_leave_out_terms *terms, lgp_runner *runner, lgp_left_out *results,
                         lgp_error *error) {
    const lgp_design *design = terms->design;
    leave_out_task task = {.terms = *terms,
                           .shared = design->gridded,
                           .most_cut = design->gridded || design->groups
                                           ? design->site_count + terms->probes
                                           : 1 + lgp_least(terms->probes, LGP_MAX_INPUTS),
                           .results = results};
    bool kin[LGP_MAX_INPUTS];
    if (terms->company == LGP_WITH_KIN) {
        for (size_t k = 0; k < design->inputs; k++) kin[k] = marks_kin(design, k);
        task.shared = kin;
        task.most_cut = MOST_KIN;
    }
    const size_t folds = terms->fold_count;
    return runner->run_tasks(runner, folds, lgp_leave_out_cost(design, folds) / (double)folds, predict_fold, &task,
                             error);
}
