#include "core/src/fit/outputs/reduce.h"

#include <math.h>
#include <stdlib.h>

#include "core/src/analysis/validate.h"
#include "core/src/base/student.h"
#include "core/src/fit/coverage.h"
#include "core/src/fit/outputs/basis.h"
#include "core/src/fit/outputs/labels.h"
#include "core/src/fit/problem.h"
#include "core/src/model/design_build.h"

/* Outputs move together if one component for every few of them holds this share of their variance. */
#define OUTPUTS_A_COMPONENT 3
#define TOGETHER 0.9

#define LEADING_COMPONENTS 4 /* They get the design's own effort, and the rest a level less. */
#define MINOR_SHARE 0.05     /* Of the components' squared errors. No more than this need be left out. */
#define ROUNDING_SHARE 1e-12 /* Of the whole variance. */
#define UNPREDICTABLE 0.97   /* The share of its variance that such a component's errors have. */
#define MOST_UNPREDICTABLE 2

#define EVEN_PROBES 3     /* Outputs that are tried alone, to judge the whole. */
#define MOST_SUSPECTS 32  /* And those that the components serve worst, */
#define FAILED_SUSPECTS 2 /* until this many have done no better alone. */
#define CLEAR_GAIN 0.8    /* Of the shared error. */
/* Outputs. For more, fits of their own cost too much to be an alternative to components that predict; or to any. */
#define MOST_JUDGED 48
#define MOST_ALONE 200

typedef struct {
    lgp_design *design;
    lgp_mix_stage *mix;
    lgp_runner *runner;
    lgp_spectrum spectrum;
    lgp_validation components[LGP_MOST_COMPONENTS]; /* All on the rows of the first. */
    double *errors;                                 /* By output: the mean squared error when shared. */
    lgp_entry *ranking;                             /* Room for the outputs, or for the held-out rows. */
    lgp_error *error;
} reduction_fit;

static double variance_after(const lgp_spectrum *spectrum, size_t components) {
    double left = spectrum->total;
    for (size_t c = 0; c < lgp_least(components, spectrum->count); c++) left -= spectrum->variances[c];
    return fmax(left, 0);
}

static double mean_squared_error(const lgp_validation *validation) {
    return lgp_square(lgp_validation_scores(validation).rmse);
}

static lgp_status validate(const reduction_fit *fit, const lgp_stage *tree, lgp_validation *validation) {
    const lgp_inquiry inquiry = lgp_inquiry_of(tree);
    return lgp_validate(&inquiry, validation == fit->components ? NULL : fit->components, NULL, fit->runner,
                        validation, fit->error);
}

static lgp_effort lesser(lgp_effort effort) { return effort == LGP_THOROUGH ? LGP_NORMAL : LGP_QUICK; }

static lgp_status fit_components(reduction_fit *fit, lgp_fit_span span) {
    lgp_design *design = fit->design;
    const size_t most = fit->spectrum.count;
    double errors = 0;
    size_t unpredictable = 0;
    size_t useful = 1;
    lgp_stage *mix = &fit->mix->stage;
    for (size_t c = 0; c < most && unpredictable < MOST_UNPREDICTABLE; c++) {
        const double left = variance_after(&fit->spectrum, c);
        if (c > 0 && left <= fmax(MINOR_SHARE * errors, ROUNDING_SHARE * fit->spectrum.total)) break;
        const lgp_effort effort = c < LEADING_COMPONENTS ? design->effort : lesser(design->effort);
        const lgp_fit_span own = lgp_span_part(span, (double)c / (double)most, 1 / (double)most);
        lgp_stage **tree = &mix->children[mix->child_count++];
        LGP_TRY(lgp_fit_view(lgp_source_below(mix, c), effort, NULL, fit->runner, own, tree, fit->error));
        LGP_TRY(validate(fit, *tree, &fit->components[c]));

        const double squared_error = mean_squared_error(&fit->components[c]);
        errors += squared_error;
        if (squared_error > UNPREDICTABLE * fit->spectrum.variances[c]) {
            unpredictable++;
        } else {
            useful = c + 1;
        }
    }
    /* The last ones are noise, which a model of their own could only mistake for a surface. */
    while (mix->child_count > useful) lgp_stage_free(mix->children[--mix->child_count]);
    return LGP_OK;
}

/* Of an output at one held-out row. */
typedef struct {
    double left_out; /* What the components' true values miss, */
    double miss;     /* and their predictions, */
    double variance; /* which have this. */
} shared_row;

static shared_row sum_at(const reduction_fit *fit, size_t output, size_t i) {
    const double *row = lgp_design_row(fit->design, fit->components->predicted.held_out[i]);
    const double offset = row[fit->design->inputs + output] - lgp_mix_row(fit->mix, LGP_CENTRE)[output];
    shared_row sum = {offset, offset, 0};
    for (size_t c = 0; c < fit->mix->stage.child_count; c++) {
        const lgp_prediction *component = &fit->components[c].predicted;
        const double loading = lgp_loading(fit->mix, c, output);
        sum.left_out -= loading * component->truth[i];
        sum.miss -= loading * component->mean[i];
        sum.variance += loading * loading * component->variance[i];
    }
    return sum;
}

static void calibrate_output(const reduction_fit *fit, size_t output) {
    const lgp_prediction *first = &fit->components->predicted;
    double left_out = 0;
    for (size_t i = 0; i < first->count; i++) {
        const shared_row row = sum_at(fit, output, i);
        left_out += lgp_square(row.left_out) / (double)first->count;
        fit->errors[output] += lgp_square(row.miss) / (double)first->count;
    }
    /* The bases were fitted to those rows too, which hides a share of what they leave out of a new one. */
    left_out /= lgp_square(1 - (double)fit->mix->stage.child_count / (double)(fit->design->rows + 1));

    const double deviations = lgp_student_deviations(LGP_COVERAGE, (int)first->df[0]);
    for (uint32_t i = 0; i < first->count; i++) {
        const shared_row row = sum_at(fit, output, i);
        fit->ranking[i] = (lgp_entry){lgp_needed_factor(row.miss, row.variance + left_out, 0, deviations), i, 0};
    }
    lgp_mix_row(fit->mix, LGP_INFLATION)[output] = lgp_covering_factor(fit->ranking, first->count, true);
    lgp_mix_row(fit->mix, LGP_LEFT_OUT)[output] = left_out;
}

/* Whether a quick fit of its own is clearly better, on the same held-out rows. */
static lgp_status does_better_alone(const reduction_fit *fit, size_t output, bool *better) {
    lgp_stage *tree;
    lgp_validation own = {0};
    lgp_status status = lgp_fit_view(lgp_source_of(fit->design, output), LGP_QUICK, NULL, fit->runner,
                                     (lgp_fit_span){0}, &tree, fit->error);
    if (status == LGP_OK) status = validate(fit, tree, &own);
    *better = status == LGP_OK && mean_squared_error(&own) < lgp_square(CLEAR_GAIN) * fit->errors[output];
    lgp_validation_free(&own);
    lgp_stage_free(tree);
    return status;
}

/* Lists the shared outputs whose errors are not small beside the others', in units of their weights. */
static size_t list_telling(const reduction_fit *fit, const bool *alone) {
    const double *weight = lgp_mix_row(fit->mix, LGP_WEIGHT);
    const size_t outputs = fit->design->outputs;
    double average = 0;
    for (size_t output = 0; output < outputs; output++)
        average += lgp_square(weight[output]) * fit->errors[output] / (double)outputs;
    size_t count = 0;
    for (uint32_t output = 0; output < outputs; output++) {
        const double error = lgp_square(weight[output]) * fit->errors[output];
        if (alone[output] || !(error > fmax(MINOR_SHARE * average, lgp_square(LGP_NEGLIGIBLE)))) continue;
        fit->ranking[count++] =
            (lgp_entry){-lgp_square(weight[output]) * lgp_mix_row(fit->mix, LGP_LEFT_OUT)[output], output, 0};
    }
    return count;
}

static lgp_status judge_whole(const reduction_fit *fit, size_t telling, bool *pays) {
    size_t better_alone = 0;
    for (size_t probe = 0; probe < lgp_least(EVEN_PROBES, telling); probe++) {
        bool better;
        LGP_TRY(does_better_alone(fit, fit->ranking[(2 * probe + 1) * telling / (2 * (size_t)EVEN_PROBES)].row,
                                  &better));
        if (better) better_alone++;
    }
    *pays = 2 * better_alone < EVEN_PROBES;
    return LGP_OK;
}

/* A suspect is an output of whose error the components' leaving it out is the greater part. */
static lgp_status judge_suspects(const reduction_fit *fit, size_t telling, bool *alone) {
    size_t tried = 0;
    size_t failed = 0;
    lgp_sort_least(fit->ranking, telling, telling);
    for (size_t rank = 0; rank < telling && tried < MOST_SUSPECTS && failed < FAILED_SUSPECTS; rank++) {
        const size_t output = fit->ranking[rank].row;
        if (lgp_mix_row(fit->mix, LGP_LEFT_OUT)[output] < 0.5 * fit->errors[output]) continue;
        LGP_TRY(does_better_alone(fit, output, &alone[output]));
        tried++;
        if (!alone[output]) failed++;
    }
    return LGP_OK;
}

static lgp_status fit_and_judge(reduction_fit *fit, lgp_fit_span span, bool *alone, bool *pays) {
    const lgp_design *design = fit->design;
    fit->mix = lgp_stage_new(&lgp_mix_kind);
    if (!fit->mix) return lgp_no_memory(fit->error);
    fit->mix->stage.source = lgp_source_of(design, 0);
    LGP_TRY(lgp_numbers_set(&fit->mix->table, NULL, (LGP_FIRST_BASIS + LGP_MOST_COMPONENTS) * design->outputs,
                            fit->error));
    LGP_TRY(lgp_find_basis(fit->mix, fit->runner, &fit->spectrum, fit->error));
    const size_t affordable = lgp_least(design->outputs, design->rows) / OUTPUTS_A_COMPONENT;
    *pays = variance_after(&fit->spectrum, affordable) <= (1 - TOGETHER) * fit->spectrum.total ||
            design->outputs > MOST_ALONE;
    if (!*pays) return LGP_OK;

    LGP_TRY(fit_components(fit, span));
    fit->mix->table.count = (LGP_FIRST_BASIS + fit->mix->stage.child_count) * design->outputs;
    fit->errors = calloc(design->outputs, sizeof *fit->errors);
    fit->ranking = malloc(lgp_most(design->outputs, fit->components->predicted.count) * sizeof *fit->ranking);
    if (!fit->errors || !fit->ranking) return lgp_no_memory(fit->error);
    for (size_t output = 0; output < design->outputs; output++) {
        alone[output] = !lgp_may_share(design, output);
        if (!alone[output]) calibrate_output(fit, output);
    }
    const size_t telling = list_telling(fit, alone);
    if (design->outputs <= MOST_JUDGED) LGP_TRY(judge_whole(fit, telling, pays));
    return *pays ? judge_suspects(fit, telling, alone) : LGP_OK;
}

lgp_status lgp_reduce(lgp_design *design, lgp_runner *runner, lgp_fit_span span, bool *alone, lgp_error *error) {
    reduction_fit fit = {.design = design, .runner = runner, .error = error};
    size_t candidates = 0;
    for (size_t output = 0; output < design->outputs; output++) candidates += lgp_may_share(design, output);
    bool pays = candidates >= LGP_FEWEST_SHARING && design->effort != LGP_NO_EFFORT;
    const lgp_status status = pays ? fit_and_judge(&fit, span, alone, &pays) : LGP_OK;
    for (size_t c = 0; c < LGP_MOST_COMPONENTS; c++) lgp_validation_free(&fit.components[c]);
    free(fit.errors);
    free(fit.ranking);
    if (status == LGP_OK && pays) {
        design->model->shared = &fit.mix->stage;
        return LGP_OK;
    }
    lgp_stage_free((lgp_stage *)fit.mix);
    for (size_t output = 0; output < design->outputs; output++) alone[output] = true;
    return status;
}
