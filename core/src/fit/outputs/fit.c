#include "core/src/fit/outputs/fit.h"

#include <math.h>
#include <stdlib.h>

#include "core/src/analysis/surprise.h"
#include "core/src/fit/outputs/importance.h"
#include "core/src/fit/outputs/labels.h"
#include "core/src/fit/outputs/levels.h"
#include "core/src/fit/outputs/reduce.h"
#include "core/src/fit/outputs/series.h"
#include "core/src/fit/problem.h"
#include "core/src/model/design_build.h"
#include "core/src/model/mix.h"
#include "core/src/model/model.h"
#include "core/src/model/view.h"
#include "core/src/plan/cost.h"

#define FIT_SECONDS 30
#define FIT_SECONDS_A_ROW 0.012
#define FIT_SECONDS_AN_INPUT 0.3
#define FIT_SECONDS_A_VALUE 1e-4
#define MOST_SEARCHES 16 /* More outputs than this share searches, and any further ones are quick. */
#define ALIKE 0.9        /* The correlation at which an output takes up another's structure. */
#define COMPARED_ROWS 500
#define TREES_A_FIT 4
#define REDUCTION_SHARE 0.9 /* Of the progress, if it pays. */
#define GROWTH_A_SEARCH 1.6
#define FEWEST_TO_RESUME 8 /* Sites for each input. With fewer, the structure is still in doubt. */

static size_t likely_models(const lgp_design *design) { return lgp_least(design->outputs, LGP_MOST_COMPONENTS); }

double lgp_fit_cost(const lgp_design *design, size_t rows, lgp_effort effort) {
    if (effort == LGP_NO_EFFORT) return 0;
    const double inputs = (double)design->inputs;
    const double each_row = FIT_SECONDS_A_ROW + FIT_SECONDS_A_VALUE * inputs;
    const double search = fmin(FIT_SECONDS + FIT_SECONDS_AN_INPUT * inputs, each_row * (double)rows);
    const double each = lgp_effort_factor(effort) * search + TREES_A_FIT * lgp_tree_cost(rows, design->inputs);
    return (double)(design->level_count > 0 ? design->outputs * design->level_count : likely_models(design)) * each;
}

size_t lgp_fit_bytes(const lgp_design *design, size_t rows, lgp_effort effort) {
    const size_t copy = rows * (lgp_view_coordinates(design) + 1);
    size_t values = lgp_has_plain_columns(design) ? 0 : copy;
    if (effort != LGP_NO_EFFORT)
        values += lgp_strip_start(lgp_least(rows, LGP_EXACT_SITES)) + (rows > LGP_EXACT_SITES ? copy : 0);
    return likely_models(design) * values * sizeof(double);
}

static bool are_alike(const lgp_design *design, size_t one, size_t other) {
    const lgp_column *columns[] = {lgp_output_column(design, one), lgp_output_column(design, other)};
    if (columns[0]->missing || columns[1]->missing || columns[0]->scale != columns[1]->scale) return false;
    const size_t count = lgp_least(design->rows, COMPARED_ROWS);
    double squares[2] = {LGP_TINY, LGP_TINY};
    double products = 0;
    for (size_t i = 0; i < count; i++) {
        const double *outputs = lgp_design_row(design, i * design->rows / count) + design->inputs;
        const double a = (outputs[one] - columns[0]->centre) / lgp_spread_or_one(columns[0]);
        const double b = (outputs[other] - columns[1]->centre) / lgp_spread_or_one(columns[1]);
        squares[0] += a * a;
        squares[1] += b * b;
        products += a * b;
    }
    return fabs(products) > ALIKE * sqrt(squares[0]) * sqrt(squares[1]);
}

static lgp_status fit_views(lgp_design *design, lgp_runner *runner, const bool *alone, size_t count,
                            lgp_fit_span span, lgp_error *error) {
    lgp_stage **trees = design->model->trees;
    size_t searched = SIZE_MAX; /* The last output that had a search of its own. */
    size_t searches = 0;
    double done = 0;
    for (size_t output = 0; output < design->outputs; output++) {
        if (!alone[output]) continue;
        const bool shares = count > MOST_SEARCHES && searched != SIZE_MAX && are_alike(design, searched, output);
        const bool is_thrifty = !shares && searches++ >= MOST_SEARCHES && design->effort == LGP_NORMAL;
        if (!shares) searched = output;
        const lgp_fit_span own = lgp_span_part(span, done++ / (double)count, 1 / (double)count);
        const lgp_status status =
            lgp_fit_view(lgp_source_of(design, output), is_thrifty ? LGP_QUICK : design->effort,
                         shares ? trees[searched] : NULL, runner, own, &trees[output], error);
        if (status == LGP_INVALID && design->outputs > 1)
            return lgp_fail(error, status, "output %zu: %s", output + 1, error->message);
        LGP_TRY(status);
    }
    return LGP_OK;
}

static lgp_status fit_trees(lgp_design *design, lgp_runner *runner, bool *alone, lgp_error *error) {
    LGP_TRY(lgp_model_begin(design, error));
    const double share = 1 / (double)design->outputs;
    for (size_t output = 0; output < design->outputs && design->level_count > 0; output++)
        LGP_TRY(lgp_fit_levels(lgp_source_of(design, output), runner, (lgp_fit_span){(double)output * share, share},
                               &design->model->trees[output], error));
    if (design->level_count > 0) return LGP_OK;
    LGP_TRY(lgp_reduce(design, runner, (lgp_fit_span){0, REDUCTION_SHARE}, alone, error));
    const double done = runner->watch ? runner->watch->share_done : 0;
    const lgp_fit_span rest = {done, 1 - done};
    size_t count = 0;
    for (size_t output = 0; output < design->outputs; output++) count += alone[output];

    bool needs_views = design->model->shared || !lgp_has_plain_columns(design) || count > MOST_SEARCHES;
    for (size_t output = 0; output < design->outputs && !needs_views; output++) {
        const lgp_row_source source = lgp_source_of(design, output);
        lgp_series series;
        LGP_TRY(lgp_survey_series(&source, runner, &series, error));
        needs_views = series.cycle_count > 0 || series.gap > 0;
    }
    return needs_views ? fit_views(design, runner, alone, count, rest, error)
                       : lgp_fit_outputs(design, 1, runner, rest, design->model->trees, error);
}

lgp_status lgp_prepare(lgp_design *design, lgp_runner *runner, lgp_error *error) {
    LGP_TRY(lgp_model_prepare(design, runner, error));
    return lgp_measure_importance(design, runner, error);
}

lgp_status lgp_fit_models(lgp_design *design, lgp_runner *runner, lgp_error *error) {
    lgp_error own_error;
    if (!error) error = &own_error;
    lgp_model_drop(design);
    design->fitted_rows = design->rows;
    if (design->effort == LGP_NO_EFFORT && lgp_has_plain_columns(design)) return LGP_OK;

    bool *alone = calloc(design->outputs, sizeof *alone);
    runner->fits = true;
    lgp_status status = alone ? fit_trees(design, runner, alone, error) : lgp_no_memory(error);
    if (status == LGP_OK) status = lgp_prepare(design, runner, error);
    runner->fits = false;
    free(alone);
    if (status != LGP_OK) lgp_model_drop(design);
    return status;
}

lgp_status lgp_carry_model_over(lgp_design *grown, const lgp_design *earlier, lgp_runner *runner, bool *carried,
                                lgp_error *error) {
    lgp_status status = lgp_model_inherit(grown, earlier, runner, error);
    bool surprised = status == LGP_UNSUITED;
    if (status == LGP_OK && lgp_is_fitted(earlier))
        status = lgp_find_surprise(earlier, grown, runner, &surprised, error);
    *carried = status == LGP_OK && !surprised;
    if (!*carried) lgp_model_drop(grown);
    return status == LGP_UNSUITED ? LGP_OK : status;
}

static double searches_by(size_t rows, size_t first_rows) {
    return floor(log((double)rows / (double)first_rows) / log(GROWTH_A_SEARCH));
}

/* Components and the places of labels are fitted too, and only a fresh fit moves them. */
bool lgp_may_resume_fit(const lgp_design *earlier, size_t first_rows, size_t rows) {
    if (!lgp_is_fitted(earlier) || earlier->model->shared || earlier->level_count > 0 ||
        lgp_has_fitted_places(earlier))
        return false;
    const size_t most_sites = earlier->site_count + rows - earlier->rows;
    if (earlier->site_count < FEWEST_TO_RESUME * earlier->inputs || most_sites > LGP_EXACT_SITES) return false;
    return rows < LGP_LARGE_ROWS && searches_by(rows, first_rows) == searches_by(earlier->fitted_rows, first_rows);
}

static lgp_status resume_trees(lgp_design *design, lgp_runner *runner, lgp_error *error) {
    const lgp_fit_span whole = {0, 1};
    lgp_stage **trees = design->model->trees;
    if ((*trees)->kind != &lgp_view_kind) return lgp_fit_outputs(design, 1, runner, whole, trees, error);
    const double share = 1 / (double)design->outputs;
    for (size_t output = 0; output < design->outputs; output++) {
        if (trees[output]->kind != &lgp_view_kind) continue;
        LGP_TRY(lgp_fit_outputs(trees[output]->own, 1, runner, lgp_span_part(whole, (double)output * share, share),
                                trees[output]->children, error));
    }
    return LGP_OK;
}

lgp_status lgp_resume_fit(lgp_design *design, lgp_runner *runner, lgp_error *error) {
    lgp_fill(design->model->importance, design->outputs * design->inputs, NAN);
    runner->fits = true;
    lgp_status status = resume_trees(design, runner, error);
    if (status == LGP_OK) status = lgp_prepare(design, runner, error);
    runner->fits = false;
    if (status != LGP_OK) lgp_model_drop(design);
    return status;
}
