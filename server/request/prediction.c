#include "server/request/prediction.h"

#include "api/predict/validation.h"
#include "api/text/json.h"
#include "server/routes/routes.h"

#define ANSWER_VALUE_BYTES 48 /* The double, and its text in a buffer that grows by halves. */

lgp_status prediction_begin(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    const program_flags *flags = exchange->service->flags;
    *prediction =
        (http_prediction){.request = {.format = {.max_bytes = 4 * flags->max_body, .max_rows = flags->max_points}}};
    for (size_t i = 0; i < exchange->parameter_count; i++)
        LGP_TRY(lgp_request_set(&prediction->request, exchange->parameters[i].key, exchange->parameters[i].value,
                                error));
    return LGP_OK;
}

lgp_status prediction_find_design(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    const char *name = *exchange->name              ? exchange->name
                       : prediction->request.design ? prediction->request.design
                                                    : exchange->service->flags->default_design;
    LGP_TRY(catalog_get(exchange->service->catalog, name, &prediction->emulator, error));
    exchange_tag(exchange, prediction->emulator);
    if (prediction->request.timeout > 0) exchange->deadline = exchange->began + prediction->request.timeout;
    return check_expected(prediction->emulator->name, &prediction->emulator->digest,
                          exchange_header(exchange, "If-Match"), error);
}

static lgp_status within(size_t value, size_t limit, const char *what, const char *flag, lgp_error *error) {
    return value <= limit
               ? LGP_OK
               : lgp_fail(error, LGP_TOO_LARGE, "%s is %zu, past the %zu of %s", what, value, limit, flag);
}

static lgp_status admit(http_exchange *exchange, const lgp_plan *plan, size_t points, lgp_error *error) {
    http_service *service = exchange->service;
    LGP_TRY(within(points, service->flags->max_points, "the number of points", "--max-points", error));
    LGP_TRY(within((size_t)plan->recipe.size, service->flags->max_size, "size", "--max-size", error));
    LGP_TRY(within((size_t)plan->recipe.candidates, service->flags->max_candidates, "candidates",
                   "--max-candidates", error));
    if (plan->joint)
        LGP_TRY(within(points, service->flags->max_joint, "the number of joint points", "--max-joint", error));
    /* Each worker keeps an ordinary workspace. Only a much larger one counts against the request. */
    const size_t workspace = lgp_cpu_workspace_bytes(plan, points);
    const size_t pool = plan->joint ? 1 : lgp_least(points, service->flags->threads);
    if (workspace > (16 << 20))
        LGP_TRY(admit_memory(&service->admission, &exchange->ticket, workspace * pool, error));
    exchange->points_done = exchange->points;
    exchange->points += points;
    exchange->point_seconds = lgp_plan_cost(plan) / pool_capacity(service->pool);
    return admit_work(&service->admission, &exchange->ticket, exchange->point_seconds * (double)points,
                      exchange->body.size, error);
}

static lgp_status submit(http_exchange *exchange, const lgp_plan *plan, const lgp_work *work,
                         const lgp_digest *digest, lgp_error *error) {
    if (isfinite(exchange->deadline) || exchange->body.size > 4096)
        LGP_TRY(exchange->watch.check(&exchange->watch, 0, error));
    return pool_predict(exchange->service->pool, plan, work, digest, &exchange->watch, error);
}

lgp_status prediction_run(http_exchange *exchange, http_prediction *prediction, size_t output, lgp_error *error) {
    lgp_answer *answer = &prediction->answer;
    lgp_answer_free(answer);
    LGP_TRY(
        lgp_answer_plan(&prediction->request, prediction->emulator, output, &prediction->points, answer, error));
    LGP_TRY(admit(exchange, &answer->plan, prediction->points.count, error));
    LGP_TRY(admit_memory(&exchange->service->admission, &exchange->ticket,
                         lgp_answer_values(answer) * ANSWER_VALUE_BYTES, error));
    LGP_TRY(lgp_answer_allocate(answer, error));
    LGP_TRY(submit(exchange, &answer->plan, &answer->work,
                   prediction->request.skip_cache ? NULL : &prediction->emulator->digest, error));
    return lgp_answer_finish(answer, error);
}

void prediction_free(http_prediction *prediction) {
    lgp_answer_free(&prediction->answer);
    lgp_points_free(&prediction->points);
    lgp_emulator_release(prediction->emulator);
    lgp_request_free(&prediction->request);
    json_decref(prediction->body);
}

static lgp_status read_json(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    LGP_TRY(exchange_json(exchange, exchange->body.size, &prediction->body, error));
    LGP_TRY(
        lgp_request_set_all(&prediction->request, prediction->body, (const char *const[]){"points", NULL}, error));
    LGP_TRY(prediction_find_design(exchange, prediction, error));
    const lgp_status status = lgp_points_from_json(json_object_get(prediction->body, "points"),
                                                   prediction->emulator, &prediction->points, error);
    json_object_del(prediction->body, "points");
    return status;
}

static lgp_status read_table(http_exchange *exchange, http_prediction *prediction, bool csv, lgp_error *error) {
    FILE *file;
    lgp_queries queries = {0};
    LGP_TRY(prediction_find_design(exchange, prediction, error));
    LGP_TRY(exchange_file(exchange, &prediction->request.format, &file, error));
    lgp_status status =
        lgp_queries_open(file, &prediction->request.format, prediction->emulator, csv, &queries, error);
    if (status == LGP_OK) status = lgp_queries_read(&queries, SIZE_MAX, &prediction->points, error);
    lgp_table_close(queries.table);
    fclose(file);
    return exchange_table_error(exchange, status, error);
}

static lgp_status predict(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    const char *accept = exchange_header(exchange, "Accept");
    const bool csv = accept && strstr(accept, "text/csv") && !strstr(accept, "application/json");
    size_t output;
    LGP_TRY(prediction_begin(exchange, prediction, error));
    LGP_TRY(lgp_is_json(exchange->body.data, exchange->body.size) ? read_json(exchange, prediction, error)
                                                                  : read_table(exchange, prediction, csv, error));
    LGP_TRY(lgp_find_output(prediction->emulator, prediction->request.output, &output, error));
    LGP_TRY(prediction_run(exchange, prediction, output, error));
    if (csv) {
        exchange->content_type = "text/csv; charset=utf-8";
        lgp_put_answers_header(&exchange->reply, &prediction->points, &prediction->answer, 1);
        lgp_put_answers_rows(&exchange->reply, &prediction->points, &prediction->answer, 1);
    } else {
        lgp_put_answer_json(&exchange->reply, &prediction->answer);
    }
    return lgp_text_status(&exchange->reply, error);
}

lgp_status post_predict(http_exchange *exchange, lgp_error *error) {
    http_prediction prediction;
    const lgp_status status = predict(exchange, &prediction, error);
    prediction_free(&prediction);
    return status;
}

static lgp_status predict_held_out(void *x, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    LGP_TRY(admit(x, plan, work->count, error));
    return submit(x, plan, work, NULL, error);
}

lgp_status get_validation(http_exchange *exchange, lgp_error *error) {
    http_prediction prediction;
    json_t *report = NULL;
    lgp_status status = prediction_begin(exchange, &prediction, error);
    if (status == LGP_OK) status = prediction_find_design(exchange, &prediction, error);
    if (status == LGP_OK)
        status = lgp_validate(prediction.emulator, &prediction.request, predict_held_out, exchange, &report, error);
    prediction_free(&prediction);
    return status == LGP_OK ? exchange_reply_json(exchange, report, error) : status;
}
