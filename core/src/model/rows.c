#include "core/src/model/rows.h"

#include <stdlib.h>

#include "core/src/model/design_build.h"
#include "core/src/predict/cpu.h"

#define TASK_ROWS 1024

lgp_status lgp_read_rows(const lgp_row_source *source, lgp_runner *runner, lgp_row_block *block, lgp_error *error) {
    const lgp_stage *above = source->above;
    if (above) {
        LGP_TRY(lgp_read_rows(&above->source, runner, block, error));
        return above->kind->pass_rows(above, source->branch, runner, block, error);
    }

    const size_t inputs = source->design->inputs;
    block->points = malloc((block->count * inputs + 1) * sizeof *block->points);
    block->y = malloc((block->count + 1) * sizeof *block->y);
    if (!block->points || !block->y) return lgp_no_memory(error);
    for (size_t i = 0; i < block->count; i++) {
        const double *row = lgp_design_row(source->design, block->first + i);
        memcpy(block->points + i * inputs, row, inputs * sizeof *row);
        block->y[i] = row[inputs + source->output];
    }
    return LGP_OK;
}

void lgp_row_block_free(lgp_row_block *block) {
    free(block->points);
    free(block->y);
}

void lgp_groundwork_free(lgp_groundwork *groundwork) {
    free(groundwork->responses);
    free(groundwork->order);
    *groundwork = (lgp_groundwork){0};
}

typedef struct {
    const lgp_row_source *source;
    size_t first_row;
    double *values;
    const lgp_groundwork *known;
} derivation;

static lgp_status derive_some(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    const derivation *job = context;
    const size_t inputs = job->source->inputs;
    lgp_task_runner own = lgp_task_runner_on(workspace);
    lgp_row_block block = {.first = job->first_row + task * TASK_ROWS};
    block.count = lgp_least(TASK_ROWS, job->source->design->rows - block.first);
    const double *known =
        job->known && block.first + block.count <= job->known->rows ? job->known->responses : NULL;
    block.has_own_y = known;

    const lgp_status status = lgp_read_rows(job->source, &own.runner, &block, error);
    for (size_t i = 0; i < block.count && status == LGP_OK; i++) {
        double *row = job->values + (block.first + i) * (inputs + 1);
        memcpy(row, block.points + i * inputs, inputs * sizeof *row);
        row[inputs] = lgp_clamp(known ? known[block.first + i] : block.y[i], -LGP_MAX_VALUE, LGP_MAX_VALUE);
    }
    lgp_row_block_free(&block);
    return status;
}

lgp_status lgp_derive_rows(lgp_stage *stage, const lgp_stage *earlier, const lgp_groundwork *known,
                           lgp_runner *runner, lgp_error *error) {
    const lgp_design *parent = stage->source.design;
    const lgp_design *before = earlier ? earlier->own : NULL;
    if (stage->source.inputs < parent->inputs || parent->parent) return LGP_UNSUITED;
    lgp_design rows = {.rows = parent->rows,
                       .inputs = stage->source.inputs,
                       .outputs = 1,
                       .fitted_rows = parent->fitted_rows,
                       .row_noise = parent->row_noise,
                       .groups = parent->groups,
                       .parent = parent};
    LGP_TRY(lgp_reserve_rows(&rows, before, error));

    derivation job = {&stage->source, before ? before->rows : 0, rows.values, known};
    const size_t tasks = lgp_steps_in(parent->rows - job.first_row, TASK_ROWS);
    const lgp_status status = runner->run_tasks(runner, tasks, LGP_SHORT_TASK, derive_some, &job, error);
    if (status != LGP_OK) {
        lgp_free_rows(&rows);
        return status;
    }
    LGP_TRY(lgp_design_within(parent, rows, before, &stage->own, error));
    if (before) lgp_indexes_extend(stage->own, before);
    stage->source = lgp_source_of(stage->own, 0);
    return LGP_OK;
}
