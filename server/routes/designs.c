/* The routes that describe, download and delete designs. */
#include "api/design/values.h"
#include "api/text/json.h"
#include "api/text/number.h"
#include "server/routes/handlers.h"

static lgp_status list_one(const lgp_emulator *emulator, void *context, lgp_error *error) {
    http_exchange *exchange = context;
    lgp_text *reply = &exchange->reply;
    const size_t before = reply->size;
    if (reply->data[before - 1] != '[') lgp_put(reply, ",\n");
    put_description(reply, exchange->service, emulator);
    LGP_TRY(lgp_text_status(reply, error));
    LGP_TRY(exchange_admit_memory(exchange, reply->size - before, error));
    return exchange->watch.check(&exchange->watch, 0, error);
}

lgp_status list_designs(http_exchange *exchange, lgp_error *error) {
    if (exchange->service->flags->read_only) exchange_add_header(exchange, "Localgp-Read-Only", "true");
    lgp_put(&exchange->reply, "{\"designs\":[");
    LGP_TRY(lgp_text_status(&exchange->reply, error));
    LGP_TRY(catalog_each(exchange->service->catalog, list_one, exchange, error));
    lgp_put(&exchange->reply, "]}\n");
    return lgp_text_status(&exchange->reply, error);
}

lgp_status get_design(http_exchange *exchange, lgp_error *error) {
    lgp_emulator *emulator;
    const lgp_status status = exchange_design(exchange, exchange->name, &emulator, error);
    if (status == LGP_OK) put_description(&exchange->reply, exchange->service, emulator);
    lgp_put(&exchange->reply, "\n");
    lgp_emulator_release(emulator);
    return status == LGP_OK ? lgp_text_status(&exchange->reply, error) : status;
}

lgp_status get_rows(http_exchange *exchange, lgp_error *error) {
    LGP_TRY(exchange_design(exchange, exchange->name, &exchange->streamed, error));
    exchange->content_type = CSV_TYPE;
    lgp_put_header(&exchange->reply, exchange->streamed);
    return lgp_text_status(&exchange->reply, error);
}

lgp_status get_failed(http_exchange *exchange, lgp_error *error) {
    lgp_emulator *emulator;
    LGP_TRY(exchange_design(exchange, exchange->name, &emulator, error));
    const size_t values = json_array_size(emulator->failed) * emulator->design->inputs;
    const lgp_status status = exchange_admit_memory(exchange, values * LGP_NUMBER_SIZE, error);
    if (status == LGP_OK) {
        lgp_put(&exchange->reply, "{\"inputs\":");
        lgp_put_json(&exchange->reply, emulator->inputs);
        lgp_put(&exchange->reply, ",\"points\":");
        lgp_put_json(&exchange->reply, emulator->failed);
        lgp_put(&exchange->reply, "}\n");
    }
    lgp_emulator_release(emulator);
    return status == LGP_OK ? lgp_text_status(&exchange->reply, error) : status;
}

lgp_status delete_design(http_exchange *exchange, lgp_error *error) {
    pool_runner workers = pool_as_runner(exchange->service->pool, &exchange->watch, NULL);
    design_catalog *catalog = exchange->service->catalog;
    write_terms terms = {.condition = exchange_condition(exchange), .runner = &workers.runner};
    LGP_TRY(turn_join(catalog_writers(catalog), exchange->name, NULL, &terms.turn, error));
    const lgp_status status = catalog_delete(catalog, exchange->name, &terms, error);
    turn_leave(terms.turn);
    LGP_TRY(status);
    return exchange_reply_json(exchange, json_pack("{s:s}", "deleted", exchange->name), error);
}
