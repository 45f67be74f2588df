#include "core/src/analysis/validate.h"

#include "core/src/analysis/holdout.h"
#include "core/src/base/chance.h"
#include "core/src/model/leave_out.h"
#include "core/src/model/rows.h"

#define NEW_POINTS 512
#define CLEAR_RELIEF 0.6
#define MOST_FLATTERY 25
#define MOST_ROWS 1000        /* Enough to place a coverage within a percent or two. */
#define MOST_SMALL_ROWS 10000 /* A design with few sites but more rows than this has one row of each validated. */

size_t lgp_validation_rows(const lgp_design *design) {
    if (design->site_count > LGP_MOST_CENTRES) return MOST_ROWS;
    return design->rows <= MOST_SMALL_ROWS ? design->rows : design->site_count;
}

/* Lists some rows of the design that the traits name, or if `rows` is NULL its first, as rows of the whole. */
static lgp_status list_rows(const lgp_traits *traits, const uint32_t *rows, size_t count,
                            lgp_validation *validation, lgp_error *error) {
    uint32_t *listed = lgp_scratch_take(&validation->scratch, count, sizeof *listed);
    LGP_TRY(lgp_scratch_status(&validation->scratch, error));
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t row = rows ? rows[i] : i;
        listed[i] = traits->rows ? traits->rows[row] : row;
    }
    validation->predicted.count = count;
    validation->predicted.held_out = listed;
    return LGP_OK;
}

static lgp_status choose_rows(const lgp_inquiry *inquiry, lgp_validation *validation, lgp_error *error) {
    const lgp_traits *traits = &inquiry->traits;
    const lgp_design *design = traits->source.design;
    if (traits->validates_all && !design->gridded && !design->groups && design->rows <= MOST_SMALL_ROWS)
        return list_rows(traits, NULL, design->rows, validation, error);

    double from = traits->fresh_from;
    size_t most = traits->fresh_count ? traits->fresh_count : MOST_ROWS;
    if (traits->validates_all) {
        from = 0;
        most = lgp_least(design->site_count, lgp_leave_out_limit(design));
    }
    if (!inquiry->tree && lgp_is_fitted(design)) /* The paper's method is judged on the plain model's rows. */
        from = lgp_traits_of(design, inquiry->call.output, LGP_PLAIN).fresh_from;
    lgp_holdout holdout;
    lgp_status status = lgp_holdout_make(design, traits->source.output, from, most, &holdout, error);
    if (status == LGP_OK) status = list_rows(traits, holdout.rows, holdout.work.count, validation, error);
    lgp_holdout_free(&holdout);
    return status;
}

/* A tree that is not the design's own may model something other than an output, so its source tells the truth. */
static lgp_status read_rows(const lgp_inquiry *inquiry, lgp_runner *runner, lgp_validation *validation,
                            lgp_error *error) {
    const lgp_row_source *own = &lgp_inquiry_tree(inquiry)->source;
    const lgp_design *design = inquiry->design;
    lgp_prediction *predicted = &validation->predicted;
    double *points = lgp_scratch_doubles(&validation->scratch, predicted->count * design->inputs);
    double *truth = lgp_scratch_doubles(&validation->scratch, predicted->count);
    LGP_TRY(lgp_scratch_status(&validation->scratch, error));
    predicted->points = points;
    predicted->truth = truth;
    for (size_t i = 0; i < predicted->count; i++) {
        const double *row = lgp_design_row(design, predicted->held_out[i]);
        memcpy(points + i * design->inputs, row, design->inputs * sizeof *row);
        truth[i] = row[design->inputs + inquiry->call.output];
        if (!own->above) continue;

        lgp_row_block block = {.first = predicted->held_out[i], .count = 1};
        const lgp_status status = lgp_read_rows(own, runner, &block, error);
        if (status == LGP_OK) truth[i] = *block.y;
        lgp_row_block_free(&block);
        LGP_TRY(status);
    }
    return LGP_OK;
}

/* The scores square the errors. */
static lgp_status check_squares(const lgp_prediction *predicted, lgp_error *error) {
    for (size_t i = 0; i < predicted->count; i++) {
        if (!isfinite(lgp_square(predicted->mean[i]) + predicted->variance[i]))
            return lgp_fail(error, LGP_INVALID,
                            "a prediction overflows: the options are too extreme for this design");
    }
    return LGP_OK;
}

lgp_status lgp_validate(const lgp_inquiry *inquiry, const lgp_validation *like, lgp_memo *memo, lgp_runner *runner,
                        lgp_validation *validation, lgp_error *error) {
    *validation = (lgp_validation){.predicted.memo = memo, .relief = 1};
    lgp_prediction *predicted = &validation->predicted;
    if (like) {
        predicted->count = like->predicted.count;
        predicted->held_out = like->predicted.held_out;
    } else {
        LGP_TRY(choose_rows(inquiry, validation, error));
    }
    double **columns[] = {&predicted->mean,  &predicted->variance, &predicted->df,
                          &predicted->lower, &predicted->upper,    &predicted->crps};
    for (size_t i = 0; i < LGP_COUNT(columns); i++)
        *columns[i] = lgp_scratch_doubles(&validation->scratch, predicted->count);
    LGP_TRY(read_rows(inquiry, runner, validation, error));
    LGP_TRY(lgp_predict_batch(runner, inquiry, predicted, error));
    return check_squares(predicted, error);
}

static double mean_of(const double *values, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += values[i] / (double)count;
    return sum;
}

lgp_status lgp_measure_relief(const lgp_inquiry *inquiry, lgp_runner *runner, lgp_validation *validation,
                              lgp_error *error) {
    const lgp_traits *traits = &inquiry->traits;
    const lgp_design *design = inquiry->design;
    if (!traits->validates_all || traits->local || traits->components || traits->source.design->groups ||
        traits->source.design->gridded)
        return LGP_OK;
    double *points = lgp_scratch_doubles(&validation->scratch, NEW_POINTS * design->inputs);
    LGP_TRY(lgp_scratch_status(&validation->scratch, error));
    lgp_random random = lgp_random_begin(1, 0);
    if (!lgp_sobol_points(NEW_POINTS, design->inputs, &random, points)) return lgp_no_memory(error);
    for (size_t at = 0; at < NEW_POINTS * design->inputs; at++) {
        const lgp_column *column = &design->columns[at % design->inputs];
        points[at] = column->meaning == LGP_CATEGORY ? floor(points[at] * (column->max + 1))
                                                     : column->min + points[at] * (column->max - column->min);
    }

    double mean[NEW_POINTS];
    double variance[NEW_POINTS];
    const size_t done_before = runner->points_done;
    LGP_TRY(lgp_predict_batch(
        runner, inquiry,
        &(lgp_prediction){.count = NEW_POINTS, .points = points, .mean = mean, .variance = variance}, error));
    runner->points_done = done_before;
    const lgp_prediction *held_out = &validation->predicted;
    double squares = LGP_TINY;
    for (size_t i = 0; i < held_out->count; i++)
        squares += lgp_square(held_out->truth[i] - held_out->mean[i]) / (double)held_out->count;
    const double expected = mean_of(variance, NEW_POINTS);
    const double relief = sqrt(expected / mean_of(held_out->variance, held_out->count));
    const double own_word = sqrt(expected / squares);
    /* A few rows with wide intervals can feign a relief, so it never goes below half the error that the model
     * expects.
     */
    if (relief < CLEAR_RELIEF) validation->relief = lgp_clamp(own_word / 2, relief, 1);
    /* A level's few rows have chosen among many structures, and so are flattered. */
    if (design->level_count > 0 && own_word > 1) validation->relief = sqrt(fmin(own_word, MOST_FLATTERY));
    return LGP_OK;
}

lgp_scores lgp_validation_scores(const lgp_validation *validation) {
    const lgp_prediction *predicted = &validation->predicted;
    const double n = (double)predicted->count;
    double average = 0;
    for (size_t i = 0; i < predicted->count; i++) average += predicted->truth[i] / n;

    lgp_scores sums = {0};
    double variation = 0;
    for (size_t i = 0; i < predicted->count; i++) {
        const double truth = predicted->truth[i];
        sums.rmse += lgp_square(truth - predicted->mean[i]);
        sums.crps += predicted->crps[i];
        if (predicted->lower[i] <= truth && truth <= predicted->upper[i]) sums.coverage++;
        variation += lgp_square(truth - average);
    }
    const double relief = validation->relief;
    const double q2 = variation > 0 ? fmax(1 - relief * relief * sums.rmse / variation, -LGP_MAX_VALUE) : 1;
    return (lgp_scores){sqrt(sums.rmse / n), relief * sqrt(sums.rmse / n), relief * sums.crps / n,
                        sums.coverage / n, q2};
}
