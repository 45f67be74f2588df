/* POST /preview */
#include "api/design/preview.h"

#include "api/study/objects.h"
#include "api/table/open.h"
#include "api/text/json.h"
#include "api/text/number.h"
#include "server/request/body.h"
#include "server/request/prediction.h"
#include "server/routes/handlers.h"

#define MOST_MEASURED 200000 /* Values. */
#define BYTES_A_VALUE 100

typedef struct {
    lgp_upload_settings settings;
    json_t *preview;
} table_preview;

static lgp_status read_table(FILE *file, void *context, lgp_error *error) {
    table_preview *table = context;
    return lgp_preview_table(file, &table->settings, &table->preview, error);
}

static lgp_status preview_upload(http_exchange *exchange, lgp_error *error) {
    table_preview table = {.settings.format = body_table_format(exchange, exchange->service->flags->max_rows)};
    for (size_t i = 0; i < exchange->parameter_count; i++)
        LGP_TRY(lgp_upload_set(&table.settings, exchange->parameters[i].key, exchange->parameters[i].value, error));
    const lgp_status status = body_table(exchange, &table.settings.format, read_table, &table, error);
    if (status == LGP_OK) return exchange_reply_json(exchange, table.preview, error);
    json_decref(table.preview);
    return status;
}

static lgp_status preview_queries(http_exchange *exchange, http_prediction *prediction, lgp_error *error) {
    LGP_TRY(prediction_begin(exchange, prediction, error));
    LGP_TRY(prediction_read_table(exchange, prediction, false, error));
    const lgp_rows *rows = &prediction->points.rows;
    const size_t inputs = prediction->emulator->design->inputs;
    LGP_TRY(exchange_admit_memory(exchange, rows->count * inputs * LGP_NUMBER_SIZE, error));
    lgp_text *reply = &exchange->reply;
    lgp_put(reply, "{\"points\":[");
    for (size_t at = 0; at < rows->count * inputs; at++) {
        lgp_put(reply, at % inputs ? "," : at ? "],[" : "[");
        lgp_put_number(reply, rows->values[at]);
    }
    lgp_put(reply, rows->count ? "]],\"warnings\":" : "],\"warnings\":");
    lgp_put_json(reply, prediction->points.warnings);
    lgp_put(reply, "}\n");
    return lgp_text_status(reply, error);
}

typedef struct {
    lgp_emulator *emulator;
    lgp_table_format format;
    json_t *preview;
} objects_preview;

static lgp_status read_objects(FILE *file, void *context, lgp_error *error) {
    objects_preview *view = context;
    lgp_table *table = NULL;
    json_t *objects = NULL;
    lgp_status status = lgp_table_open(file, &view->format, &table, error);
    if (status == LGP_OK) status = lgp_read_objects(table, view->emulator, &objects, error);
    if (status == LGP_OK) view->preview = json_pack("{s:O, s:O}", "objects", objects, "warnings", table->notes);
    json_decref(objects);
    lgp_table_close(table);
    return status;
}

static lgp_status preview_objects(http_exchange *exchange, const char *design, lgp_error *error) {
    if (exchange->parameter_count > 1) return lgp_fail(error, LGP_INVALID, "objects_of takes no other parameter");
    LGP_TRY(exchange_admit_memory(exchange, (size_t)MOST_MEASURED * BYTES_A_VALUE, error));
    objects_preview view = {0};
    lgp_status status = exchange_design(exchange, design, &view.emulator, error);
    if (status == LGP_OK) {
        view.format = body_table_format(exchange, MOST_MEASURED / lgp_emulator_width(view.emulator));
        status = body_table(exchange, &view.format, read_objects, &view, error);
    }
    lgp_emulator_release(view.emulator);
    if (status == LGP_OK) return exchange_reply_json(exchange, view.preview, error);
    json_decref(view.preview);
    return status;
}

lgp_status post_preview(http_exchange *exchange, lgp_error *error) {
    if (lgp_is_json(exchange->body.data, exchange->body.size))
        return lgp_fail(error, LGP_INVALID, "the body is empty or is JSON, but a preview takes a table");
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        if (strcmp(exchange->parameters[i].key, "objects_of") == 0)
            return preview_objects(exchange, exchange->parameters[i].value, error);
        if (strcmp(exchange->parameters[i].key, "design") != 0) continue;
        http_prediction prediction;
        const lgp_status status = preview_queries(exchange, &prediction, error);
        prediction_free(&prediction);
        return status;
    }
    return preview_upload(exchange, error);
}
