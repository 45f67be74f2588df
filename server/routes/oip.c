/* The Open Inference Protocol, version 2. A design is a model. */
#include <stdlib.h>

#include "api/predict/tensors.h"
#include "server/request/body.h"
#include "server/request/prediction.h"
#include "server/routes/handlers.h"

#define HEADER_LENGTH "Inference-Header-Content-Length"

lgp_status oip_server(http_exchange *exchange, lgp_error *error) {
    return exchange_reply_json(exchange,
                               json_pack("{s:s, s:s, s:[s]}", "name", "localgp", "version", lgp_version(),
                                         "extensions", "binary_tensor_data"),
                               error);
}

lgp_status oip_live(http_exchange *exchange, lgp_error *error) {
    return exchange_reply_json(exchange, json_pack("{s:s, s:b}", "status", "alive", "live", true), error);
}

lgp_status oip_ready(http_exchange *exchange, lgp_error *error) {
    LGP_TRY(get_readiness(exchange, error));
    lgp_text_clear(&exchange->reply);
    return exchange_reply_json(exchange, json_pack("{s:s, s:b}", "status", "ready", "ready", true), error);
}

static void put_metadata(lgp_text *text, const lgp_emulator *emulator) {
    lgp_putf(text,
             "{\"name\":\"%s\",\"versions\":[\"%lld\"],\"platform\":\"localgp\","
             "\"inputs\":[{\"name\":\"points\",\"datatype\":\"FP64\",\"shape\":[-1,%zu]}],"
             "\"outputs\":[{\"name\":\"mean\",\"datatype\":\"FP64\",\"shape\":[-1]},"
             "{\"name\":\"variance\",\"datatype\":\"FP64\",\"shape\":[-1]}]}\n",
             emulator->name, (long long)emulator->version, emulator->design->inputs);
}

lgp_status oip_model(http_exchange *exchange, lgp_error *error) {
    lgp_emulator *emulator;
    const lgp_status status = exchange_design(exchange, exchange->name, &emulator, error);
    if (status == LGP_OK) put_metadata(&exchange->reply, emulator);
    lgp_emulator_release(emulator);
    return status == LGP_OK ? lgp_text_status(&exchange->reply, error) : status;
}

lgp_status oip_model_ready(http_exchange *exchange, lgp_error *error) {
    lgp_emulator *emulator;
    const lgp_status status = exchange_design(exchange, exchange->name, &emulator, error);
    lgp_emulator_release(emulator);
    LGP_TRY(status);
    return exchange_reply_json(exchange, json_pack("{s:s, s:b}", "name", exchange->name, "ready", true), error);
}

/* The body is JSON, and then any binary tensors. */
static lgp_status find_json_size(const http_exchange *exchange, size_t *size, lgp_error *error) {
    const char *declared = exchange_header(exchange, HEADER_LENGTH);
    *size = exchange->body.size;
    if (!declared) return LGP_OK;
    char *end;
    *size = strtoull(declared, &end, 10);
    if (!*end && *size <= exchange->body.size) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, HEADER_LENGTH " must be a number within the body's %zu bytes",
                    exchange->body.size);
}

static lgp_status read_request(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    size_t json_size;
    LGP_TRY(prediction_begin(exchange, prediction, error));
    LGP_TRY(find_json_size(exchange, &json_size, error));
    LGP_TRY(body_json(exchange, json_size, &prediction->body, error));
    LGP_TRY(lgp_tensor_options(prediction->body, &prediction->request, error));
    LGP_TRY(prediction_find_design(exchange, prediction, error));

    const size_t binary_size = exchange->body.size - json_size;
    LGP_TRY(exchange_admit_memory(exchange, 2 * binary_size, error)); /* Floats become doubles. */
    return lgp_tensor_points(prediction->body, exchange->body.data + json_size, binary_size, prediction->emulator,
                             &prediction->points, error);
}

static lgp_status infer(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    size_t json_size;
    LGP_TRY(read_request(exchange, prediction, error));
    LGP_TRY(prediction_answer(exchange, prediction, error));
    LGP_TRY(lgp_put_tensors(&exchange->reply, prediction->body, &prediction->answers, prediction->points.warnings,
                            &json_size, error));
    if (json_size == exchange->reply.size) return LGP_OK;

    char length[24];
    snprintf(length, sizeof length, "%zu", json_size);
    exchange_add_header(exchange, HEADER_LENGTH, length);
    exchange->content_type = "application/octet-stream";
    return LGP_OK;
}

lgp_status oip_infer(http_exchange *exchange, lgp_error *error) {
    http_prediction prediction;
    const lgp_status status = infer(exchange, &prediction, error);
    prediction_free(&prediction);
    return status;
}
