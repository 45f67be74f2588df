#include "server/request/prediction.h"

#include <stdlib.h>

#include "core/src/analysis/validate.h"
#include "core/src/plan/cost.h"
#include "core/src/predict/cpu.h"
#include "core/src/predict/draws.h"
#include "server/request/body.h"

#define ANSWER_VALUE_BYTES 48 /* The double, and its text in a buffer that grows by halves. */

#define QUICKLY_PARSED 4096 /* Bytes of a body. After a longer one, the client may have left already. */

lgp_status prediction_begin(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    *prediction = (http_prediction){0};
    prediction->request.format = body_table_format(exchange, exchange->service->flags->max_points);
    for (size_t i = 0; i < exchange->parameter_count; i++)
        LGP_TRY(lgp_request_set(&prediction->request, exchange->parameters[i].key, exchange->parameters[i].value,
                                error));
    return LGP_OK;
}

static const char *design_name(const http_exchange *exchange, const lgp_request *request) {
    if (*exchange->name) return exchange->name;
    return request->design ? request->design : exchange->service->flags->default_design;
}

lgp_status prediction_find_design(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    const lgp_request *request = &prediction->request;
    if (request->timeout > 0) exchange->deadline = exchange->began + request->timeout;
    return exchange_design(exchange, design_name(exchange, request), &prediction->emulator, error);
}

static lgp_status within(size_t value, size_t limit, const char *what, const char *flag, lgp_error *error) {
    if (value <= limit) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE, "%s is %zu, past the %zu of %s", what, value, limit, flag);
}

static lgp_status check_limits(const program_flags *flags, const lgp_plan *plan, size_t points, bool draws,
                               lgp_error *error) {
    LGP_TRY(within(points, flags->max_points, "the number of points", "--max-points", error));
    LGP_TRY(within((size_t)plan->recipe.size, flags->max_size, "size", "--max-size", error));
    LGP_TRY(
        within((size_t)plan->recipe.candidates, flags->max_candidates, "candidates", "--max-candidates", error));
    if (!plan->joint && !draws) return LGP_OK;
    return within(points, flags->max_joint, "the number of joint points", "--max-joint", error);
}

static size_t workspace_bytes(const program_flags *flags, const lgp_plan *plan, size_t points) {
    const size_t workspace = lgp_cpu_workspace_bytes(plan, points);
    const size_t workers = plan->joint ? 1 : lgp_least(points, flags->threads);
    return workspace > LGP_ORDINARY_WORKSPACE ? workspace * workers : 0;
}

static double point_cost(const http_prediction *prediction, const lgp_plan *outline, size_t points) {
    const bool runs_plain_too =
        outline->stages != LGP_PLAIN && (prediction->request.include & ~LGP_INCLUDE_GRADIENT);
    double seconds = lgp_plan_cost(outline);
    if (runs_plain_too) seconds += lgp_plain_cost(outline);
    if (prediction->validates) seconds += lgp_validation_overhead(outline) / (double)points;
    return seconds;
}

/* What all of a request's batches will take. */
typedef struct {
    double point_seconds, index_seconds; /* Of one core. The first is for all the outputs. */
    double joint_seconds;                /* Of one core, for draws and for joining points. */
    size_t workspace_bytes, answer_bytes;
    bool has_components;
} request_needs;

static void add_needs(const program_flags *flags, const http_prediction *prediction, const lgp_plan *outline,
                      size_t points, request_needs *needs) {
    const size_t values = lgp_answer_values(&prediction->request, outline, points);
    /* A validation's batches each end before the next begins. */
    if (prediction->validates) needs->answer_bytes = 0;
    needs->answer_bytes += values * ANSWER_VALUE_BYTES;
    if (outline->joins_points || prediction->request.samples > 0) {
        needs->joint_seconds += lgp_draw_cost(outline, points, prediction->request.samples);
        needs->workspace_bytes = lgp_most(needs->workspace_bytes, lgp_draw_bytes(outline, points));
    }
    if (lgp_plan_is_shared(outline) && needs->has_components) return;
    if (lgp_plan_is_shared(outline))
        needs->answer_bytes += outline->whole->composition->reduction.components * values * sizeof(double);
    needs->has_components = needs->has_components || lgp_plan_is_shared(outline);
    needs->point_seconds += point_cost(prediction, outline, points);
    needs->index_seconds += lgp_index_cost(outline, &prediction->request.options);
    needs->workspace_bytes = lgp_most(needs->workspace_bytes, workspace_bytes(flags, outline, points));
}

static lgp_status admit(http_exchange *exchange, http_prediction *prediction, double seconds, size_t bytes,
                        lgp_error *error) {
    http_service *service = exchange->service;
    const size_t telling_bytes = prediction->is_study ? 0 : exchange->body.size;
    LGP_TRY(admit_work(&service->admission, &exchange->ticket, seconds, telling_bytes, error));
    LGP_TRY(exchange_admit_memory(exchange, bytes, error));
    const lgp_digest *cache_digest = prediction->request.skip_cache ? NULL : &prediction->emulator->digest;
    prediction->workers = pool_as_runner(service->pool, &exchange->watch, cache_digest);
    const bool may_be_late = isfinite(exchange->deadline) || exchange->body.size > QUICKLY_PARSED;
    return may_be_late ? exchange->watch.check(&exchange->watch, 0, error) : LGP_OK;
}

lgp_status prediction_admit(http_exchange *exchange, http_prediction *prediction, size_t points, lgp_error *error) {
    http_service *service = exchange->service;
    const lgp_request *request = &prediction->request;
    const size_t outputs = prediction->outputs.count;
    request_needs needs = {0};
    for (size_t i = 0; i < outputs; i++) {
        lgp_plan outline;
        LGP_TRY(lgp_plan_outline(prediction->emulator->design, prediction->outputs.columns[i], &request->options,
                                 points, &outline, error));
        LGP_TRY(check_limits(service->flags, &outline, points, request->samples > 0, error));
        add_needs(service->flags, prediction, &outline, points, &needs);
    }

    exchange->points = points * outputs;
    exchange->point_seconds = needs.point_seconds / (double)outputs / pool_capacity(service->pool);
    const double seconds = exchange->point_seconds * (double)exchange->points +
                           (needs.index_seconds + needs.joint_seconds) / (double)service->flags->threads;
    return admit(exchange, prediction, seconds, needs.workspace_bytes + needs.answer_bytes, error);
}

lgp_status prediction_admit_study(http_exchange *exchange, http_prediction *prediction, size_t points,
                                  double seconds, size_t bytes, lgp_error *error) {
    const program_flags *flags = exchange->service->flags;
    LGP_TRY(within(points, flags->max_points, "the number of points", "--max-points", error));
    prediction->request.skip_cache = true; /* Its points seldom recur, and would push out those that do. */
    prediction->is_study = true;
    return admit(exchange, prediction, seconds / (double)flags->threads, bytes, error);
}

lgp_status prediction_answer(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    if (prediction->outputs.count == 0)
        LGP_TRY(lgp_choose_outputs(&prediction->request, prediction->emulator, false, &prediction->outputs, error));
    LGP_TRY(prediction_admit(exchange, prediction, prediction->points.rows.count, error));
    LGP_TRY(lgp_answers_compute(&prediction->request, prediction->emulator, &prediction->outputs,
                                &prediction->points, &prediction->workers.runner, &prediction->answers, error));
    if (!prediction->answers.warning) return LGP_OK;
    if (!prediction->points.warnings) prediction->points.warnings = json_array();
    return lgp_note(prediction->points.warnings, error, "%s", prediction->answers.warning);
}

void prediction_free(http_prediction *prediction) {
    lgp_answers_free(&prediction->answers);
    free(prediction->outputs.columns);
    lgp_points_free(&prediction->points);
    lgp_emulator_release(prediction->emulator);
    lgp_request_free(&prediction->request);
    json_decref(prediction->body);
}
