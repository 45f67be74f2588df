#include "core/src/fit/outputs/importance.h"

#include "core/src/model/batch.h"
#include "core/src/study/ask.h"

/* They are shares of the total Sobol indices, by Jansen's estimator: half the mean square of the change in an
 * output when one input alone is drawn afresh. */
#define POINTS 8192 /* In all. */
#define LEAST_BASES 16
#define BATCH_VALUES 1000000
#define STRAY_SPREADS 5 /* An input's range is cut off this far from its median. */

static lgp_marginal usual_range(const lgp_column *column) {
    const lgp_marginal range = lgp_whole_range(column);
    if (range.kind != LGP_RANGED) return range;
    return lgp_ranged(range.law, column->centre - STRAY_SPREADS * column->spread,
                      column->centre + STRAY_SPREADS * column->spread, false);
}

static double *shares_of(const lgp_design *design, size_t output) {
    return design->model->importance + output * design->inputs;
}

/* Each base point is followed by a point for each input, in which that input is changed. `pairs` has two places for
 * each input of each base. */
static void place_stars(const lgp_study *study, const double *pairs, size_t bases, double *points) {
    const size_t inputs = study->design->inputs;
    for (size_t i = 0; i < bases * (inputs + 1); i++) {
        const double *pair = pairs + i / (inputs + 1) * 2 * inputs;
        for (size_t k = 0; k < inputs; k++) points[i * inputs + k] = pair[2 * k + (k + 1 == i % (inputs + 1))];
    }
    lgp_place_points(&study->region, points, bases * (inputs + 1), points);
}

static lgp_status add_changes(const lgp_study *study, size_t output, const lgp_prediction *stars) {
    const lgp_design *design = study->design;
    lgp_inquiry inquiry;
    LGP_TRY(lgp_inquire_for(study, output, 0, &inquiry));
    LGP_TRY(lgp_predict_batch(study->runner, &inquiry, stars, study->error));
    for (const double *star = stars->mean; star < stars->mean + stars->count; star += design->inputs + 1) {
        for (size_t k = 0; k < design->inputs; k++) shares_of(design, output)[k] += lgp_square(star[1 + k] - *star);
    }
    return lgp_check_watch(study->runner, study->error);
}

static lgp_status add_batch(const lgp_study *study, const bool *wanted, lgp_prediction stars) {
    lgp_memo memo = {0};
    stars.memo = &memo;
    lgp_status status = LGP_OK;
    for (size_t output = 0; output < study->design->outputs && status == LGP_OK; output++) {
        if (wanted[output]) status = add_changes(study, output, &stars);
    }
    lgp_scratch_free(&memo.scratch);
    return status;
}

static void normalise(double *shares, size_t count) {
    double sum = LGP_TINY;
    for (size_t k = 0; k < count; k++) sum += shares[k];
    for (size_t k = 0; k < count; k++) shares[k] = isfinite(sum) ? shares[k] / sum : 0;
}

static lgp_status measure(lgp_study *study, const bool *wanted) {
    const lgp_design *design = study->design;
    const size_t inputs = design->inputs;
    const size_t bases = lgp_affordable(POINTS, (double)inputs + 1, LEAST_BASES, POINTS);
    const size_t most = lgp_least(bases, lgp_most(BATCH_VALUES / (inputs * (inputs + 1)), 1));
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    LGP_TRY(lgp_region_begin(&study->region, inputs, &study->scratch, study->error));
    double *points = lgp_study_doubles(study, most * (inputs + 1) * inputs);
    lgp_prediction stars = {.points = points, .mean = lgp_study_doubles(study, most * (inputs + 1))};
    double *pairs;
    LGP_TRY(lgp_spread_cube(study, bases, 2 * inputs, &random, &pairs));

    for (size_t k = 0; k < inputs; k++) study->region.marginals[k] = usual_range(&design->columns[k]);
    for (size_t first = 0; first < bases; first += most) {
        const size_t count = lgp_least(most, bases - first);
        place_stars(study, pairs + first * 2 * inputs, count, points);
        stars.count = count * (inputs + 1);
        LGP_TRY(add_batch(study, wanted, stars));
    }
    for (size_t output = 0; output < design->outputs; output++) {
        if (wanted[output]) normalise(shares_of(design, output), inputs);
    }
    return LGP_OK;
}

lgp_status lgp_measure_importance(const lgp_design *design, lgp_runner *runner, lgp_error *error) {
    if (!design->model) return LGP_OK;
    lgp_study study = {.design = design, .smooth = true, .runner = runner, .error = error};
    bool *wanted = lgp_scratch_take(&study.scratch, design->outputs, sizeof *wanted);
    LGP_TRY(lgp_study_status(&study));

    bool any = false;
    for (size_t output = 0; output < design->outputs; output++) {
        if (!isnan(*shares_of(design, output))) continue;
        lgp_fill(shares_of(design, output), design->inputs, 0);
        wanted[output] =
            lgp_output_column(design, output)->spread > 0 && lgp_traits_of(design, output, LGP_SMOOTH).has_smooth;
        any = any || wanted[output];
    }
    const bool was_fitting = runner->fits;
    runner->fits = true;
    const lgp_status status = any ? measure(&study, wanted) : LGP_OK;
    runner->fits = was_fitting;
    lgp_scratch_free(&study.scratch);
    return status;
}
