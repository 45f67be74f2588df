/* POST /predict */
#include "api/predict/answer_text.h"
#include "api/text/json.h"
#include "server/request/body.h"
#include "server/request/prediction.h"
#include "server/routes/handlers.h"

static lgp_status read_json(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    static const char *const own_fields[] = {"points", NULL};
    LGP_TRY(body_json(exchange, exchange->body.size, &prediction->body, error));
    LGP_TRY(lgp_request_set_all(&prediction->request, prediction->body, own_fields, error));
    LGP_TRY(prediction_find_design(exchange, prediction, error));
    LGP_TRY(lgp_points_from_json(json_object_get(prediction->body, "points"), "points", prediction->emulator,
                                 &prediction->points, error));
    json_object_del(prediction->body, "points"); /* As JSON they take many times the memory. */
    return LGP_OK;
}

static lgp_status predict(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    const bool csv = exchange_wants_csv(exchange);
    LGP_TRY(prediction_begin(exchange, prediction, error));
    if (lgp_is_json(exchange->body.data, exchange->body.size)) {
        LGP_TRY(read_json(exchange, prediction, error));
    } else {
        LGP_TRY(prediction_read_table(exchange, prediction, csv, error));
    }
    LGP_TRY(prediction_answer(exchange, prediction, error));

    if (csv) {
        exchange->content_type = CSV_TYPE;
        exchange_add_warnings(exchange, prediction->points.warnings);
        lgp_put_answers_header(&exchange->reply, &prediction->points, &prediction->answers);
        lgp_put_answers_rows(&exchange->reply, &prediction->points, &prediction->answers);
    } else {
        lgp_put_answers_json(&exchange->reply, &prediction->answers, prediction->points.warnings);
    }
    return lgp_text_status(&exchange->reply, error);
}

lgp_status post_predict(http_exchange *exchange, lgp_error *error) {
    http_prediction prediction;
    const lgp_status status = predict(exchange, &prediction, error);
    prediction_free(&prediction);
    return status;
}
