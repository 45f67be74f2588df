#include "core/src/fit/reduce.h"

#include <math.h>
#include <stdlib.h>

#include "core/src/analysis/validate.h"
#include "core/src/base/student.h"
#include "core/src/data/design_build.h"
#include "core/src/data/view.h"
#include "core/src/fit/basis.h"
#include "core/src/fit/labels.h"
#include "core/src/fit/problem.h"

/* Outputs move together if one component for every few of them holds this share of their variance. */
#define OUTPUTS_A_COMPONENT 3
#define TOGETHER 0.9

#define LEADING_COMPONENTS 4 /* They get the design's own effort, and the rest a level less. */
#define MOST_AT_NORMAL 24
#define MINOR_SHARE 0.05     /* Of the components' squared errors. No more than this need be left out. */
#define ROUNDING_SHARE 1e-12 /* Of the whole variance. */
#define UNPREDICTABLE 0.97   /* The share of its variance that such a component's errors have. */
#define MOST_UNPREDICTABLE 2

#define COVERAGE 0.95
#define INFLATION_DOUBT 20 /* The factor is drawn towards 1 as if by this many further rows that it suits. */
#define MOST_INFLATION 100

#define EVEN_PROBES 3     /* Outputs that are tried alone, to judge the whole. */
#define MOST_SUSPECTS 32  /* And those that the components serve worst, */
#define FAILED_SUSPECTS 2 /* until this many have done no better alone. */
#define CLEAR_GAIN 0.8    /* Of the shared error. */
#define MOST_ALONE 200    /* Outputs. For more, fits of their own cost too much to be an alternative. */

typedef struct {
    lgp_design *design;
    lgp_reduction *reduction;
    lgp_runner *runner;
    lgp_spectrum spectrum;
    lgp_component_holdouts components;
    double *errors;     /* By output: the mean squared error when shared. */
    lgp_entry *ranking; /* Room for the outputs, or for the held-out rows. */
    lgp_error *error;
} reduction_fit;

static double variance_after(const lgp_spectrum *spectrum, size_t components) {
    double left = spectrum->total;
    for (size_t c = 0; c < lgp_least(components, spectrum->count); c++) left -= spectrum->variances[c];
    return fmax(left, 0);
}

static double mean_squared_error(const lgp_holdout *holdout) {
    double sum = 0;
    for (size_t i = 0; i < holdout->work.count; i++) sum += lgp_square(holdout->truth[i] - holdout->work.mean[i]);
    return sum / (double)holdout->work.count;
}

static lgp_effort lesser(lgp_effort effort) { return effort == LGP_THOROUGH ? LGP_NORMAL : LGP_QUICK; }

static lgp_status fit_components(reduction_fit *fit, lgp_fit_span span) {
    lgp_design *design = fit->design;
    const size_t most =
        lgp_least(fit->spectrum.count, design->effort == LGP_THOROUGH ? LGP_MOST_COMPONENTS : MOST_AT_NORMAL);
    double errors = 0;
    size_t unpredictable = 0;
    for (size_t c = 0; c < most && unpredictable < MOST_UNPREDICTABLE; c++) {
        const double left = variance_after(&fit->spectrum, c);
        if (c > 0 && left <= fmax(MINOR_SHARE * errors, ROUNDING_SHARE * fit->spectrum.total)) break;
        const lgp_effort effort = c < LEADING_COMPONENTS ? design->effort : lesser(design->effort);
        const size_t target = design->outputs + c;
        const lgp_fit_span own = lgp_span_part(span, (double)c / (double)most, 1 / (double)most);
        LGP_TRY(lgp_fit_view(design, target, effort, fit->runner, own, &design->composition->views[target],
                             fit->error));
        fit->reduction->components++;
        LGP_TRY(lgp_validate_components(design, c + 1, NULL, fit->runner, &fit->components, fit->error));
        const double squared_error = mean_squared_error(&fit->components.holdouts[c]);
        errors += squared_error;
        if (squared_error > UNPREDICTABLE * fit->spectrum.variances[c]) unpredictable++;
    }
    return LGP_OK;
}

/* On the held-out rows. The bases were fitted to those too, which hides a share of what they leave out of a new
 * row. */
static double left_out_of(const reduction_fit *fit, size_t output, const lgp_holdout *holdout) {
    const lgp_reduction *reduction = fit->reduction;
    double sum = 0;
    for (size_t i = 0; i < holdout->work.count; i++) {
        double miss = holdout->truth[i] - lgp_reduction_row(reduction, LGP_CENTRE)[output];
        for (size_t c = 0; c < reduction->components; c++)
            miss -= lgp_loading(reduction, c, output) * fit->components.holdouts[c].truth[i];
        sum += miss * miss;
    }
    const double free_share = 1 - (double)reduction->components / (double)(fit->design->rows + 1);
    return sum / (double)holdout->work.count / lgp_square(free_share);
}

static lgp_status calibrate_output(reduction_fit *fit, size_t output) {
    double *inflation = &lgp_reduction_row(fit->reduction, LGP_INFLATION)[output];
    lgp_holdout holdout;
    *inflation = 1;
    const lgp_status status = lgp_sum_holdouts(fit->design, output, &fit->components, &holdout, fit->error);
    if (status != LGP_OK) goto done;
    const size_t count = holdout.work.count;
    const double left_out = left_out_of(fit, output, &holdout);
    for (uint32_t i = 0; i < count; i++) {
        const double square = lgp_square(holdout.truth[i] - holdout.work.mean[i]);
        fit->ranking[i] =
            (lgp_entry){fmin(square / (holdout.work.variance[i] + left_out + LGP_TINY), LGP_MAX_VALUE), i, 0};
    }
    const double deviations = lgp_student_deviations(COVERAGE, (int)holdout.work.df[0]);
    const double wanted = lgp_quantile(fit->ranking, count, COVERAGE) / lgp_square(deviations);
    *inflation = pow(lgp_clamp(wanted, 1.0 / MOST_INFLATION, MOST_INFLATION),
                     (double)count / (double)(count + INFLATION_DOUBT));
    lgp_reduction_row(fit->reduction, LGP_LEFT_OUT)[output] = left_out;
    fit->errors[output] = mean_squared_error(&holdout);
done:
    lgp_holdout_free(&holdout);
    return status;
}

/* Whether a quick fit of its own is clearly better, on the same held-out rows. */
static lgp_status does_better_alone(const reduction_fit *fit, size_t output, bool *better) {
    lgp_view view = {0};
    lgp_holdout holdout = {0};
    lgp_status status =
        lgp_fit_view(fit->design, output, LGP_QUICK, fit->runner, (lgp_fit_span){0}, &view, fit->error);
    if (status == LGP_OK)
        status = lgp_validate_on(view.design, 0, NULL, fit->components.holdouts, fit->runner, &holdout, fit->error);
    *better = status == LGP_OK && mean_squared_error(&holdout) < lgp_square(CLEAR_GAIN) * fit->errors[output];
    lgp_holdout_free(&holdout);
    lgp_view_free(&view);
    return status;
}

/* Lists the shared outputs whose errors are not small beside the others', in units of their weights. */
static size_t list_telling(const reduction_fit *fit, const bool *alone) {
    const double *weight = lgp_reduction_row(fit->reduction, LGP_WEIGHT);
    const size_t outputs = fit->design->outputs;
    double average = 0;
    for (size_t output = 0; output < outputs; output++)
        average += lgp_square(weight[output]) * fit->errors[output] / (double)outputs;
    size_t count = 0;
    for (uint32_t output = 0; output < outputs; output++) {
        const double error = lgp_square(weight[output]) * fit->errors[output];
        if (alone[output] || !(error > fmax(MINOR_SHARE * average, lgp_square(LGP_NEGLIGIBLE)))) continue;
        fit->ranking[count++] = (lgp_entry){
            -lgp_square(weight[output]) * lgp_reduction_row(fit->reduction, LGP_LEFT_OUT)[output], output, 0};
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
        if (lgp_reduction_row(fit->reduction, LGP_LEFT_OUT)[output] < 0.5 * fit->errors[output]) continue;
        LGP_TRY(does_better_alone(fit, output, &alone[output]));
        tried++;
        if (!alone[output]) failed++;
    }
    return LGP_OK;
}

static lgp_status fit_and_judge(reduction_fit *fit, lgp_fit_span span, bool *alone, bool *pays) {
    const lgp_design *design = fit->design;
    LGP_TRY(lgp_reduction_open(fit->reduction, design->outputs, fit->error));
    LGP_TRY(lgp_find_basis(design, fit->runner, fit->reduction, &fit->spectrum, fit->error));
    const size_t affordable = lgp_least(design->outputs, design->rows) / OUTPUTS_A_COMPONENT;
    *pays = variance_after(&fit->spectrum, affordable) <= (1 - TOGETHER) * fit->spectrum.total ||
            design->outputs > MOST_ALONE;
    if (!*pays) return LGP_OK;

    LGP_TRY(fit_components(fit, span));
    fit->errors = calloc(design->outputs, sizeof *fit->errors);
    fit->ranking = malloc(lgp_most(design->outputs, fit->components.holdouts->work.count) * sizeof *fit->ranking);
    if (!fit->errors || !fit->ranking) return lgp_no_memory(fit->error);
    for (size_t output = 0; output < design->outputs; output++) {
        alone[output] = !lgp_may_share(design, output);
        if (!alone[output]) LGP_TRY(calibrate_output(fit, output));
    }
    const size_t telling = list_telling(fit, alone);
    if (design->outputs <= MOST_ALONE) LGP_TRY(judge_whole(fit, telling, pays));
    return *pays ? judge_suspects(fit, telling, alone) : LGP_OK;
}

lgp_status lgp_reduce(lgp_design *design, lgp_runner *runner, lgp_fit_span span, bool *alone, lgp_error *error) {
    reduction_fit fit = {
        .design = design, .reduction = &design->composition->reduction, .runner = runner, .error = error};
    size_t candidates = 0;
    for (size_t output = 0; output < design->outputs; output++) candidates += lgp_may_share(design, output);
    bool pays = candidates >= LGP_FEWEST_SHARING && design->effort != LGP_NO_EFFORT;
    const lgp_status status = pays ? fit_and_judge(&fit, span, alone, &pays) : LGP_OK;
    lgp_component_holdouts_free(&fit.components);
    free(fit.errors);
    free(fit.ranking);
    if (status != LGP_OK || pays) return status;
    for (size_t output = 0; output < design->outputs; output++) alone[output] = true;
    return lgp_compose(design, error);
}
