/* POST /suggest, /optimize, /sensitivity, /propagate, /calibrate and /plan, and GET /progress/{id} */
#include "api/study/fields.h"
#include "api/study/report.h"
#include "api/study/table.h"
#include "api/text/json.h"
#include "server/request/body.h"
#include "server/request/prediction.h"
#include "server/routes/handlers.h"

/* The body's fields, and any of the query string's that it lacks. */
static lgp_status gather_fields(http_exchange *exchange, json_t **fields, lgp_error *error) {
    if (exchange->body.size > 0) {
        LGP_TRY(body_json(exchange, exchange->body.size, fields, error));
    } else {
        *fields = json_object();
    }
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        const char *key = exchange->parameters[i].key;
        if (json_object_get(*fields, key)) continue;
        if (json_object_set_new(*fields, key, lgp_study_field_from_text(key, exchange->parameters[i].value)) != 0)
            return lgp_fail(error, LGP_INVALID, "the query string is not UTF-8");
    }
    return *fields ? LGP_OK : lgp_no_memory(error);
}

static lgp_status answer(http_exchange *exchange, lgp_study_kind kind, http_prediction *prediction,
                         lgp_study_request *request, json_t **report, lgp_error *error) {
    LGP_TRY(gather_fields(exchange, &prediction->body, error));
    LGP_TRY(lgp_study_begin(kind, prediction->body, &prediction->request, error));
    if (kind == LGP_PLAN && prediction->request.timeout > 0)
        exchange->deadline = exchange->began + prediction->request.timeout;
    if (kind != LGP_PLAN) LGP_TRY(prediction_find_design(exchange, prediction, error));
    LGP_TRY(lgp_study_read(kind, prediction->body, prediction->emulator, request, error));
    const lgp_study_needs needs = lgp_needs_of(request);
    LGP_TRY(prediction_admit_study(exchange, prediction, request->wanted.among.count, needs.seconds, needs.bytes,
                                   error));
    LGP_TRY(lgp_study_report(request, &prediction->workers.runner, report));
    exchange->points = prediction->workers.runner.points_done;
    if (!exchange_wants_csv(exchange)) return exchange_reply_json(exchange, json_incref(*report), error);
    exchange->content_type = CSV_TYPE;
    exchange_add_warnings(exchange, json_object_get(*report, "warnings"));
    lgp_put_study_table(&exchange->reply, kind, *report, false);
    return lgp_text_status(&exchange->reply, error);
}

static lgp_status post_study(http_exchange *exchange, lgp_study_kind kind, lgp_error *error) {
    http_prediction prediction = {0};
    lgp_study_request request = {0};
    json_t *report = NULL;
    board_post(&exchange->service->studies, &exchange->posted, exchange->id);
    const lgp_status status = answer(exchange, kind, &prediction, &request, &report, error);
    board_remove(&exchange->service->studies, &exchange->posted);
    json_decref(report);
    lgp_study_request_free(&request);
    prediction_free(&prediction);
    return status;
}

lgp_status post_suggest(http_exchange *exchange, lgp_error *error) {
    return post_study(exchange, LGP_SUGGEST, error);
}

lgp_status post_optimize(http_exchange *exchange, lgp_error *error) {
    return post_study(exchange, LGP_OPTIMIZE, error);
}

lgp_status post_sensitivity(http_exchange *exchange, lgp_error *error) {
    return post_study(exchange, LGP_SENSITIVITY, error);
}

lgp_status post_propagate(http_exchange *exchange, lgp_error *error) {
    return post_study(exchange, LGP_PROPAGATE, error);
}

lgp_status post_calibrate(http_exchange *exchange, lgp_error *error) {
    return post_study(exchange, LGP_CALIBRATE, error);
}

lgp_status post_plan(http_exchange *exchange, lgp_error *error) { return post_study(exchange, LGP_PLAN, error); }

/* Behind a balancer, another replica may have the study. So an unknown id is no error. */
lgp_status get_progress(http_exchange *exchange, lgp_error *error) {
    double share_done;
    const bool is_known = board_read(&exchange->service->studies, exchange->name, &share_done);
    exchange_add_header(exchange, "Cache-Control", "no-store");
    return exchange_reply_json(
        exchange, json_pack("{s:o}", "progress", is_known ? json_real(share_done) : json_null()), error);
}
