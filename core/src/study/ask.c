#include "core/src/study/ask.h"

#include "core/src/plan/cost.h"
#include "core/src/predict/batch.h"
#include "core/src/predict/draws.h"
#include <math.h>

#define PIECE_POINTS 16384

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

static void set_options(asking *call, unsigned asked) {
    *call = (asking){0};
    set_switch(call, LGP_OPTION_VARIANCE, asked & (LGP_ASK_VARIANCE | LGP_ASK_NOISE | LGP_ASK_JOINT));
    set_switch(call, LGP_OPTION_NOISE, asked & LGP_ASK_NOISE);
    set_switch(call, LGP_OPTION_JOINT, asked & LGP_ASK_JOINT);
    set_switch(call, LGP_OPTION_SMOOTH, asked & LGP_ASK_SMOOTH);
}

static lgp_status outline(const lgp_study *study, size_t output, unsigned asked, asking *call) {
    set_options(call, asked);
    return lgp_plan_outline(study->design, output, &call->options, 1, &call->plan, study->error);
}

static lgp_status make_plan(const lgp_study *study, size_t output, unsigned asked, asking *call) {
    set_options(call, asked);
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

lgp_status lgp_ask_places(lgp_study *study, unsigned asked, const double *places, size_t count, double *means) {
    const size_t inputs = study->design->inputs;
    const lgp_scratch earlier = study->scratch;
    double *points = lgp_study_doubles(study, lgp_least(count, PIECE_POINTS) * inputs);
    LGP_TRY(lgp_study_status(study));
    for (size_t first = 0; first < count; first += PIECE_POINTS) {
        lgp_work work = {.count = lgp_least(PIECE_POINTS, count - first), .points = points};
        work.mean = means + first;
        lgp_place_points(study->region, inputs, places + first * inputs, work.count, points);
        LGP_TRY(lgp_ask(study, study->output, asked, work));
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
