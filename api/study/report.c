#include "api/study/report.h"

#include "api/design/failures.h"
#include "api/design/warnings.h"
#include "api/study/reporting.h"
#include "core/src/study/ask.h"
#include "core/src/study/costs.h"
#include "core/src/study/first_design.h"
#include "core/src/study/front.h"
#include "core/src/study/optimize.h"
#include "core/src/study/sensitivity.h"

json_t *lgp_with_estimates(json_t *object, const char *key, const char *prefix, const lgp_estimate *estimates,
                           size_t count) {
    json_t *values = json_array();
    json_t *lower = json_array();
    json_t *upper = json_array();
    for (size_t i = 0; i < count; i++) {
        values = lgp_json_with(values, json_real(estimates[i].value));
        lower = lgp_json_with(lower, json_real(estimates[i].lower));
        upper = lgp_json_with(upper, json_real(estimates[i].upper));
    }
    char name[32];
    object = lgp_json_set(object, key, values);
    snprintf(name, sizeof name, "%slower", prefix);
    object = lgp_json_set(object, name, lower);
    snprintf(name, sizeof name, "%supper", prefix);
    return lgp_json_set(object, name, upper);
}

const char *lgp_model_name(const lgp_report *report, size_t model) {
    const size_t output = lgp_model_output(report->study, model);
    return output == LGP_CURVE ? report->request->curve_name : lgp_string_at(report->emulator->outputs, output);
}

static lgp_study_needs calibration_needs(const lgp_study_request *request) {
    lgp_study study = request->study;
    study.region = request->priors;
    return request->evidence.count ? lgp_calibrate_needs(&study, &request->evidence) : (lgp_study_needs){0};
}

static lgp_study_needs search_needs(const lgp_study_request *request) {
    const lgp_study *study = &request->study;
    if (request->kind == LGP_SUGGEST) {
        lgp_study_needs needs = lgp_suggest_needs(study, &request->wanted);
        if (*request->costs > 0) lgp_add_levels_needs(study, request->wanted.count, &needs);
        return needs;
    }
    if (study->objective_count > 1)
        return lgp_front_needs(study, request->wanted.among.count, request->wanted.count);
    lgp_study_needs needs = lgp_optimize_needs(study, LGP_THOROUGH_STARTS);
    needs.seconds += (double)request->wanted.among.count * lgp_models_cost(study, 0);
    needs.bytes += request->wanted.among.count * (lgp_study_models(study) + study->design->inputs) * sizeof(double);
    return needs;
}

lgp_study_needs lgp_needs_of(const lgp_study_request *request) {
    switch (request->kind) {
    case LGP_PLAN: {
        lgp_study_needs needs = lgp_first_design_needs(&request->study, request->wanted.count);
        needs.bytes += request->wanted.count * (request->study.region.inputs + 1) * LGP_JSON_VALUE_BYTES;
        return needs;
    }
    case LGP_CALIBRATE: return calibration_needs(request);
    case LGP_SENSITIVITY: return lgp_sensitivity_needs(&request->study, request->with_shapley);
    case LGP_PROPAGATE: return lgp_propagate_needs(&request->study, &request->questions);
    default: break;
    }
    const lgp_study_needs search = search_needs(request);
    const lgp_study_needs match = calibration_needs(request);
    const bool cleans = lgp_meets_codes(request);
    const lgp_design *design = request->emulator->design;
    return (lgp_study_needs){
        search.seconds + match.seconds +
            (cleans ? lgp_without_codes_seconds(request->emulator) : lgp_success_seconds(request->emulator)),
        search.bytes + match.bytes + (cleans ? lgp_design_own_bytes(design) : 0)};
}

static lgp_status pass_on_warnings(const lgp_report *report) {
    const lgp_study *study = report->study;
    const lgp_evidence *evidence = &report->request->evidence;
    const lgp_curve own = lgp_own_outputs(study);
    bool studied[LGP_MAX_COLUMNS] = {false};
    for (size_t i = 0; i < own.count && evidence->count == 0; i++) studied[own.outputs[i]] = true;
    for (size_t m = 1; m < lgp_study_models(study); m++) studied[lgp_model_output(study, m)] = true;
    for (size_t i = 0; i < evidence->count; i++) studied[evidence->measurements[i].output] = true;
    return lgp_warn_study(report->emulator, studied, report->request->kind == LGP_SUGGEST, report->warnings,
                          report->error);
}

lgp_status lgp_study_report(lgp_study_request *request, lgp_runner *runner, json_t **answer) {
    static lgp_reporter *const reporters[LGP_STUDY_KINDS] = {lgp_report_suggest,     lgp_report_optimize,
                                                             lgp_report_sensitivity, lgp_report_propagate,
                                                             lgp_report_calibrate,   lgp_report_plan};
    const lgp_emulator *emulator = request->emulator;
    const bool is_plan = request->kind == LGP_PLAN;
    request->study.runner = runner;
    lgp_report report = {request,      &request->study,
                         emulator,     is_plan ? json_object() : lgp_identity_json(emulator),
                         json_array(), request->study.error};
    if (request->kind < LGP_CALIBRATE && request->study.objective_count == 1)
        lgp_report_put(&report, "output", json_string(lgp_model_name(&report, 0)));
    lgp_report_put(&report, "inputs", json_deep_copy(emulator->inputs));
    json_t *inherited = report.warnings;
    lgp_status status = is_plan ? LGP_OK : pass_on_warnings(&report);
    report.warnings = json_array();
    if (status == LGP_OK) status = reporters[request->kind](&report);
    json_array_extend(report.warnings, inherited);
    json_decref(inherited);
    lgp_report_put(&report, "warnings", report.warnings);
    *answer = report.object;
    return status == LGP_OK && !*answer ? lgp_no_memory(report.error) : status;
}
