#include "core/src/study/merit.h"

#include <math.h>

#include "core/src/study/ask.h"

#define LEAST_DEVIATION 1e-150
#define MOST_DEVIATIONS 1e50 /* Its square is finite. */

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
    for (size_t m = 0; m < lgp_study_models(study); m++) {
        const lgp_prediction work = {.count = beliefs->count,
                                     .points = beliefs->points,
                                     .mean = beliefs->mean + m * beliefs->count,
                                     .variance = beliefs->variance + m * beliefs->count};
        LGP_TRY(lgp_ask(study, lgp_model_output(study, m), LGP_ASK_VARIANCE | LGP_ASK_MODEL_SCALE, work));
    }
    return LGP_OK;
}

lgp_judge lgp_judge_begin(const lgp_study *study) {
    lgp_judge judge = {
        .study = study, .target = lgp_on_model_scale(study, study->output, study->target), .incumbent = INFINITY};
    for (size_t m = 1; m < lgp_study_models(study); m++) {
        const lgp_constraint *limit = &study->constraints[m - 1];
        judge.low[m] = lgp_on_model_scale(study, limit->output, limit->low);
        judge.high[m] = lgp_on_model_scale(study, limit->output, limit->high);
    }
    return judge;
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

double lgp_log_feasibility(const lgp_judge *judge, const lgp_beliefs *beliefs, size_t i) {
    double sum = 0;
    for (size_t m = 1; m < lgp_study_models(judge->study); m++) {
        const size_t at = m * beliefs->count + i;
        const double deviation = deviation_at(beliefs, at);
        sum += log_chance_between(in_deviations(judge->low[m] - beliefs->mean[at], deviation),
                                  in_deviations(judge->high[m] - beliefs->mean[at], deviation));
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

double lgp_merit(const lgp_judge *judge, const lgp_beliefs *beliefs, size_t i) {
    const lgp_study *study = judge->study;
    const double feasibility = lgp_log_feasibility(judge, beliefs, i);
    const double deviation = deviation_at(beliefs, i);
    const double doubt = log(deviation) + log_news(beliefs, i);
    if (study->goal == LGP_EXPLORE) return feasibility + doubt;
    if (study->goal == LGP_CONTOUR)
        return feasibility + doubt - 0.5 * lgp_square(in_deviations(beliefs->mean[i] - judge->target, deviation));
    if (isinf(judge->incumbent)) return feasibility;
    const double gain = judge->incumbent - lgp_goal_sign(study) * beliefs->mean[i];
    return feasibility + doubt + lgp_log_normal_excess(in_deviations(gain, deviation));
}

void lgp_count_as_run(lgp_judge *judge, const lgp_beliefs *beliefs, size_t i) {
    if (lgp_log_feasibility(judge, beliefs, i) < log(0.5)) return;
    judge->incumbent = fmin(judge->incumbent, lgp_goal_sign(judge->study) * beliefs->mean[i]);
}
