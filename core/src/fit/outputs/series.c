#include "core/src/fit/outputs/series.h"

#include "core/src/fit/outputs/cycles.h"
#include "core/src/model/rows.h"
#include "core/src/predict/cpu.h"

#define FEWEST_STEPS 200
#define MOST_BINS ((size_t)1 << 18)
#define MOST_SURVEYED 2000000 /* Rows. */
#define BLOCK_ROWS 4096
#define STEADY 0.01      /* A step may differ from the usual by this share, */
#define STEADY_SHARE 0.8 /* and a series is regular if this share of them do no more. */
#define LEAST_GAP 4      /* Steps. */
#define GAPS_SHARE 0.002 /* Of the whole length, for gaps to matter. */
#define FEWEST_STRETCHES 12

/* It never falls, or never rises, down the table, and takes many values. */
static bool is_in_order(const lgp_design *design, size_t k) {
    size_t rises = 0;
    size_t falls = 0;
    for (size_t row = 1; row < design->rows && lgp_least(rises, falls) <= design->rows / 100; row++) {
        rises += lgp_design_row(design, row)[k] > lgp_design_row(design, row - 1)[k];
        falls += lgp_design_row(design, row)[k] < lgp_design_row(design, row - 1)[k];
    }
    return lgp_most(rises, falls) >= FEWEST_STEPS && lgp_least(rises, falls) <= design->rows / 100;
}

/* The only quantity, or else the first that is in order. SIZE_MAX if there is none. */
static size_t find_axis(const lgp_design *design) {
    size_t quantities = 0;
    size_t last = SIZE_MAX;
    for (size_t k = 0; k < design->inputs; k++) {
        const lgp_column *column = &design->columns[k];
        if (column->meaning != LGP_QUANTITY || column->spread == 0) continue;
        if (!design->gridded && is_in_order(design, k)) return k;
        quantities++;
        last = k;
    }
    return quantities == 1 ? last : SIZE_MAX;
}

typedef struct {
    const lgp_row_source *source;
    lgp_series *series;
    size_t count;
    lgp_entry *times; /* Of the rows that have a value, in order. Each names its place in `y`. */
    double *y;
    lgp_entry *steps; /* Between distinct times. */
    size_t step_count;
    lgp_scratch scratch;
} survey;

static lgp_status read_rows(survey *job, size_t rows, lgp_runner *runner, lgp_error *error) {
    for (size_t first = 0; first < rows; first += BLOCK_ROWS) {
        lgp_row_block block = {.first = first, .count = lgp_least(BLOCK_ROWS, rows - first)};
        const lgp_status status = lgp_read_rows(job->source, runner, &block, error);
        for (size_t i = 0; i < block.count && status == LGP_OK; i++) {
            if (isnan(block.y[i])) continue;
            job->times[job->count] =
                (lgp_entry){block.points[i * job->source->inputs + job->series->input], (uint32_t)job->count, 0};
            job->y[job->count++] = block.y[i];
        }
        lgp_row_block_free(&block);
        LGP_TRY(status);
    }
    lgp_sort_least(job->times, job->count, job->count);
    for (uint32_t i = 1; i < job->count; i++) {
        const double step = job->times[i].key - job->times[i - 1].key;
        if (step > 0) job->steps[job->step_count++] = (lgp_entry){step, i, 0};
    }
    lgp_sort_least(job->steps, job->step_count, job->step_count);
    return LGP_OK;
}

static bool is_regular(const survey *job, double step) {
    double steady = 0;
    for (size_t i = 0; i < job->step_count; i++) steady += fabs(job->steps[i].key / step - 1) < STEADY;
    return steady >= STEADY_SHARE * (double)job->step_count;
}

static double typical_gap(const survey *job, double step, double length) {
    double missing = 0;
    for (size_t i = 0; i < job->step_count; i++) missing += job->steps[i].key - step;
    if (missing < GAPS_SHARE * length) return 0;
    size_t at = job->step_count;
    for (double longer = 0; longer < missing / 2;) longer += job->steps[--at].key - step;
    const double gap = job->steps[at].key - step;
    return gap >= LEAST_GAP * step ? fmin(gap, length / FEWEST_STRETCHES) : 0;
}

static lgp_status find_cycles(survey *job, double step, double length, lgp_error *error) {
    const size_t bins = (size_t)fmin(round(length / step), MOST_BINS - 1) + 1;
    const double width = length / (double)(bins - 1);
    double *values = lgp_scratch_doubles(&job->scratch, bins);
    double *counts = lgp_scratch_doubles(&job->scratch, bins);
    LGP_TRY(lgp_scratch_status(&job->scratch, error));
    for (const lgp_entry *time = job->times; time < job->times + job->count; time++) {
        const size_t bin = (size_t)round((time->key - job->times->key) / width);
        values[bin] += job->y[time->row];
        counts[bin]++;
    }
    for (size_t bin = 0; bin < bins; bin++) values[bin] = counts[bin] > 0 ? values[bin] / counts[bin] : NAN;

    lgp_series *series = job->series;
    LGP_TRY(lgp_find_cycles(values, bins, series->periods, &series->cycle_count, error));
    for (size_t c = 0; c < series->cycle_count; c++) series->periods[c] *= width;
    return LGP_OK;
}

static lgp_status run_survey(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    (void)task;
    survey *job = context;
    const size_t rows = lgp_least(job->source->design->rows, MOST_SURVEYED);
    job->times = lgp_scratch_take(&job->scratch, rows, sizeof *job->times);
    job->steps = lgp_scratch_take(&job->scratch, rows, sizeof *job->steps);
    job->y = lgp_scratch_doubles(&job->scratch, rows);
    LGP_TRY(lgp_scratch_status(&job->scratch, error));
    lgp_task_runner own = lgp_task_runner_on(workspace);
    LGP_TRY(read_rows(job, rows, &own.runner, error));
    if (job->step_count + 1 < FEWEST_STEPS) return LGP_OK;

    const double step = job->steps[job->step_count / 2].key;
    const double length = job->times[job->count - 1].key - job->times->key;
    if (is_regular(job, step) && !job->source->design->grouped) job->series->gap = typical_gap(job, step, length);
    return find_cycles(job, step, length, error);
}

lgp_status lgp_survey_series(const lgp_row_source *source, lgp_runner *runner, lgp_series *series,
                             lgp_error *error) {
    const lgp_design *design = source->design;
    *series = (lgp_series){0};
    if (design->site_count < FEWEST_STEPS || design->effort == LGP_NO_EFFORT || design->inputs > LGP_MAX_INPUTS / 2)
        return LGP_OK;
    const size_t axis = find_axis(design);
    if (axis == SIZE_MAX) return LGP_OK;
    series->input = axis;
    survey job = {.source = source, .series = series};
    const double seconds = 2e-6 * (double)lgp_least(design->rows, MOST_BINS);
    const lgp_status status = runner->run_tasks(runner, 1, seconds, run_survey, &job, error);
    lgp_scratch_free(&job.scratch);
    return status;
}
