/* The one path from a request's points to its answer, which every route and protocol takes. */
#pragma once
#include "api/predict/answer.h"
#include "server/request/exchange.h"

typedef struct {
    lgp_request request;
    json_t *body;
    lgp_emulator *emulator;
    lgp_points points;
    lgp_answer answer;
} http_prediction;

/* Starts from the query string's options. Free the prediction even if this fails. */
lgp_status prediction_begin(http_exchange *exchange, http_prediction *prediction, lgp_error *error);

/* Takes the request's design, or the default, and checks If-Match. */
lgp_status prediction_find_design(http_exchange *exchange, http_prediction *prediction, lgp_error *error);

/* Checks the limits, asks for admission, and fills p->answer. */
lgp_status prediction_run(http_exchange *exchange, http_prediction *prediction, size_t output, lgp_error *error);

void prediction_free(http_prediction *prediction);
