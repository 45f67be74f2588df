#include "core/src/analysis/surprise.h"

#include "core/src/model/batch.h"

/* The squares of the rows' standardised errors may add up to the first, and the second for each row. So one row may
 * miss by 8 deviations, and many by 2.5 on average. */
#define ALLOWANCE 64
#define ALLOWANCE_A_ROW 6
#define NEGLIGIBLE_MISS 1e-6 /* Of the output's spread, or on a log scale of its value. */

/* A large design's append is quick, and must stay so. Its local stages keep a stray row's harm near that row, so
 * only some rows are tried: these, evenly spaced, and those with the least and the greatest of the first outputs.
 */
#define SAMPLED_ROWS 12
#define SAMPLED_OUTPUTS 4
#define MOST_TRIED 2500

typedef struct {
    const lgp_design *earlier, *grown;
    size_t *rows;
    lgp_prediction prediction;
    lgp_memo memo;
    lgp_runner *runner;
    lgp_error *error;
} trial;

static double output_at(const lgp_design *design, size_t row, size_t output) {
    return lgp_design_row(design, row)[design->inputs + output];
}

static void try_row(trial *job, size_t row) {
    for (size_t i = 0; i < job->prediction.count; i++) {
        if (job->rows[i] == row) return;
    }
    job->rows[job->prediction.count++] = row;
}

static void try_extremes(trial *job, size_t output) {
    const lgp_design *grown = job->grown;
    size_t least = job->earlier->rows;
    size_t greatest = least;
    for (size_t row = least; row < grown->rows; row++) {
        if (output_at(grown, row, output) < output_at(grown, least, output)) least = row;
        if (output_at(grown, row, output) > output_at(grown, greatest, output)) greatest = row;
    }
    try_row(job, least);
    try_row(job, greatest);
}

static lgp_status choose_rows(trial *job) {
    const size_t first = job->earlier->rows;
    const size_t appended = job->grown->rows - first;
    const size_t inputs = job->grown->inputs;
    const size_t spaced =
        lgp_least(appended, job->earlier->site_count > LGP_MOST_CENTRES ? SAMPLED_ROWS : MOST_TRIED);
    const size_t room = spaced + 2 * (size_t)SAMPLED_OUTPUTS;
    lgp_scratch *scratch = &job->memo.scratch;
    double *points = lgp_scratch_doubles(scratch, room * inputs);
    job->rows = lgp_scratch_take(scratch, room, sizeof *job->rows);
    job->prediction = (lgp_prediction){.count = spaced,
                                       .points = points,
                                       .on_model_scale = true,
                                       .memo = &job->memo,
                                       .mean = lgp_scratch_doubles(scratch, room),
                                       .variance = lgp_scratch_doubles(scratch, room)};
    LGP_TRY(lgp_scratch_status(scratch, job->error));

    for (size_t i = 0; i < spaced; i++) job->rows[i] = first + i * appended / spaced;
    for (size_t output = 0; spaced < appended && output < lgp_least(job->grown->outputs, SAMPLED_OUTPUTS); output++)
        try_extremes(job, output);
    for (size_t i = 0; i < job->prediction.count; i++)
        memcpy(points + i * inputs, lgp_design_row(job->grown, job->rows[i]), inputs * sizeof *points);
    return LGP_OK;
}

/* The variance that a row's own standard error gives it, on the model's scale. */
static double known_noise(const lgp_design *design, size_t row, size_t output, const lgp_output_scale *scale) {
    const size_t column = lgp_output_column(design, output)->noise_column;
    if (!column) return 0;
    return lgp_square(lgp_design_row(design, row)[column] /
                      (scale->logarithmic ? output_at(design, row, output) : 1));
}

static lgp_status try_output(trial *job, size_t output, size_t below, bool *surprised) {
    lgp_inquiry inquiry;
    LGP_TRY(lgp_inquire_below(job->earlier, output, below, NULL, job->prediction.count, &inquiry, job->error));
    LGP_TRY(lgp_predict_batch(job->runner, &inquiry, &job->prediction, job->error));

    const lgp_output_scale *scale = &inquiry.traits.scale;
    const double negligible =
        NEGLIGIBLE_MISS * (scale->logarithmic ? 1 : lgp_output_column(job->earlier, output)->spread);
    double excess = 0;
    for (size_t i = 0; i < job->prediction.count; i++) {
        const double y = output_at(job->grown, job->rows[i], output);
        if (isnan(y) || !lgp_is_at_depth(job->grown, job->rows[i], below)) continue;
        const double variance = job->prediction.variance[i] + known_noise(job->grown, job->rows[i], output, scale) +
                                lgp_square(negligible);
        excess +=
            lgp_square(lgp_on_scale(scale, y) - job->prediction.mean[i]) / (variance + LGP_TINY) - ALLOWANCE_A_ROW;
    }
    *surprised = excess > ALLOWANCE;
    return LGP_OK;
}

lgp_status lgp_find_surprise(const lgp_design *earlier, const lgp_design *grown, lgp_runner *runner,
                             bool *surprised, lgp_error *error) {
    trial job = {.earlier = earlier, .grown = grown, .runner = runner, .error = error};
    const bool was_fitting = runner->fits;
    runner->fits = true;
    *surprised = false;
    lgp_status status = choose_rows(&job);
    for (size_t at = 0; at < grown->outputs * lgp_most(grown->level_count, 1) && status == LGP_OK && !*surprised;
         at++) {
        const size_t output = at % grown->outputs;
        if (lgp_output_column(earlier, output)->spread > 0)
            status = try_output(&job, output, at / grown->outputs, surprised);
    }
    runner->fits = was_fitting;
    lgp_scratch_free(&job.memo.scratch);
    return status;
}
