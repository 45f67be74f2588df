#include "api/study/report.h"

#include <math.h>
#include <stdio.h>

#include "api/text/json.h"
#include "core/src/study/ask.h"
#include "core/src/study/optimize.h"
#include "core/src/study/sensitivity.h"
#include "core/src/study/support.h"

#define MUCH_OUTSIDE 0.05
#define MOSTLY_OUTSIDE 0.5
#define STRONGLY_RELATED 0.7

typedef struct {
    lgp_study_request *request;
    lgp_study *study;
    const lgp_emulator *emulator;
    json_t *object; /* NULL once memory has run short. */
    json_t *warnings;
    lgp_error *error;
} reporting;

/* Takes the value. */
static void put(reporting *report, const char *key, json_t *value) {
    report->object = lgp_json_set(report->object, key, value);
}

static json_t *values_to_json(const lgp_emulator *emulator, size_t k, const double *values, size_t count) {
    const lgp_coding coding = lgp_coding_of(emulator, k);
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++) array = lgp_json_with(array, lgp_value_to_json(&coding, values[i]));
    return array;
}

static json_t *point_to_json(const lgp_emulator *emulator, const double *point) {
    json_t *array = json_array();
    for (size_t k = 0; k < emulator->design->inputs; k++) {
        const lgp_coding coding = lgp_coding_of(emulator, k);
        array = lgp_json_with(array, lgp_value_to_json(&coding, point[k]));
    }
    return array;
}

/* As the arrays KEY, KEY_lower and KEY_upper. The estimates lie `stride` bytes apart. */
static void put_estimates(reporting *report, const char *key, const lgp_estimate *first, size_t stride,
                          size_t count) {
    json_t *values = json_array();
    json_t *lower = json_array();
    json_t *upper = json_array();
    for (size_t i = 0; i < count; i++) {
        const lgp_estimate *estimate = (const lgp_estimate *)((const char *)first + i * stride);
        values = lgp_json_with(values, json_real(estimate->value));
        lower = lgp_json_with(lower, json_real(estimate->lower));
        upper = lgp_json_with(upper, json_real(estimate->upper));
    }
    char name[32];
    put(report, key, values);
    snprintf(name, sizeof name, "%s_lower", key);
    put(report, name, lower);
    snprintf(name, sizeof name, "%s_upper", key);
    put(report, name, upper);
}

static const char *output_name(const reporting *report, size_t model) {
    return lgp_string_at(report->emulator->outputs, lgp_model_output(report->study, model));
}

static lgp_status suggest(reporting *report) {
    const size_t count = report->request->wanted.count;
    lgp_suggestions found;
    LGP_TRY(lgp_suggest(report->study, &report->request->wanted, &found));
    json_t *points = json_array();
    for (size_t i = 0; i < count; i++)
        points = lgp_json_with(
            points, point_to_json(report->emulator, found.points + i * report->emulator->design->inputs));
    put(report, "points", points);
    put(report, "score", lgp_json_reals(found.scores, count));
    if (lgp_output_column(report->emulator->design, report->study->output)->spread == 0)
        LGP_TRY(lgp_note(report->warnings, report->error,
                         "'%.60s' has been constant, so no point is better than another", output_name(report, 0)));
    if (!found.seeks_feasible) return LGP_OK;
    return lgp_note(
        report->warnings, report->error,
        "no row is likely to meet the constraints, so the first point only seeks to, and its score is its chance");
}

static lgp_status optimize(reporting *report) {
    lgp_study *study = report->study;
    lgp_optimum found;
    LGP_TRY(lgp_optimize(study, LGP_THOROUGH_STARTS, &found));
    if (found.missed)
        return lgp_fail(report->error, LGP_INVALID,
                        "no point within the bounds is predicted to meet the constraints: at the nearest, '%.60s' "
                        "is %g; widen them, or ask suggest for runs that seek them",
                        output_name(report, found.missed), found.means[found.missed]);
    json_t *outputs = json_object();
    lgp_status status = LGP_OK;
    for (size_t m = 0; m < lgp_study_models(study) && status == LGP_OK; m++) {
        double mean = 0;
        double variance = 0;
        status = lgp_ask(study, lgp_model_output(study, m), LGP_ASK_NOISE,
                         (lgp_prediction){.count = 1, .points = found.point, .mean = &mean, .variance = &variance});
        outputs = lgp_json_set(outputs, output_name(report, m),
                               json_pack("{s:f, s:f}", "mean", mean, "variance", variance));
    }
    put(report, "point", point_to_json(report->emulator, found.point));
    put(report, "outputs", outputs);
    if (status != LGP_OK || !lgp_is_beyond_ranges(study->design, found.point)) return status;
    return lgp_note(report->warnings, report->error,
                    "the point lies beyond the rows' ranges: run it before you rely on it");
}

static lgp_status warn_of_support(const reporting *report) {
    lgp_support support;
    LGP_TRY(lgp_measure_support(report->study, &support));
    if (support.outside_share > MUCH_OUTSIDE)
        LGP_TRY(lgp_note(report->warnings, report->error,
                         "%.0f%% of the inputs' mass lies outside the rows' ranges, most often in '%.60s': the "
                         "model is guessing there, so add rows or narrow the distributions",
                         100 * support.outside_share, lgp_column_name(report->emulator, support.worst_input)));
    if (fabs(support.correlation) < STRONGLY_RELATED) return LGP_OK;
    return lgp_note(report->warnings, report->error,
                    "the inputs are taken as independent, but in the rows '%.60s' and '%.60s' have a correlation "
                    "of %.2f: the study covers combinations that no row is near, so fix one of them or add rows",
                    lgp_column_name(report->emulator, support.related[0]),
                    lgp_column_name(report->emulator, support.related[1]), support.correlation);
}

static void put_assumptions(reporting *report) {
    put(report, "level", json_real(report->study->level));
    put(report, "smooth", json_boolean(report->study->smooth));
    put(report, "assumes", json_string("The inputs are independent."));
}

static lgp_status sensitivity(reporting *report) {
    const size_t inputs = report->emulator->design->inputs;
    lgp_sensitivities found;
    LGP_TRY(lgp_sensitivity(report->study, &found));
    put_assumptions(report);
    put_estimates(report, "first", &found.inputs->first, sizeof *found.inputs, inputs);
    put_estimates(report, "total", &found.inputs->total, sizeof *found.inputs, inputs);
    json_t *effects = json_object();
    for (size_t k = 0; k < inputs; k++) {
        const lgp_influence *input = &found.inputs[k];
        json_t *curve =
            lgp_json_set(json_object(), "x", values_to_json(report->emulator, k, input->x, input->effect_count));
        curve = lgp_json_set(curve, "mean", lgp_json_reals(input->effect, input->effect_count));
        effects = lgp_json_set(effects, lgp_column_name(report->emulator, k), curve);
    }
    put(report, "effects", effects);
    if (found.variance == 0)
        LGP_TRY(lgp_note(report->warnings, report->error,
                         "'%.60s' does not vary under these distributions, so every index is 0",
                         output_name(report, 0)));
    return warn_of_support(report);
}

static lgp_status propagate(reporting *report) {
    const lgp_questions *asked = &report->request->questions;
    lgp_propagation found;
    LGP_TRY(lgp_propagate(report->study, asked, &found));
    put_assumptions(report);
    put(report, "mean", json_real(found.mean.value));
    put(report, "mean_lower", json_real(found.mean.lower));
    put(report, "mean_upper", json_real(found.mean.upper));
    put(report, "sd", json_real(found.deviation));
    put(report, "probabilities", lgp_json_reals(asked->probabilities, asked->probability_count));
    put(report, "quantiles", lgp_json_reals(found.quantiles, asked->probability_count));
    put(report, "thresholds", lgp_json_reals(asked->thresholds, asked->threshold_count));
    put_estimates(report, "exceedance", found.exceedance, sizeof *found.exceedance, asked->threshold_count);
    for (size_t i = 0; i < asked->threshold_count; i++) {
        if (found.outside_shares[i] > MOSTLY_OUTSIDE)
            LGP_TRY(lgp_note(report->warnings, report->error,
                             "the threshold %g is mostly crossed outside the rows' ranges: add rows there, as "
                             "suggest does with the goal contour and wider bounds",
                             asked->thresholds[i]));
    }
    return warn_of_support(report);
}

lgp_study_needs lgp_needs_of(const lgp_study_request *request) {
    switch (request->kind) {
    case LGP_SUGGEST: return lgp_suggest_needs(&request->study, &request->wanted);
    case LGP_OPTIMIZE: return lgp_optimize_needs(&request->study, LGP_THOROUGH_STARTS);
    case LGP_SENSITIVITY: return lgp_sensitivity_needs(&request->study);
    default: return lgp_propagate_needs(&request->study, &request->questions);
    }
}

lgp_status lgp_study_report(lgp_study_request *request, lgp_runner *runner, json_t **answer) {
    static lgp_status (*const studies[LGP_STUDY_KINDS])(reporting *) = {suggest, optimize, sensitivity, propagate};
    const lgp_emulator *emulator = request->emulator;
    request->study.runner = runner;
    reporting report = {request,      &request->study,     emulator, lgp_identity_json(emulator),
                        json_array(), request->study.error};
    put(&report, "output", json_string(output_name(&report, 0)));
    put(&report, "inputs", json_deep_copy(emulator->inputs));
    const lgp_status status = studies[request->kind](&report);
    put(&report, "warnings", report.warnings);
    *answer = report.object;
    return status == LGP_OK && !*answer ? lgp_no_memory(report.error) : status;
}
