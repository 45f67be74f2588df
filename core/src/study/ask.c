#include "core/src/study/ask.h"

#include <math.h>

#include "core/src/plan/cost.h"
#include "core/src/predict/batch.h"
#include "core/src/predict/draws.h"
#include "core/src/study/interval.h"

#define PIECE_POINTS 16384
#define COMPARED ((size_t)256) /* Points at which two surfaces are compared, */
#define STRETCH 1.5            /* with their normal scores stretched by this. */
#define AGREEMENT 0.002        /* Of the output's deviation. */

/* The options hold their values here. */
typedef struct {
    lgp_options options;
    double values[LGP_OPTION_COUNT];
    lgp_plan plan;
} asking;

static void set_switch(asking *call, lgp_option_id id, bool value) {
    call->values[id] = value;
    call->options.entries[id] = (lgp_option_entry){true, 1, &call->values[id]};
}

static void set_options(const lgp_study *study, asking *call, unsigned asked) {
    *call = (asking){0};
    set_switch(call, LGP_OPTION_VARIANCE, asked & (LGP_ASK_VARIANCE | LGP_ASK_NOISE | LGP_ASK_JOINT));
    set_switch(call, LGP_OPTION_NOISE, asked & LGP_ASK_NOISE);
    set_switch(call, LGP_OPTION_JOINT, asked & LGP_ASK_JOINT);
    set_switch(call, LGP_OPTION_SMOOTH, study->smooth);
}

static lgp_status outline(const lgp_study *study, size_t output, unsigned asked, asking *call) {
    set_options(study, call, asked);
    return lgp_plan_outline(study->design, output, &call->options, 1, &call->plan, study->error);
}

static lgp_status make_plan(const lgp_study *study, size_t output, unsigned asked, asking *call) {
    set_options(study, call, asked);
    LGP_TRY(lgp_plan_make(study->design, output, &call->options, 1, &call->plan, study->error));
    if (lgp_plan_has_one_design(&call->plan)) call->plan.joins_points = true;
    call->plan.keeps_logarithm = asked & LGP_ASK_MODEL_SCALE;
    call->plan.for_fit = study->runner->fits;
    return LGP_OK;
}

lgp_status lgp_ask(lgp_study *study, size_t output, unsigned asked, lgp_work work) {
    if (work.count == 0) return LGP_OK;
    const lgp_scratch earlier = study->scratch;
    if (!work.variance) work.variance = lgp_study_doubles(study, work.count);
    work.df = lgp_study_doubles(study, work.count);
    LGP_TRY(lgp_study_status(study));
    asking call;
    LGP_TRY(make_plan(study, output, asked, &call));
    const lgp_status status = lgp_predict_batch(study->runner, &call.plan, &work, study->error);
    lgp_plan_free(&call.plan);
    lgp_scratch_rewind(&study->scratch, earlier);
    return status == LGP_OK ? lgp_check_watch(study->runner, study->error) : status;
}

lgp_status lgp_ask_places(lgp_study *study, const double *places, size_t count, double *means) {
    const size_t inputs = study->design->inputs;
    const lgp_scratch earlier = study->scratch;
    double *points = lgp_study_doubles(study, lgp_least(count, PIECE_POINTS) * inputs);
    LGP_TRY(lgp_study_status(study));
    for (size_t first = 0; first < count; first += PIECE_POINTS) {
        lgp_work work = {.count = lgp_least(PIECE_POINTS, count - first), .points = points};
        work.mean = means + first;
        lgp_place_points(study->region, inputs, places + first * inputs, work.count, points);
        LGP_TRY(lgp_ask(study, study->output, 0, work));
    }
    lgp_scratch_rewind(&study->scratch, earlier);
    return LGP_OK;
}

lgp_status lgp_ask_draws(lgp_study *study, const double *places, size_t place_count, size_t count, double *draws) {
    double *points = lgp_study_doubles(study, place_count * study->design->inputs);
    LGP_TRY(lgp_study_status(study));
    lgp_place_points(study->region, study->design->inputs, places, place_count, points);
    asking call;
    LGP_TRY(make_plan(study, study->output, LGP_ASK_JOINT, &call));
    const lgp_status status = lgp_draw(study->runner, &call.plan, points, place_count,
                                       lgp_study_random(study, LGP_FOR_DRAWS), count, draws, study->error);
    lgp_plan_free(&call.plan);
    return status;
}

static bool has_smooth_surface(const lgp_study *study) {
    return lgp_model_for(study->design, study->output)->learned;
}

lgp_status lgp_prefer_smooth(lgp_study *study) {
    if (!has_smooth_surface(study)) return LGP_OK;
    lgp_random random = lgp_study_random(study, LGP_FOR_STEPS);
    double *places;
    double usual[COMPARED], smooth[COMPARED];
    LGP_TRY(lgp_spread_places(study, COMPARED, study->design->inputs, &random, &places));
    for (size_t at = 0; at < COMPARED * study->design->inputs; at++)
        places[at] = lgp_normal_cdf(STRETCH * lgp_normal_quantile(places[at]));
    LGP_TRY(lgp_ask_places(study, places, COMPARED, usual));
    study->smooth = true;
    LGP_TRY(lgp_ask_places(study, places, COMPARED, smooth));
    double gap = 0;
    for (size_t i = 0; i < COMPARED; i++) gap += lgp_square(smooth[i] - usual[i]) / (double)COMPARED;
    study->smooth = gap < lgp_square(AGREEMENT) * lgp_variance_of(usual, COMPARED);
    return LGP_OK;
}

lgp_study_needs lgp_needs_either_way(const lgp_study *study, const void *terms,
                                     lgp_study_needs (*needs)(const lgp_study *, const void *)) {
    lgp_study other = *study;
    other.smooth = has_smooth_surface(study);
    const lgp_study_needs usual = needs(study, terms);
    const lgp_study_needs smooth = needs(&other, terms);
    return (lgp_study_needs){fmax(usual.seconds, smooth.seconds), lgp_most(usual.bytes, smooth.bytes)};
}

lgp_status lgp_check_study(const lgp_study *study) {
    asking call;
    return outline(study, study->output, 0, &call);
}

double lgp_on_model_scale(const lgp_study *study, size_t output, double value) {
    asking call;
    if (outline(study, output, 0, &call) != LGP_OK || !lgp_plan_is_logarithmic(&call.plan)) return value;
    return isinf(value) ? value : log(fmax(value, LGP_TINY));
}

double lgp_ask_cost(const lgp_study *study, size_t output, unsigned asked) {
    asking call;
    return outline(study, output, asked, &call) == LGP_OK ? lgp_plan_cost(&call.plan) : 0;
}

void lgp_add_joint_needs(const lgp_study *study, size_t output, size_t points, size_t draws, size_t times,
                         lgp_study_needs *needs) {
    asking call;
    if (outline(study, output, LGP_ASK_JOINT, &call) != LGP_OK) return;
    needs->seconds += (double)times * lgp_draw_cost(&call.plan, points, draws);
    needs->seconds += lgp_index_cost(&call.plan, &call.options);
    needs->bytes += lgp_draw_bytes(&call.plan, points) + points * draws * sizeof(double);
}

size_t lgp_affordable(double budget, double each, size_t least, size_t most) {
    size_t count = least;
    while (2 * count <= most && 2 * (double)count * each <= budget) count *= 2;
    return count;
}

lgp_status lgp_spread_places(lgp_study *study, size_t count, size_t dim, lgp_random *random, double **places) {
    *places = lgp_study_doubles(study, count * dim);
    LGP_TRY(lgp_study_status(study));
    return lgp_sobol_points(count, dim, random, *places) ? LGP_OK : lgp_no_memory(study->error);
}
