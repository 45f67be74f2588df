/* The answers of the studies of uncertain inputs. */
#include "api/study/reporting.h"
#include "core/src/study/sensitivity.h"
#include "core/src/study/support.h"

#define MUCH_OUTSIDE 0.05
#define MOSTLY_OUTSIDE 0.5
#define STRONGLY_RELATED 0.7
#define MUCH_UNEXPLAINED 0.1
#define POOR_R_HAT 1.1

static json_t *values_to_json(const lgp_emulator *emulator, size_t k, const double *values, size_t count) {
    const lgp_coding coding = lgp_coding_of(emulator, k);
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++) array = lgp_json_with(array, lgp_value_to_json(&coding, values[i]));
    return array;
}

static lgp_status warn_of_support(const lgp_report *report) {
    lgp_support support;
    LGP_TRY(lgp_measure_support(report->study, &support));
    if (support.outside_share > MUCH_OUTSIDE)
        LGP_TRY(LGP_WARN(report,
                         "%.0f%% of the inputs' mass lies outside the rows' ranges, most often in '%.60s': the "
                         "model is guessing there, so add rows or narrow the distributions",
                         100 * support.outside_share, lgp_column_name(report->emulator, support.worst_input)));
    if (fabs(support.correlation) < STRONGLY_RELATED) return LGP_OK;
    return LGP_WARN(report,
                    "the inputs are taken as independent, but in the rows '%.60s' and '%.60s' have a correlation "
                    "of %.2f: the study covers combinations that no row is near, so give correlations, fix one of "
                    "them, or add rows",
                    lgp_column_name(report->emulator, support.related[0]),
                    lgp_column_name(report->emulator, support.related[1]), support.correlation);
}

static const char *assumption_of(const lgp_report *report) {
    const lgp_region *region = &report->study->region;
    if (lgp_is_dependent(region) && report->request->kind == LGP_SENSITIVITY)
        return "The inputs depend on each other. So first is the share of the variance that knowing an input "
               "removes, with all that it tells of the "
               "others, and total is the share that stays when all the others are known. First may be the greater, "
               "and neither adds up to 1. Shapley effects do.";
    if (lgp_is_dependent(region))
        return "The inputs are independent but for their correlations and the relations in require.";
    for (size_t k = 0; k < region->inputs; k++) {
        if (region->marginals[k].kind == LGP_LISTED)
            return "The scenarios are equally likely, and the other inputs are independent.";
    }
    return "The inputs are independent.";
}

static void put_assumptions(lgp_report *report) {
    lgp_report_put(report, "level", json_real(report->study->level));
    lgp_report_put(report, "smooth", json_boolean(report->study->smooth));
    lgp_report_put(report, "assumes", json_string(assumption_of(report)));
}

lgp_status lgp_report_sensitivity(lgp_report *report) {
    const size_t inputs = report->emulator->design->inputs;
    lgp_sensitivities found;
    LGP_TRY(lgp_sensitivity(report->study, report->request->with_shapley, &found));
    put_assumptions(report);
    report->object = lgp_with_estimates(report->object, "first", "first_", found.first, inputs);
    report->object = lgp_with_estimates(report->object, "total", "total_", found.total, inputs);
    if (found.shapley)
        report->object = lgp_with_estimates(report->object, "shapley", "shapley_", found.shapley, inputs);
    json_t *effects = json_object();
    for (size_t k = 0; k < inputs; k++) {
        const lgp_effect *effect = &found.effects[k];
        json_t *curve =
            lgp_json_set(json_object(), "x", values_to_json(report->emulator, k, effect->x, effect->count));
        curve = lgp_json_set(curve, "mean", lgp_json_reals(effect->mean, effect->count));
        effects = lgp_json_set(effects, lgp_column_name(report->emulator, k), curve);
    }
    lgp_report_put(report, "effects", effects);
    if (found.variance == 0)
        LGP_TRY(LGP_WARN(report, "'%.60s' does not vary under these distributions, so every index is 0",
                         lgp_model_name(report, 0)));
    if (found.unexplained > MUCH_UNEXPLAINED)
        LGP_TRY(LGP_WARN(
            report,
            "the model misses %.0f%% of the variance of held-out rows, and any input may have that share: add rows",
            100 * found.unexplained));
    return warn_of_support(report);
}

lgp_status lgp_report_propagate(lgp_report *report) {
    const lgp_questions *asked = &report->request->questions;
    lgp_propagation found;
    LGP_TRY(lgp_propagate(report->study, asked, &found));
    put_assumptions(report);
    lgp_report_put(report, "mean", json_real(found.mean.value));
    lgp_report_put(report, "mean_lower", json_real(found.mean.lower));
    lgp_report_put(report, "mean_upper", json_real(found.mean.upper));
    lgp_report_put(report, "sd", json_real(found.deviation));
    lgp_report_put(report, "probabilities", lgp_json_reals(asked->probabilities, asked->probability_count));
    lgp_report_put(report, "quantiles", lgp_json_reals(found.quantiles, asked->probability_count));
    lgp_report_put(report, "thresholds", lgp_json_reals(asked->thresholds, asked->threshold_count));
    report->object =
        lgp_with_estimates(report->object, "exceedance", "exceedance_", found.exceedance, asked->threshold_count);
    report->object = lgp_with_estimates(report->object, "below", "below_", found.below, asked->threshold_count);
    lgp_report_put(report, "noise", json_boolean(asked->noise));
    for (size_t i = 0; i < asked->threshold_count; i++) {
        if (found.outside_shares[i] > MOSTLY_OUTSIDE)
            LGP_TRY(LGP_WARN(report,
                             "the threshold %g is mostly crossed outside the rows' ranges: add rows there, as "
                             "suggest does with the goal contour and wider bounds",
                             asked->thresholds[i]));
    }
    return warn_of_support(report);
}

static json_t *samples_to_json(const lgp_report *report, const double *samples) {
    const lgp_evidence *evidence = &report->request->evidence;
    json_t *rows = json_array();
    for (size_t i = 0; i < evidence->samples; i++) {
        json_t *row = json_object();
        for (size_t u = 0; u < evidence->unknown_count; u++) {
            const lgp_coding coding = lgp_coding_of(report->emulator, evidence->unknowns[u]);
            row = lgp_json_set(row, coding.name, lgp_value_to_json(&coding, *samples++));
        }
        rows = lgp_json_with(rows, row);
    }
    return rows;
}

static lgp_status warn_of_posterior(const lgp_report *report, const lgp_calibration *found) {
    const lgp_evidence *evidence = &report->request->evidence;
    if (found->is_unexplained)
        LGP_TRY(LGP_WARN(report,
                         "no setting of the unknowns explains the measurements, so this answer is only the least "
                         "bad: check their units, noise_sd and the priors%s",
                         evidence->discrepancy ? "" : ", or allow a discrepancy"));
    for (size_t u = 0; u < evidence->unknown_count; u++) {
        const lgp_column *column = &report->emulator->design->columns[evidence->unknowns[u]];
        const char *name = lgp_column_name(report->emulator, evidence->unknowns[u]);
        const double slack = MUCH_OUTSIDE * (column->max - column->min);
        if (found->mixing[u].r_hat > POOR_R_HAT)
            LGP_TRY(LGP_WARN(report, "the chains disagree on '%.60s' (r_hat is %.2f): ask for more samples", name,
                             found->mixing[u].r_hat));
        if (found->unknowns[u].lower < column->min - slack || found->unknowns[u].upper > column->max + slack)
            LGP_TRY(LGP_WARN(report,
                             "the interval of '%.60s' reaches beyond the rows, where the model is guessing: add "
                             "rows there, as suggest does with the goal match",
                             name));
    }
    return LGP_OK;
}

lgp_status lgp_report_calibrate(lgp_report *report) {
    const lgp_evidence *evidence = &report->request->evidence;
    const size_t predicted = evidence->settings.count - evidence->measured;
    lgp_calibration found;
    report->study->region = report->request->priors;
    LGP_TRY(lgp_calibrate(report->study, evidence, &found));
    json_t *names = json_array();
    json_t *r_hat = json_array();
    json_t *sizes = json_array();
    for (size_t u = 0; u < evidence->unknown_count; u++) {
        names = lgp_json_with(names, json_string(lgp_column_name(report->emulator, evidence->unknowns[u])));
        r_hat = lgp_json_with(r_hat, json_real(found.mixing[u].r_hat));
        sizes = lgp_json_with(sizes, json_real(round(found.mixing[u].effective_size)));
    }
    lgp_report_put(report, "inputs", names);
    lgp_report_put(report, "level", json_real(report->study->level));
    report->object = lgp_with_estimates(report->object, "mean", "", found.unknowns, evidence->unknown_count);
    lgp_report_put(report, "r_hat", r_hat);
    lgp_report_put(report, "effective_size", sizes);
    lgp_report_put(report, "smooth", json_boolean(report->study->smooth));
    lgp_report_put(report, "plausible", json_real(found.plausible));
    if (predicted > 0) {
        json_t *outputs = json_object();
        for (size_t output = 0; output < report->emulator->design->outputs; output++)
            outputs = lgp_json_set(
                outputs, lgp_string_at(report->emulator->outputs, output),
                lgp_with_estimates(json_object(), "mean", "", found.predictions + output * predicted, predicted));
        lgp_report_put(report, "outputs", outputs);
    }
    lgp_report_put(report, "chains", json_integer((json_int_t)found.chains));
    lgp_report_put(report, "samples", samples_to_json(report, found.samples));
    return warn_of_posterior(report, &found);
}
