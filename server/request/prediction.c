#include "server/request/prediction.h"

#include "api/design/failures.h"
#include <stdlib.h>

#include "api/predict/validation.h"
#include "core/src/analysis/validate.h"
#include "core/src/model/draws.h"
#include "core/src/plan/cost.h"
#include "core/src/predict/cpu.h"
#include "server/request/body.h"

#define ANSWER_VALUE_BYTES 48 /* The double, and its text in a buffer that grows by halves. */

#define BELIEF_VALUES 4     /* Of a component at a point. */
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

static lgp_status check_limits(const program_flags *flags, const lgp_needs *needs, size_t points, bool joint,
                               lgp_error *error) {
    LGP_TRY(within(points, flags->max_points, "the number of points", "--max-points", error));
    LGP_TRY(within(needs->size, flags->max_size, "size", "--max-size", error));
    LGP_TRY(within(needs->candidates, flags->max_candidates, "candidates", "--max-candidates", error));
    return joint ? within(points, flags->max_joint, "the number of joint points", "--max-joint", error) : LGP_OK;
}

/* What all of a request's batches will take. */
typedef struct {
    double point_seconds, other_seconds; /* Of one core. The first is for all the outputs. */
    size_t workspace_bytes, answer_bytes;
    size_t components; /* That some of its outputs share. They are predicted once. */
} request_needs;

static lgp_status add_draws(const program_flags *flags, const lgp_inquiry *inquiry, size_t points, size_t draws,
                            request_needs *total, lgp_error *error) {
    lgp_inquiry joint;
    lgp_needs needs;
    LGP_TRY(lgp_inquire_jointly(inquiry, &joint, error));
    LGP_TRY(lgp_inquiry_needs(&joint, &(lgp_demand){.points = points}, &needs, error));
    LGP_TRY(check_limits(flags, &needs, points, true, error));
    total->other_seconds += lgp_joint_cost(&needs, points, draws);
    total->workspace_bytes = lgp_most(total->workspace_bytes, lgp_joint_bytes(&needs, points, draws));
    return LGP_OK;
}

static lgp_status add_stages(const program_flags *flags, const http_prediction *prediction,
                             const lgp_inquiry *inquiry, size_t points, request_needs *total, lgp_error *error) {
    const lgp_request *request = &prediction->request;
    const bool joint = inquiry->call.joint != LGP_APART;
    const lgp_demand demand = {.points = points,
                               .designs = request->include &
                                          ~(LGP_INCLUDE_GRADIENT | LGP_INCLUDE_OUTSIDE | LGP_INCLUDE_SUCCESS),
                               .outside = request->include & LGP_INCLUDE_OUTSIDE,
                               .held_out = prediction->validates};
    lgp_needs needs;
    LGP_TRY(lgp_inquiry_needs(inquiry, &demand, &needs, error));
    LGP_TRY(check_limits(flags, &needs, points, joint, error));
    total->point_seconds += needs.point_seconds;
    total->other_seconds += needs.setup_seconds;

    size_t bytes = needs.workspace_bytes > LGP_ORDINARY_WORKSPACE
                       ? needs.workspace_bytes * lgp_least(points, flags->threads)
                       : 0;
    if (joint) bytes = lgp_joint_bytes(&needs, points, 0);
    total->workspace_bytes = lgp_most(total->workspace_bytes, bytes);
    total->answer_bytes +=
        needs.components * points *
        (BELIEF_VALUES + (request->include & LGP_INCLUDE_GRADIENT ? inquiry->design->inputs : 0)) * sizeof(double);
    return request->samples ? add_draws(flags, inquiry, points, request->samples, total, error) : LGP_OK;
}

static lgp_status add_output(const program_flags *flags, const http_prediction *prediction, size_t output,
                             size_t points, request_needs *total, lgp_error *error) {
    lgp_inquiry inquiry;
    LGP_TRY(lgp_request_inquire(&prediction->request, prediction->emulator, output, points, &inquiry, error));
    const size_t components = inquiry.traits.components;
    if (prediction->validates) {
        total->answer_bytes += lgp_validation_report_bytes(points, prediction->outputs.count);
    } else {
        total->answer_bytes += lgp_answer_values(&prediction->request, &inquiry, points) * ANSWER_VALUE_BYTES;
    }
    if (components && total->components) return LGP_OK;
    total->components += components;
    return add_stages(flags, prediction, &inquiry, points, total, error);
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
    const size_t outputs = prediction->outputs.count;
    request_needs needs = {0};
    for (size_t i = 0; i < outputs; i++)
        LGP_TRY(add_output(service->flags, prediction, prediction->outputs.columns[i], points, &needs, error));

    if ((prediction->request.include & LGP_INCLUDE_SUCCESS) && json_array_size(prediction->emulator->failed) > 0)
        needs.other_seconds +=
            lgp_success_seconds(prediction->emulator) + (double)points * needs.point_seconds / (double)outputs;
    exchange->points = points * outputs;
    exchange->point_seconds = needs.point_seconds / (double)outputs / pool_capacity(service->pool);
    const double seconds =
        exchange->point_seconds * (double)exchange->points + needs.other_seconds / (double)service->flags->threads;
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
    if (!*prediction->answers.warning.message) return LGP_OK;
    if (!prediction->points.warnings) prediction->points.warnings = json_array();
    return lgp_note(prediction->points.warnings, error, "%s", prediction->answers.warning.message);
}

void prediction_free(http_prediction *prediction) {
    lgp_answers_free(&prediction->answers);
    free(prediction->outputs.columns);
    lgp_points_free(&prediction->points);
    lgp_emulator_release(prediction->emulator);
    lgp_request_free(&prediction->request);
    json_decref(prediction->body);
}

typedef struct {
    http_prediction *prediction;
    bool keep_cells;
} query_table;

static lgp_status read_queries(FILE *file, void *context, lgp_error *error) {
    const query_table *table = context;
    http_prediction *prediction = table->prediction;
    lgp_queries queries;
    queries.table = NULL;
    lgp_status status = lgp_queries_open(file, &prediction->request.format, prediction->emulator, table->keep_cells,
                                         &queries, error);
    if (status == LGP_OK) status = lgp_queries_read(&queries, SIZE_MAX, &prediction->points, error);
    lgp_table_close(queries.table);
    return status;
}

lgp_status prediction_read_table(http_exchange *exchange, http_prediction *prediction, bool keep_cells,
                                 lgp_error *error) {
    LGP_TRY(prediction_find_design(exchange, prediction, error));
    return body_table(exchange, &prediction->request.format, read_queries, &(query_table){prediction, keep_cells},
                      error);
}
