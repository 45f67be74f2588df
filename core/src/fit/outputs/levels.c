#include "core/src/fit/outputs/levels.h"

#include "core/src/analysis/validate.h"
#include "core/src/base/blas.h"
#include "core/src/fit/outputs/labels.h"
#include "core/src/model/level.h"

#define SCALE_ROUNDS 3
#define SETTLED_SCALE 0.03 /* A change that would cut the squared errors by less than this is not made. */
#define LOWER_MARGIN 0.9   /* Of the error of a level alone, that one which builds on another must beat. */
#define FEEDING_MARGIN 0.7
#define REGRESSED_ROWS 2000
#define MOST_REGRESSORS 34

typedef struct {
    lgp_row_source source;
    double value;
    lgp_stage *lower; /* Each trial borrows it. */
    lgp_runner *runner;
    lgp_fit_span span;
    lgp_error *error;
} level_fit;

typedef struct {
    lgp_level_stage *level;
    double error; /* On held-out rows, on the scale that the user named. */
} trial;

static void drop(trial *tried) {
    if (tried->level && lgp_lower_level(&tried->level->stage)) tried->level->stage.child_count--;
    lgp_stage_free((lgp_stage *)tried->level);
    tried->level = NULL;
}

static lgp_status open_level(const level_fit *fit, double scale, bool feeds, trial *tried) {
    lgp_level_stage *level = lgp_stage_new(&lgp_level_kind);
    *tried = (trial){level, INFINITY};
    if (!level) return lgp_no_memory(fit->error);
    level->stage.source = fit->source;
    level->stage.children[LGP_LOWER_BRANCH] = fit->lower;
    level->stage.child_count = fit->lower ? 2 : 1;
    level->value = fit->value;
    level->scale = scale;
    level->feeds = feeds;
    level->passing = fabs(scale);
    level->inflation = 1;
    const lgp_status status = lgp_open_level(level, NULL, fit->runner, fit->error);
    if (status == LGP_OK && scale != 0) level->inflation += 3 / (double)level->stage.own->rows;
    return status == LGP_UNSUITED
               ? lgp_fail(fit->error, LGP_INVALID,
                          "each fidelity needs %d or more rows with a value of each output", LGP_MIN_ROWS)
               : status;
}

static lgp_status hold_out(const level_fit *fit, const lgp_stage *tree, const lgp_validation *like,
                           lgp_validation *validation) {
    const lgp_inquiry inquiry = lgp_inquiry_of(tree);
    return lgp_validate(&inquiry, like, NULL, fit->runner, validation, fit->error);
}

static lgp_status try_level(const level_fit *fit, double scale, bool feeds, trial *tried) {
    LGP_TRY(open_level(fit, scale, feeds, tried));
    lgp_stage *stage = &tried->level->stage;
    LGP_TRY(lgp_fit_view(lgp_source_of(stage->own, 0), stage->own->effort, NULL, fit->runner, fit->span,
                         &stage->children[LGP_OWN_BRANCH], fit->error));
    LGP_TRY(lgp_stage_prepare(stage, fit->source, NULL, fit->runner, fit->error));
    if (!fit->lower || stage->own->effort == LGP_NO_EFFORT) return LGP_OK;

    const lgp_output_scale named = {
        .logarithmic = lgp_output_column(fit->source.design, fit->source.output)->scale == LGP_LOG_SCALE};
    lgp_validation validation;
    const lgp_status status = hold_out(fit, stage, NULL, &validation);
    const lgp_prediction *rows = &validation.predicted;
    double squares = 0;
    for (size_t i = 0; status == LGP_OK && i < rows->count; i++)
        squares += lgp_square(lgp_on_scale(&named, rows->truth[i]) - lgp_on_scale(&named, rows->mean[i]));
    tried->error = sqrt(squares / (double)rows->count);
    lgp_validation_free(&validation);
    return status;
}

/* Least squares of the output on the lower level, and on the inputs if the rows are enough. `fed` has those
 * columns. */
static double regress(const lgp_design *fed) {
    const size_t count = lgp_least(fed->rows, REGRESSED_ROWS);
    const size_t others = fed->inputs < MOST_REGRESSORS && count >= fed->inputs + 4 ? fed->inputs - 1 : 0;
    const size_t terms = others + 2;
    double moments[(MOST_REGRESSORS + 1) * (MOST_REGRESSORS + 1)] = {0};
    double products[MOST_REGRESSORS + 1] = {0};
    for (size_t i = 0; i < count; i++) {
        const double *row = lgp_design_row(fed, i * fed->rows / count);
        double values[MOST_REGRESSORS + 1] = {1};
        for (size_t t = 1, k = fed->inputs - 1 - others; t < terms; t++, k++)
            values[t] = (row[k] - fed->columns[k].centre) / lgp_spread_or_one(&fed->columns[k]);
        for (size_t at = 0; at < terms * terms; at++)
            moments[at] += values[at / terms] * values[at % terms] + (at / terms == at % terms ? 1e-9 : 0);
        lgp_add_multiple(products, values, terms, row[fed->inputs]);
    }
    if (!lgp_cholesky(moments, terms, terms)) return 1;
    lgp_solve_forward(moments, terms, terms, products);
    lgp_solve_backward(moments, terms, terms, products);
    return products[terms - 1] / lgp_spread_or_one(&fed->columns[fed->inputs - 1]);
}

/* Under one fit of the difference, the held-out errors are linear in the scale, so two scales give the best. It is
 * the trial's own if that gains little. */
static lgp_status refine_scale(const level_fit *fit, const trial *tried, double *scale) {
    const double nudge = 0.1 * fabs(tried->level->scale);
    const lgp_stage *difference = tried->level->stage.children[LGP_OWN_BRANCH];
    lgp_validation own, other = {0};
    trial moved = {0};
    lgp_status status = hold_out(fit, difference, NULL, &own);
    if (status == LGP_OK) status = open_level(fit, tried->level->scale + nudge, false, &moved);
    lgp_stage *copy = status == LGP_OK ? lgp_stage_copy(difference) : NULL;
    if (status == LGP_OK)
        status =
            copy ? lgp_stage_prepare(copy, lgp_source_of(moved.level->stage.own, 0), NULL, fit->runner, fit->error)
                 : lgp_no_memory(fit->error);
    if (status == LGP_OK) status = hold_out(fit, copy, &own, &other);
    double errors = LGP_TINY;
    double changes = LGP_TINY;
    double both = 0;
    for (size_t i = 0; status == LGP_OK && i < own.predicted.count; i++) {
        const double deviation = sqrt(own.predicted.variance[i] + LGP_TINY);
        const double miss = (own.predicted.truth[i] - own.predicted.mean[i]) / deviation;
        const double change = (other.predicted.truth[i] - other.predicted.mean[i]) / deviation - miss;
        errors += miss * miss;
        changes += change * change;
        both += miss * change;
    }
    *scale = tried->level->scale - (both / errors * both / changes > SETTLED_SCALE ? nudge * both / changes : 0);
    lgp_stage_free(copy);
    drop(&moved);
    lgp_validation_free(&own);
    lgp_validation_free(&other);
    return status == LGP_UNSUITED ? LGP_OK : status;
}

/* Takes the other. */
static void keep_better(trial *best, trial *other, double margin) {
    if (other->error < margin * best->error) {
        const trial worse = *best;
        *best = *other;
        *other = worse;
    }
    drop(other);
}

static lgp_status try_scales(const level_fit *fit, trial *best) {
    trial tried;
    lgp_status status = open_level(fit, 0, true, &tried);
    double scale = status == LGP_OK ? regress(tried.level->stage.own) : 0;
    drop(&tried);
    for (int round = 0; round < SCALE_ROUNDS && status == LGP_OK && scale != 0; round++) {
        const double before = scale;
        status = try_level(fit, scale, false, &tried);
        if (status == LGP_OK && round + 1 < SCALE_ROUNDS) status = refine_scale(fit, &tried, &scale);
        keep_better(best, &tried, 1);
        if (scale == before) break;
    }
    return status;
}

static lgp_status fit_level(const level_fit *fit, trial *best) {
    LGP_TRY(try_level(fit, 0, false, best));
    if (!fit->lower || fit->source.design->effort == LGP_NO_EFFORT) return LGP_OK;
    trial other = {NULL, INFINITY};
    lgp_status status = try_scales(fit, &other);
    keep_better(best, &other, LOWER_MARGIN);
    if (status != LGP_OK || lgp_has_slopes(fit->source.design, fit->source.output)) return status;

    status = try_level(fit, 0, true, &other);
    if (status == LGP_OK)
        other.level->passing = lgp_output_column(other.level->stage.own, 0)->spread /
                               lgp_spread_or_one(&other.level->stage.own->columns[fit->source.inputs]);
    keep_better(best, &other, FEEDING_MARGIN);
    return status;
}

lgp_status lgp_fit_levels(lgp_row_source source, lgp_runner *runner, lgp_fit_span span, lgp_stage **tree,
                          lgp_error *error) {
    const lgp_design *design = source.design;
    const double share = 1 / (double)design->level_count;
    for (size_t l = 0; l < design->level_count; l++) {
        const level_fit fit = {
            source, design->levels[l], *tree, runner, lgp_span_part(span, (double)l * share, share), error};
        trial best = {0};
        const lgp_status status = fit_level(&fit, &best);
        if (best.level) *tree = &best.level->stage;
        LGP_TRY(status);
    }
    return LGP_OK;
}
