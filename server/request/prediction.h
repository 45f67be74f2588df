/* The one path from a request's points to its answer, which every route and protocol takes. */
#pragma once
#include "api/predict/answer.h"
#include "server/request/exchange.h"

typedef struct {
    lgp_request request;
    json_t *body;
    lgp_emulator *emulator;
    lgp_points points;
    pool_runner workers; /* Once it is admitted. */
    lgp_choice outputs;
    lgp_answers answers;
    bool validates; /* Its batches are those of a validation. */
    bool is_study;  /* So the size of its body says nothing of its work. */
} http_prediction;

/* Starts from the query string's options. Free the prediction even if this fails. */
lgp_status prediction_begin(http_exchange *exchange, http_prediction *prediction, lgp_error *error);

/* Takes the request's design, or the default, and checks If-Match. */
lgp_status prediction_find_design(http_exchange *exchange, http_prediction *prediction, lgp_error *error);

/* Checks the limits, and asks once for all that the request will run: a batch of `points` for each
 * of its outputs. */
lgp_status prediction_admit(http_exchange *exchange, http_prediction *prediction, size_t points, lgp_error *error);

/* The same for a study that is given `points`, and takes about this long on one core. */
lgp_status prediction_admit_study(http_exchange *exchange, http_prediction *prediction, size_t points,
                                  double seconds, size_t bytes, lgp_error *error);

/* Admits and answers the points, for the outputs that the request names. They may have been chosen already. */
lgp_status prediction_answer(http_exchange *exchange, http_prediction *prediction, lgp_error *error);

void prediction_free(http_prediction *prediction);

/* Finds the design, and reads the body as a table of its points. Their cells are kept for an answer in CSV. */
lgp_status prediction_read_table(http_exchange *exchange, http_prediction *prediction, bool keep_cells,
                                 lgp_error *error);
