/* The answers of the studies that choose points. */
#include "api/design/failures.h"
#include "api/design/findings.h"
#include "api/study/reporting.h"
#include "core/src/study/ask.h"
#include "core/src/study/costs.h"
#include "core/src/study/first_design.h"
#include "core/src/study/front.h"
#include "core/src/study/optimize.h"
#include "core/src/study/starts.h"
#include "core/src/study/support.h"

static void put_points(lgp_report *report, lgp_point_list list) {
    json_t *points = json_array();
    for (size_t i = 0; i < list.count; i++)
        points = lgp_json_with(
            points, lgp_point_to_json(report->emulator, list.values + i * report->emulator->design->inputs));
    lgp_report_put(report, "points", points);
}

lgp_status lgp_report_plan(lgp_report *report) {
    double *points;
    LGP_TRY(lgp_first_design(report->study, report->request->wanted.count, &points));
    put_points(report, (lgp_point_list){report->request->wanted.count, points});
    return LGP_OK;
}

bool lgp_meets_codes(const lgp_study_request *request) {
    const lgp_study *study = &request->study;
    const lgp_curve own = lgp_own_outputs(study);
    for (size_t i = 0; request->kind <= LGP_OPTIMIZE && i < own.count + lgp_study_models(study) - 1; i++) {
        if (!isnan(lgp_failure_code(request->emulator->design,
                                    i < own.count ? own.outputs[i] : lgp_model_output(study, i - own.count + 1))))
            return true;
    }
    return false;
}

static lgp_status learn_of_failures(lgp_report *report) {
    lgp_study *study = report->study;
    const lgp_emulator *cleaned = NULL;
    if (lgp_meets_codes(report->request))
        LGP_TRY(lgp_without_codes(report->emulator, study->runner, &cleaned, report->error));
    if (cleaned)
        LGP_TRY(LGP_WARN(report, "%zu rows that seem to hold a failure's code were taken as failed runs",
                         report->emulator->design->rows - cleaned->design->rows));
    const lgp_emulator *emulator = cleaned ? cleaned : report->emulator;
    study->design = emulator->design;
    LGP_TRY(lgp_failed_points(emulator, &study->scratch, &study->failed, report->error));
    return lgp_success_of(emulator, study->runner, &study->success, report->error);
}

static lgp_status aim_at_posterior(lgp_report *report) {
    lgp_study_request *request = report->request;
    lgp_study *study = report->study;
    const lgp_region of_search = study->region;
    lgp_calibration found;
    study->region = request->priors;
    LGP_TRY(lgp_calibrate(study, &request->evidence, &found));
    study->region = of_search;
    study->objectives[0].output = found.weakest_output;
    lgp_report_put(report, "output", json_string(lgp_model_name(report, 0)));
    return lgp_deciding_points(study, &request->evidence, &found, LGP_MOST_TARGETS, &request->wanted.targets);
}

static lgp_status put_levels(lgp_report *report, lgp_point_list points) {
    size_t levels[LGP_MOST_SUGGESTIONS];
    for (size_t i = 0; i < points.count; i++)
        levels[i] = report->study->design->level_count - 1 - report->study->below;
    if (*report->request->costs > 0)
        LGP_TRY(lgp_choose_levels(report->study, report->request->costs, points, levels));
    json_t *names = json_array();
    for (size_t i = 0; i < points.count; i++)
        names = lgp_json_with(names, lgp_level_to_json(report->emulator, levels[i]));
    lgp_report_put(report, "fidelity", names);
    return LGP_OK;
}

lgp_status lgp_report_suggest(lgp_report *report) {
    lgp_study *study = report->study;
    const size_t count = report->request->wanted.count;
    lgp_suggestions found;
    LGP_TRY(learn_of_failures(report));
    if (study->goal == LGP_MATCH) LGP_TRY(aim_at_posterior(report));
    LGP_TRY(lgp_suggest(study, &report->request->wanted, &found));
    put_points(report, (lgp_point_list){count, found.points});
    if (study->design->level_count > 0) LGP_TRY(put_levels(report, (lgp_point_list){count, found.points}));
    lgp_report_put(report, "score", lgp_json_reals(found.scores, count));
    if (lgp_output_column(study->design, lgp_study_output(study))->spread == 0)
        return LGP_WARN(report, "'%.60s' has been constant, so the points only fill the gaps between the rows",
                        lgp_model_name(report, 0));
    if (found.exploring > 0)
        LGP_TRY(LGP_WARN(report,
                         "the model holds the %s to be settled%s, so the last %zu of %zu points explore instead",
                         study->goal == LGP_CONTOUR ? "contour" : "optimum",
                         found.exploring < count ? " by the first points" : "", found.exploring, count));
    if (!found.seeks_feasible) return LGP_OK;
    return LGP_WARN(
        report,
        "no row is likely to meet the constraints, so the first point only seeks to, and its score is its chance");
}

static lgp_status refuse_as_infeasible(const lgp_report *report, const lgp_optimum *nearest) {
    const lgp_study *study = report->study;
    const lgp_constraint *missed;
    lgp_worst_miss(study, nearest->means, 1, &missed);
    if (!missed || missed->output == LGP_SUCCESS)
        return lgp_fail(report->error, LGP_INVALID,
                        "no point within the bounds is likely both to run and to be of interest: widen them, or "
                        "ask suggest for runs");
    const size_t model = study->objective_count + (size_t)(missed - study->constraints);
    return lgp_fail(report->error, LGP_INVALID,
                    "no point within the bounds is predicted to meet the constraints: at the nearest, '%.60s' is "
                    "%g; widen them, or ask suggest for runs that seek them",
                    lgp_model_name(report, model), nearest->means[model]);
}

/* As arrays, or for one point as numbers. */
static lgp_status put_outputs(lgp_report *report, lgp_point_list points, bool as_arrays) {
    lgp_study *study = report->study;
    const size_t models = lgp_study_models(study) - (study->success.design != NULL);
    const lgp_prediction found = {.count = points.count,
                                  .points = points.values,
                                  .mean = lgp_study_doubles(study, points.count * (models + 1)),
                                  .variance = lgp_study_doubles(study, points.count * (models + 1))};
    LGP_TRY(lgp_study_status(study));
    LGP_TRY(lgp_ask_models(study, LGP_ASK_NOISE, found));
    json_t *outputs = json_object();
    for (size_t at = 0; at < models * points.count; at += points.count) {
        json_t *moments = as_arrays
                              ? json_pack("{s:o, s:o}", "mean", lgp_json_reals(found.mean + at, points.count),
                                          "variance", lgp_json_reals(found.variance + at, points.count))
                              : json_pack("{s:f, s:f}", "mean", found.mean[at], "variance", found.variance[at]);
        outputs = lgp_json_set(outputs, lgp_model_name(report, at / points.count), moments);
    }
    lgp_report_put(report, "outputs", outputs);
    return LGP_OK;
}

static lgp_status warn_of_gaps(const lgp_report *report, lgp_point_list points) {
    lgp_study *study = report->study;
    const lgp_prediction found = {.count = points.count,
                                  .points = points.values,
                                  .mean = lgp_study_doubles(study, points.count),
                                  .outside = lgp_scratch_take(&study->scratch, points.count, 1)};
    LGP_TRY(lgp_study_status(study));
    LGP_TRY(lgp_ask(study, *lgp_own_outputs(study).outputs, 0, found));
    size_t beyond = 0;
    size_t in_gaps = 0;
    for (size_t i = 0; i < points.count; i++) {
        beyond += lgp_is_beyond_ranges(study->design, points.values + i * study->design->inputs);
        in_gaps += found.outside[i];
    }
    const char *subject = study->objective_count > 1 ? "part of the front" : "the point";
    if (beyond > 0)
        return LGP_WARN(report, "%s lies beyond the rows' ranges: run it before you rely on it", subject);
    return in_gaps > 0
               ? LGP_WARN(report, "%s lies in a gap or a corner that no row is near: run it before you rely on it",
                          subject)
               : LGP_OK;
}

lgp_status lgp_report_optimize(lgp_report *report) {
    lgp_study *study = report->study;
    const lgp_wanted_runs *wanted = &report->request->wanted;
    const bool is_front = study->objective_count > 1;
    lgp_optimum best;
    lgp_point_list points;
    LGP_TRY(learn_of_failures(report));
    LGP_TRY(lgp_require_success(study));
    if (is_front) {
        LGP_TRY(lgp_find_front(study, wanted->among, wanted->count, &points, &best));
    } else {
        LGP_TRY(wanted->among.count ? lgp_optimize_among(study, wanted->among, &best)
                                    : lgp_optimize(study, LGP_THOROUGH_STARTS, &best));
        points = (lgp_point_list){best.miss <= 0, best.point};
    }
    if (points.count == 0) return refuse_as_infeasible(report, &best);
    if (is_front) put_points(report, points);
    if (!is_front) lgp_report_put(report, "point", lgp_point_to_json(report->emulator, best.point));
    LGP_TRY(put_outputs(report, points, is_front));
    return warn_of_gaps(report, points);
}
