/* The routes that describe, download and delete designs. */
#include "api/design/describe.h"
#include "server/routes/handlers.h"

static json_t *describe(const http_exchange *exchange, const lgp_emulator *emulator) {
    lgp_error problem;
    json_t *description = lgp_describe_design(emulator);
    if (description && pool_problem(exchange->service->pool, &problem))
        lgp_note(json_object_get(description, "warnings"), &problem, "%s", problem.message);
    return description;
}

lgp_status reply_with_design(http_exchange *exchange, const lgp_emulator *emulator, lgp_error *error) {
    exchange_tag(exchange, emulator);
    return exchange_reply_json(exchange, describe(exchange, emulator), error);
}

static lgp_status list_one(const lgp_emulator *emulator, void *context, lgp_error *error) {
    http_exchange *exchange = context;
    const bool is_first = exchange->reply.data[exchange->reply.size - 1] == '[';
    if (!is_first) lgp_put(&exchange->reply, ",");
    return exchange_reply_json(exchange, describe(exchange, emulator), error);
}

lgp_status list_designs(http_exchange *exchange, lgp_error *error) {
    lgp_put(&exchange->reply, "{\"designs\":[");
    LGP_TRY(lgp_text_status(&exchange->reply, error));
    LGP_TRY(catalog_each(exchange->service->catalog, list_one, exchange, error));
    lgp_put(&exchange->reply, "]}\n");
    return lgp_text_status(&exchange->reply, error);
}

lgp_status get_design(http_exchange *exchange, lgp_error *error) {
    lgp_emulator *emulator;
    LGP_TRY(catalog_get(exchange->service->catalog, exchange->name, &emulator, error));
    const lgp_status status = reply_with_design(exchange, emulator, error);
    lgp_emulator_release(emulator);
    return status;
}

lgp_status get_rows(http_exchange *exchange, lgp_error *error) {
    LGP_TRY(catalog_get(exchange->service->catalog, exchange->name, &exchange->streamed, error));
    LGP_TRY(
        check_expected(exchange->name, &exchange->streamed->digest, exchange_header(exchange, "If-Match"), error));
    exchange_tag(exchange, exchange->streamed);
    exchange->content_type = CSV_TYPE;
    lgp_put_header(&exchange->reply, exchange->streamed);
    return lgp_text_status(&exchange->reply, error);
}

lgp_status delete_design(http_exchange *exchange, lgp_error *error) {
    LGP_TRY(
        catalog_delete(exchange->service->catalog, exchange->name, exchange_header(exchange, "If-Match"), error));
    return exchange_reply_json(exchange, json_pack("{s:s}", "deleted", exchange->name), error);
}
