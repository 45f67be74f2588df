/* The rows of one level, as a design of one output. */
#include <stdlib.h>

#include "core/src/model/design_build.h"
#include "core/src/model/level.h"
#include "core/src/predict/cpu.h"

#define TASK_ROWS ((size_t)256)

typedef struct {
    const lgp_level_stage *level;
    const lgp_design *whole;
    size_t output;
    size_t extras[LGP_MAX_INPUTS + 2]; /* The whole design's column for each of its own. */
    lgp_design rows;
    size_t first_row;
} level_rows;

static void list_extras(level_rows *job) {
    const lgp_design *whole = job->whole;
    for (size_t k = whole->inputs; k < lgp_design_width(whole) && job->rows.extras < LGP_COUNT(job->extras); k++) {
        if (k == lgp_output_column(whole, job->output)->noise_column ||
            (whole->grouped && k == whole->group_column) || lgp_is_slope_of(whole, k, job->output))
            job->extras[job->rows.extras++] = k;
    }
}

static lgp_status list_rows(lgp_level_stage *level, level_rows *job, lgp_error *error) {
    const lgp_design *whole = job->whole;
    level->rows = malloc(whole->rows * sizeof *level->rows);
    if (!level->rows) return lgp_no_memory(error);
    for (uint32_t row = 0; row < whole->rows; row++) {
        const double *values = lgp_design_row(whole, row);
        if (values[whole->level_column] == level->value && !isnan(values[whole->inputs + job->output]))
            level->rows[job->rows.rows++] = row;
        if (row < whole->fitted_rows) job->rows.fitted_rows = job->rows.rows;
    }
    return job->rows.rows >= LGP_MIN_ROWS ? LGP_OK : LGP_UNSUITED;
}

/* `lower` has this row at place i. */
static void write_row(const level_rows *job, size_t row, const lgp_belief *lower, size_t i) {
    const lgp_design *whole = job->whole;
    const lgp_level_stage *level = job->level;
    const double *given = lgp_design_row(whole, level->rows[row]);
    const double y = given[whole->inputs + job->output];
    const bool logs = lgp_builds_on_logarithms(level);
    double *own = job->rows.values + row * lgp_design_width(&job->rows);
    memcpy(own, given, whole->inputs * sizeof *own);
    own += whole->inputs;
    if (level->feeds) *own++ = lgp_clamp(lower->mean[i], -LGP_MAX_VALUE, LGP_MAX_VALUE);
    *own++ = lgp_clamp((logs ? log(y) : y) - level->scale * lower->mean[i], -LGP_MAX_VALUE, LGP_MAX_VALUE);
    for (const size_t *k = job->extras; k < job->extras + job->rows.extras; k++, own++) {
        const bool is_group = whole->grouped && *k == whole->group_column;
        *own = given[*k] / (logs && !is_group ? y : 1);
        if (lower->gradient && whole->columns[*k].is_slope)
            *own -= level->scale * lower->gradient[i * whole->inputs + whole->columns[*k].slope_input];
    }
}

static lgp_status write_some(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    const level_rows *job = context;
    const size_t inputs = job->whole->inputs;
    const size_t first = job->first_row + task * TASK_ROWS;
    lgp_scratch scratch = {0};
    double *points = lgp_scratch_doubles(&scratch, TASK_ROWS * inputs);
    lgp_belief lower = {.count = lgp_least(TASK_ROWS, job->rows.rows - first),
                        .points = points,
                        .mean = lgp_scratch_doubles(&scratch, TASK_ROWS)};
    if (lgp_has_slopes(job->whole, job->output)) lower.gradient = lgp_scratch_doubles(&scratch, TASK_ROWS * inputs);
    lgp_status status = lgp_scratch_status(&scratch, error);
    if (status == LGP_OK && lgp_builds_on_lower(job->level)) {
        lgp_task_runner own = lgp_task_runner_on(workspace);
        const lgp_call call = lgp_call_for_means(&own.runner, error);
        for (size_t i = 0; i < lower.count; i++)
            memcpy(points + i * inputs, lgp_design_row(job->whole, job->level->rows[first + i]),
                   inputs * sizeof *points);
        status = lgp_ask_lower(job->level, &call, &lower);
    }
    for (size_t i = 0; i < lower.count && status == LGP_OK; i++) write_row(job, first + i, &lower, i);
    lgp_scratch_free(&scratch);
    return status;
}

static void mark_columns(const level_rows *job, lgp_design *own) {
    const lgp_design *whole = job->whole;
    for (size_t k = 0; k < whole->inputs; k++) lgp_take_meaning(&own->columns[k], &whole->columns[k]);
    if (whole->grouped && whole->group_column < whole->inputs) own->group_column = whole->group_column;
    own->grouped = whole->grouped;
    lgp_column *output = &own->columns[own->inputs];
    output->scale =
        lgp_builds_on_lower(job->level) ? LGP_LINEAR_SCALE : lgp_output_column(whole, job->output)->scale;
    for (size_t e = 0, k = own->inputs + 1; e < own->extras; e++, k++) {
        own->columns[k].is_slope = whole->columns[job->extras[e]].is_slope;
        own->columns[k].slope_input = whole->columns[job->extras[e]].slope_input;
        if (job->extras[e] == lgp_output_column(whole, job->output)->noise_column) output->noise_column = k;
        if (whole->grouped && job->extras[e] == whole->group_column) own->group_column = k;
    }
    /* What the level below misses at these rows is noise to this one. */
    if (lgp_builds_on_lower(job->level)) own->deterministic = false;
}

lgp_status lgp_open_level(lgp_level_stage *level, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    const lgp_design *whole = level->stage.source.design;
    const lgp_design *before = earlier && !lgp_builds_on_lower(level) ? earlier->own : NULL;
    level_rows job = {.level = level,
                      .whole = whole,
                      .output = level->stage.source.output,
                      .rows = {.inputs = whole->inputs + level->feeds, .outputs = 1, .has_gaps = whole->has_gaps},
                      .first_row = before ? before->rows : 0};
    list_extras(&job);
    LGP_TRY(list_rows(level, &job, error));
    LGP_TRY(lgp_reserve_rows(&job.rows, before, error));
    const lgp_status status = runner->run_tasks(runner, lgp_steps_in(job.rows.rows - job.first_row, TASK_ROWS),
                                                LGP_SHORT_TASK, write_some, &job, error);
    if (status != LGP_OK) {
        lgp_free_rows(&job.rows);
        return status;
    }
    LGP_TRY(lgp_design_within(whole, job.rows, before, &level->stage.own, error));
    mark_columns(&job, level->stage.own);
    return LGP_OK;
}
