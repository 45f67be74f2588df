#include "core/src/predict/composed.h"

#include <stdlib.h>
#include <string.h>

#include "core/src/base/student.h"
#include "core/src/data/encoding.h"
#include "core/src/predict/run.h"
#include "core/src/predict/stages.h"

typedef struct {
    lgp_runner *runner;
    const lgp_plan *plan; /* The whole design's. */
    lgp_predictor *predict;
    lgp_error *error;
} composed_call;

/* `room` holds the coordinates of the piece's points, and then their slopes. */
static lgp_status predict_piece(const composed_call *call, const lgp_view *view, const lgp_plan *plan,
                                const lgp_work *piece, double *room) {
    const lgp_design *whole = call->plan->whole;
    const size_t coordinates = view->design->inputs;
    lgp_work work = *piece;
    work.points = room;
    if (piece->gradient) work.gradient = room + piece->count * coordinates;
    for (size_t i = 0; i < piece->count; i++)
        lgp_encode(whole, &view->encoding, piece->points + i * whole->inputs, room + i * coordinates);
    LGP_TRY(call->predict(call->runner, plan, &work, call->error));

    for (size_t i = 0; piece->gradient && i < piece->count; i++)
        lgp_decode_gradient(whole, &view->encoding, piece->points + i * whole->inputs,
                            work.gradient + i * coordinates, piece->gradient + i * whole->inputs);
    const size_t listed = piece->rows ? (plan->joint ? 1 : piece->count) * (size_t)plan->recipe.size : 0;
    for (size_t at = 0; at < listed; at++) {
        if (piece->rows[at] != LGP_NO_ROW) piece->rows[at] = (uint32_t)lgp_whole_row(view, piece->rows[at]);
    }
    return LGP_OK;
}

/* `plan` is the view's own. */
static lgp_status predict_view(const composed_call *call, const lgp_view *view, const lgp_plan *plan,
                               const lgp_work *work) {
    const size_t coordinates = view->design->inputs;
    const size_t most = plan->joint ? work->count : lgp_least(work->count, LGP_PIECE_VALUES / coordinates);
    double *room = malloc((2 * most * coordinates + 1) * sizeof *room);
    if (!room) return lgp_no_memory(call->error);
    lgp_status status = LGP_OK;
    for (size_t first = 0; first < work->count && status == LGP_OK; first += most) {
        const lgp_work piece = lgp_work_slice(work, call->plan, first, lgp_least(most, work->count - first));
        status = predict_piece(call, view, plan, &piece, room);
    }
    free(room);
    return status;
}

void lgp_component_answers_free(lgp_component_answers *answers) {
    free(answers->memory);
    answers->memory = NULL;
}

static size_t listed_rows(const lgp_plan *plan, const lgp_work *work) {
    return (plan->joint ? lgp_least(work->count, 1) : work->count) * (size_t)plan->recipe.size;
}

/* The first component also gives the fields that describe a local design. */
static void lay_out(lgp_component_answers *answers, lgp_arena *arena, const lgp_plan *plan, const lgp_work *work) {
    const size_t count = work->count;
    for (size_t c = 0; c < plan->whole->composition->reduction.components; c++) {
        lgp_work *own = &answers->works[c];
        *own = (lgp_work){.count = count, .points = work->points, .lengthscales = work->lengthscales};
        own->mean = lgp_take_doubles(arena, count);
        own->variance = lgp_take_doubles(arena, count);
        own->df = lgp_take_doubles(arena, count);
        if (work->gradient) own->gradient = lgp_take_doubles(arena, count * plan->whole->inputs);
        if (work->covariance) own->covariance = lgp_take_doubles(arena, count * count);
    }
    lgp_work *first = answers->works;
    if (work->lengthscale) first->lengthscale = lgp_take_doubles(arena, count);
    if (work->nugget) first->nugget = lgp_take_doubles(arena, count);
    if (work->rows) first->rows = lgp_take(arena, listed_rows(plan, work), sizeof *first->rows);
    if (work->outside) first->outside = lgp_take(arena, count, sizeof *first->outside);
}

static lgp_status predict_component(const composed_call *call, size_t component, const lgp_work *work) {
    const lgp_view *view = lgp_component_view(call->plan->whole, component);
    lgp_plan plan;
    LGP_TRY(lgp_plan_make(view->design, 0, call->plan->options, work->count, &plan, call->error));
    plan.for_fit = call->plan->for_fit;
    const lgp_status status = predict_view(call, view, &plan, work);
    lgp_plan_free(&plan);
    return status;
}

/* Their points count for nothing, since it is outputs that the caller counts. */
static lgp_status predict_components(const composed_call *call, const lgp_work *work,
                                     lgp_component_answers *answers) {
    lgp_arena arena = {0};
    lay_out(answers, &arena, call->plan, work);
    answers->memory = malloc(arena.used + 1);
    if (!answers->memory) return lgp_no_memory(call->error);
    lay_out(answers, &(lgp_arena){answers->memory, 0}, call->plan, work);

    const size_t points_done = call->runner->points_done;
    lgp_status status = LGP_OK;
    for (size_t c = 0; c < call->plan->whole->composition->reduction.components && status == LGP_OK; c++) {
        status = predict_component(call, c, &answers->works[c]);
        call->runner->points_done = points_done;
    }
    if (status != LGP_OK) lgp_component_answers_free(answers);
    return status;
}

static void add_multiple(double *sum, const double *values, size_t count, double factor) {
    for (size_t i = 0; sum && i < count; i++) sum[i] += factor * values[i];
}

static void fill(double *values, size_t count, double value) {
    for (size_t i = 0; values && i < count; i++) values[i] = value;
}

void lgp_sum_components(const lgp_design *design, size_t output, const lgp_work *components, bool means_alone,
                        const lgp_work *work) {
    const lgp_reduction *reduction = &design->composition->reduction;
    const size_t count = work->count;
    const double inflation = lgp_reduction_row(reduction, LGP_INFLATION)[output];
    double *variance = means_alone ? NULL : work->variance;
    fill(work->mean, count, lgp_reduction_row(reduction, LGP_CENTRE)[output]);
    fill(variance, count, inflation * lgp_reduction_row(reduction, LGP_LEFT_OUT)[output]);
    fill(work->gradient, count * design->inputs, 0);
    fill(work->covariance, count * count, 0);
    for (size_t c = 0; c < reduction->components; c++) {
        const double loading = lgp_loading(reduction, c, output);
        add_multiple(work->mean, components[c].mean, count, loading);
        add_multiple(variance, components[c].variance, count, inflation * loading * loading);
        add_multiple(work->gradient, components[c].gradient, count * design->inputs, loading);
        add_multiple(work->covariance, components[c].covariance, count * count, inflation * loading * loading);
    }
    for (size_t i = 0; work->covariance && i < count; i++) work->covariance[i * count + i] = work->variance[i];
    if (variance && components->df) memcpy(work->df, components->df, count * sizeof *work->df);
}

static void copy_if_wanted(void *to, const void *from, size_t bytes) {
    if (to) memcpy(to, from, bytes);
}

static lgp_status predict_shared(const composed_call *call, const lgp_work *work, lgp_component_answers *answers) {
    const lgp_plan *plan = call->plan;
    const lgp_work *first = answers->works;
    if (!answers->memory) LGP_TRY(predict_components(call, work, answers));
    lgp_sum_components(plan->whole, plan->whole_output, answers->works, plan->means_alone, work);
    copy_if_wanted(work->lengthscale, first->lengthscale, work->count * sizeof(double));
    copy_if_wanted(work->nugget, first->nugget, work->count * sizeof(double));
    copy_if_wanted(work->rows, first->rows, listed_rows(plan, work) * sizeof *work->rows);
    copy_if_wanted(work->outside, first->outside, work->count);
    if (work->lower || work->upper)
        lgp_intervals(plan->level, work->count, work->mean, work->variance, work->df, work->lower, work->upper);
    if (lgp_plan_is_counted(plan)) call->runner->points_done += work->count;
    return LGP_OK;
}

lgp_status lgp_predict_composed(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work,
                                lgp_predictor *predict, lgp_error *error) {
    const composed_call call = {runner, plan, predict, error};
    LGP_TRY(lgp_check_points(plan->whole, work->points, work->count, error));
    if (!lgp_plan_is_shared(plan)) {
        lgp_plan own = *plan;
        own.whole = NULL;
        return predict_view(&call, lgp_view_for(plan->whole, plan->whole_output), &own, work);
    }
    lgp_component_answers unshared = {0};
    const lgp_status status = predict_shared(&call, work, work->components ? work->components : &unshared);
    lgp_component_answers_free(&unshared);
    return status;
}
