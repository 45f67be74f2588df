#include "core/src/study/merit.h"

#include <math.h>

#include "core/src/study/ask.h"
#include "core/src/study/starts.h"

#define LEAST_DEVIATION 1e-150
#define MOST_DEVIATIONS 1e50 /* Its square is finite. */
#define REFERENCE_MARGIN 0.1 /* Of the front's extent, beyond its worst. */

/* Where nothing has been learned, the improvement to be expected is so great that a mere chance of failure does not
 * outweigh it. So log odds of success below these cost this many nats each. */
#define LIKELY_ODDS 1.0
#define UNLIKELY_PENALTY 30

lgp_status lgp_beliefs_open(lgp_study *study, size_t count, lgp_beliefs *beliefs) {
    const size_t values = count * lgp_study_models(study);
    *beliefs = (lgp_beliefs){.count = count,
                             .points = lgp_study_doubles(study, count * study->design->inputs),
                             .mean = lgp_study_doubles(study, values),
                             .variance = lgp_study_doubles(study, values),
                             .noise = lgp_study_doubles(study, values)};
    return lgp_study_status(study);
}

lgp_status lgp_believe(lgp_study *study, const lgp_beliefs *beliefs) {
    const lgp_prediction work = {.count = beliefs->count,
                                 .points = beliefs->points,
                                 .mean = beliefs->mean,
                                 .variance = beliefs->variance,
                                 .noise = beliefs->noise};
    return lgp_ask_models(study, LGP_ASK_VARIANCE | LGP_ASK_MODEL_SCALE, work);
}

static double deviation_at(const lgp_beliefs *beliefs, size_t at) {
    return sqrt(fmax(beliefs->variance[at], 0)) + LEAST_DEVIATION;
}

static double in_deviations(double gap, double deviation) {
    return lgp_clamp(gap / deviation, -MOST_DEVIATIONS, MOST_DEVIATIONS);
}

/* Of a standard normal. It is taken in the lower tail, where nothing cancels. */
static double log_chance_between(double low, double high) {
    const bool mirrored = low + high > 0;
    const double nearer = lgp_log_normal_cdf(mirrored ? -low : high);
    const double farther = lgp_log_normal_cdf(mirrored ? -high : low);
    return nearer + log(-expm1(farther - nearer) + LGP_TINY);
}

static double odds_at(const lgp_study *study, const lgp_beliefs *beliefs, size_t at) {
    return lgp_success_log_odds(&study->success, beliefs->mean[at], beliefs->variance[at] + beliefs->noise[at]);
}

double lgp_log_feasibility(const lgp_judge *judge, const lgp_beliefs *beliefs, size_t i) {
    const lgp_study *study = judge->study;
    double sum = 0;
    for (size_t c = 0; c < study->constraint_count; c++) {
        const lgp_constraint *limit = &judge->limits[c];
        const size_t at = (study->objective_count + c) * beliefs->count + i;
        const double deviation = deviation_at(beliefs, at);
        if (limit->output == LGP_SUCCESS) {
            const double odds = odds_at(study, beliefs, at);
            sum -= log1p(exp(-odds)) + UNLIKELY_PENALTY * fmax(judge->likely_odds - odds, 0);
        } else {
            sum += log_chance_between(in_deviations(limit->low - beliefs->mean[at], deviation),
                                      in_deviations(limit->high - beliefs->mean[at], deviation));
        }
    }
    return sum;
}

/* The share of a run's deviation that is not noise. Huang and others discount an improvement by it, since one more
 * run says little where the surface is already known better than the noise. */
static double log_news(const lgp_beliefs *beliefs, size_t i) {
    const double surface = lgp_square(deviation_at(beliefs, i));
    const double whole = surface + beliefs->noise[i];
    return log(surface / (whole + sqrt(whole) * sqrt(beliefs->noise[i])) + LGP_TINY);
}

/* Volumes are in the outputs' own units, so a logarithm's deviation is taken there by its slope. */
static void take_objectives(const lgp_judge *judge, const lgp_beliefs *beliefs, size_t i, double *means,
                            double *deviations) {
    for (size_t m = 0; m < judge->study->objective_count; m++) {
        const lgp_objective *objective = &judge->study->objectives[m];
        const size_t at = m * beliefs->count + i;
        const double unit = lgp_unit_of_output(judge->study, objective->output);
        const double slope = judge->scales[m].logarithmic ? lgp_bounded_exp(beliefs->mean[at]) : 1;
        means[m] = objective->sign * lgp_off_scale(&judge->scales[m], beliefs->mean[at]) / unit;
        deviations[m] = slope * deviation_at(beliefs, at) / unit + LEAST_DEVIATION;
    }
}

double lgp_merit(const lgp_judge *judge, const lgp_beliefs *beliefs, size_t i) {
    const lgp_study *study = judge->study;
    const double feasibility = lgp_log_feasibility(judge, beliefs, i);
    const double deviation = deviation_at(beliefs, i);
    const double doubt = log(deviation) + log_news(beliefs, i);
    if (study->goal == LGP_CONTOUR)
        return feasibility + doubt - 0.5 * lgp_square(in_deviations(beliefs->mean[i] - judge->target, deviation));
    if (!lgp_seeks_best(study)) return feasibility + doubt;
    if (study->objective_count > 1) {
        double means[LGP_MOST_OBJECTIVES];
        double deviations[LGP_MOST_OBJECTIVES];
        take_objectives(judge, beliefs, i, means, deviations);
        return feasibility + log(lgp_expected_gain(&judge->gains, means, deviations));
    }
    if (!judge->has_feasible) return feasibility;
    const double gain = judge->incumbent - study->objectives->sign * beliefs->mean[i];
    return feasibility + doubt + lgp_log_normal_excess(in_deviations(gain, deviation));
}

static bool is_likely_feasible(const lgp_judge *judge, const lgp_beliefs *beliefs, size_t i) {
    const lgp_study *study = judge->study;
    lgp_study without_success = *study;
    if (study->success.design) without_success.constraint_count--;
    lgp_judge own = {.study = &without_success, .limits = judge->limits};
    return lgp_log_feasibility(&own, beliefs, i) >= log(0.5);
}

static void reach(lgp_judge *judge, const lgp_beliefs *beliefs, size_t i) {
    if (!is_likely_feasible(judge, beliefs, i)) return;
    double means[LGP_MOST_OBJECTIVES];
    double deviations[LGP_MOST_OBJECTIVES];
    take_objectives(judge, beliefs, i, means, deviations);
    lgp_front_offer(&judge->front, means, i);
    judge->incumbent = fmin(judge->incumbent, judge->study->objectives->sign * beliefs->mean[i]);
    judge->has_feasible = true;
}

void lgp_count_as_run(lgp_judge *judge, const lgp_beliefs *beliefs, size_t i) {
    reach(judge, beliefs, i);
    lgp_gains_set(&judge->gains, &judge->front, judge->reference);
}

/* By default it is a little beyond the front's worst, or with no front beyond every row. */
static void set_reference(lgp_judge *judge) {
    const lgp_study *study = judge->study;
    for (size_t m = 0; m < study->objective_count && lgp_seeks_best(study) && study->objective_count > 1; m++) {
        const lgp_objective *objective = &study->objectives[m];
        const lgp_column *column = lgp_output_column(study->design, objective->output);
        const double unit = lgp_unit_of_output(study, objective->output);
        const lgp_extent extent = lgp_front_extent(&judge->front, m);
        double worst = fmax(objective->sign * column->min, objective->sign * column->max) / unit + REFERENCE_MARGIN;
        if (judge->front.count > 0) worst = extent.high + REFERENCE_MARGIN * fmax(extent.high - extent.low, 1);
        judge->reference[m] = isnan(objective->reference) ? worst : objective->sign * objective->reference / unit;
    }
}

/* Where runs fail at random, the odds are nowhere better than they are at the rows. */
static double likely_odds(const lgp_study *study, const lgp_beliefs *rows) {
    lgp_entry ranked[LGP_START_ROWS];
    for (uint32_t i = 0; i < rows->count; i++)
        ranked[i] = (lgp_entry){odds_at(study, rows, (lgp_study_models(study) - 1) * rows->count + i), i, 0};
    return fmin(LIKELY_ODDS, lgp_quantile(ranked, rows->count, 0.5) - 0.3);
}

lgp_status lgp_judge_open(lgp_study *study, const lgp_beliefs *rows, lgp_judge *judge) {
    *judge =
        (lgp_judge){.study = study,
                    .incumbent = INFINITY,
                    .limits = lgp_scratch_take(&study->scratch, study->constraint_count, sizeof *judge->limits)};
    LGP_TRY(lgp_front_open(study, (size_t)2 * LGP_MOST_STEPS_OF_FRONT, &judge->front));
    LGP_TRY(lgp_gains_open(study, &judge->gains));
    for (size_t m = 0; m < study->objective_count; m++)
        judge->scales[m] = lgp_scale_of(study, study->objectives[m].output);
    judge->target = lgp_on_scale(judge->scales, study->target);
    for (size_t c = 0; c < study->constraint_count; c++) {
        const lgp_constraint *limit = &study->constraints[c];
        const lgp_output_scale scale = lgp_scale_of(study, limit->output);
        judge->limits[c] =
            (lgp_constraint){limit->output, lgp_on_scale(&scale, limit->low), lgp_on_scale(&scale, limit->high)};
    }
    if (study->success.design) judge->likely_odds = likely_odds(study, rows);
    for (size_t i = 0; i < rows->count; i++) reach(judge, rows, i);
    set_reference(judge);
    lgp_gains_set(&judge->gains, &judge->front, judge->reference);
    return LGP_OK;
}
