/* POST /preview */
#include "api/design/preview.h"

#include "api/text/json.h"
#include "server/request/body.h"
#include "server/routes/handlers.h"

typedef struct {
    lgp_upload_settings settings;
    json_t *preview;
} table_preview;

static lgp_status read_table(FILE *file, void *context, lgp_error *error) {
    table_preview *table = context;
    return lgp_preview_table(file, &table->settings, &table->preview, error);
}

lgp_status post_preview(http_exchange *exchange, lgp_error *error) {
    table_preview table = {.settings.format = body_table_format(exchange, exchange->service->flags->max_rows)};
    for (size_t i = 0; i < exchange->parameter_count; i++)
        LGP_TRY(lgp_upload_set(&table.settings, exchange->parameters[i].key, exchange->parameters[i].value, error));
    if (lgp_is_json(exchange->body.data, exchange->body.size))
        return lgp_fail(error, LGP_INVALID, "the body is empty or is JSON, but a preview takes a table");
    const lgp_status status = body_table(exchange, &table.settings.format, read_table, &table, error);
    if (status == LGP_OK) return exchange_reply_json(exchange, table.preview, error);
    json_decref(table.preview);
    return status;
}
