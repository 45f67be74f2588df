#include "core/src/fit/training.h"

#include <stdlib.h>

#include "core/src/fit/sample.h"

#define LEAST_LOG_RATIO 1.05 /* An output that varies less is the same on either scale. */
#define RANGE_WIDTHS 3       /* A unit range ends no farther than this from the bulk of the sites. */

static bool allows(const lgp_column *column, int scale) {
    if (scale == LGP_LINEAR) return column->scale != LGP_LOG_SCALE;
    if (column->scale == LGP_ANY_SCALE) return column->min > 0 && column->max > LEAST_LOG_RATIO * column->min;
    return column->scale == LGP_LOG_SCALE;
}

lgp_status lgp_training_open(lgp_training *training, const lgp_fit_problem *problem, size_t count,
                             lgp_error *error) {
    const lgp_design *design = problem->design;
    const lgp_column *column = lgp_problem_column(problem);
    *training = (lgp_training){
        .design = design, .count = lgp_least(count, problem->sample_count), .noiseless = design->deterministic};
    training->maps[LGP_LINEAR] = design->models[problem->output].response_map;
    if (allows(column, LGP_LOGGED))
        training->maps[LGP_LOGGED] = (lgp_response_map){
            log(column->centre), fmin(log1p(column->spread / column->centre), LGP_MOST_LOGARITHM)};

    for (int scale = 0; scale < LGP_OUTPUT_SCALES; scale++) {
        if (!allows(column, scale)) continue;
        lgp_learned scaled = {0};
        lgp_use_scale(&scaled, training, scale);
        LGP_TRY(lgp_observe(design, problem->output, &scaled, problem->sample, training->count,
                            &training->observations[scale], error));
    }
    return LGP_OK;
}

void lgp_training_close(lgp_training *training) {
    for (int scale = 0; scale < LGP_OUTPUT_SCALES; scale++) free(training->observations[scale]);
}

/* A stray row must not squeeze the others into a corner of the range. */
static void set_range(lgp_form *form, const lgp_fit_problem *problem, size_t k, lgp_entry *scratch) {
    const lgp_column *column = &problem->design->columns[k];
    const bool logged = column->scale == LGP_LOG_SCALE;
    const lgp_bulk bulk = lgp_bulk_of(problem->design, k, problem->sample, problem->sample_count,
                                      logged ? INFINITY : RANGE_WIDTHS, scratch);
    const double low = fmax(column->min, bulk.low);
    lgp_form_row(form, LGP_LOW)[k] = low;
    lgp_form_row(form, LGP_WIDTH)[k] = fmin(column->max, bulk.high) - low;
    lgp_form_row(form, LGP_WARP)[k] = logged ? lgp_logging_warp(form, k) : 0;
}

lgp_status lgp_set_ranges(lgp_form *form, const lgp_fit_problem *problem, lgp_error *error) {
    lgp_entry *scratch = malloc(problem->sample_count * sizeof *scratch);
    if (!scratch) return lgp_no_memory(error);
    for (size_t k = 0; k < form->inputs; k++) set_range(form, problem, k, scratch);
    free(scratch);
    return LGP_OK;
}

bool lgp_rules_out_plain(const lgp_fit_problem *problem) {
    for (size_t k = 0; k < problem->design->inputs; k++) {
        if (problem->design->columns[k].scale == LGP_LOG_SCALE) return true;
    }
    return lgp_problem_column(problem)->scale == LGP_LOG_SCALE;
}
