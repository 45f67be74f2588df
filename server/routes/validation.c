/* GET /designs/{name}/validation */
#include "api/predict/validation.h"
#include "core/src/analysis/validate.h"
#include "server/request/prediction.h"
#include "server/routes/handlers.h"

static lgp_status validate(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    LGP_TRY(prediction_begin(exchange, prediction, error));
    LGP_TRY(prediction_find_design(exchange, prediction, error));
    const lgp_emulator *emulator = prediction->emulator;

    LGP_TRY(lgp_validation_outputs(emulator, &prediction->request, &prediction->outputs, error));
    prediction->validates = true;
    LGP_TRY(prediction_admit(exchange, prediction, lgp_validation_rows(emulator->design), error));

    json_t *report;
    lgp_runner *runner = &prediction->workers.runner;
    LGP_TRY(lgp_validation_report(emulator, &prediction->request, &prediction->outputs, runner, &report, error));
    exchange->points = runner->points_done;
    return exchange_reply_json(exchange, report, error);
}

lgp_status get_validation(http_exchange *exchange, lgp_error *error) {
    http_prediction prediction;
    const lgp_status status = validate(exchange, &prediction, error);
    prediction_free(&prediction);
    return status;
}
