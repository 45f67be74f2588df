/* The routes that make a new version of a design: an upload, an append and a fit. */
#include <microhttpd.h>

#include "api/text/json.h"
#include "core/src/data/settings.h"
#include "core/src/fit/fit.h"
#include "core/src/predict/prepare.h"
#include "server/routes/handlers.h"

/* Starts zeroed. */
typedef struct {
    lgp_emulator *emulator; /* Names the columns, and takes the reader's notes. */
    lgp_rows rows;
} upload_body;

static void upload_free(upload_body *upload) {
    lgp_rows_free(&upload->rows);
    lgp_emulator_release(upload->emulator);
}

static lgp_status read_json(http_exchange *exchange, const lgp_upload_settings *settings, upload_body *upload,
                            lgp_error *error) {
    json_t *body;
    LGP_TRY(exchange_json(exchange, exchange->body.size, &body, error));
    const lgp_status status = lgp_upload_json(body, settings, upload->emulator, &upload->rows, error);
    json_decref(body);
    return status;
}

static lgp_status read_table(http_exchange *exchange, lgp_upload_settings *settings, upload_body *upload,
                             lgp_error *error) {
    FILE *file;
    LGP_TRY(exchange_file(exchange, &settings->format, &file, error));
    const lgp_status status = lgp_upload_table(file, settings, upload->emulator, &upload->rows, error);
    fclose(file);
    return exchange_table_error(exchange, status, error);
}

/* `stored_rows` is the number of rows that these will join. */
static lgp_status read_upload(http_exchange *exchange, size_t stored_rows, upload_body *upload, lgp_error *error) {
    if (!upload->emulator) return lgp_no_memory(error);
    const size_t max_rows = exchange->service->flags->max_rows;
    lgp_upload_settings settings = {.format = exchange_table_format(exchange, max_rows)};
    for (size_t i = 0; i < exchange->parameter_count; i++)
        LGP_TRY(lgp_upload_set(&settings, exchange->parameters[i].key, exchange->parameters[i].value, error));
    if (stored_rows > 0 && (settings.inputs || settings.outputs))
        return lgp_fail(error, LGP_INVALID,
                        "inputs and outputs do not apply to an append, which matches columns by name");

    if (lgp_is_json(exchange->body.data, exchange->body.size)) {
        LGP_TRY(read_json(exchange, &settings, upload, error));
    } else {
        LGP_TRY(read_table(exchange, &settings, upload, error));
    }
    lgp_text_free(&exchange->body);

    const size_t rows = stored_rows + upload->rows.count;
    if (rows <= max_rows) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE, "the design would have %zu rows, past the %zu of --max-rows", rows,
                    max_rows);
}

static lgp_status admit_core_seconds(http_exchange *exchange, double seconds, lgp_error *error) {
    http_service *service = exchange->service;
    return admit_work(&service->admission, &exchange->ticket, seconds / (double)service->flags->threads, 0, error);
}

static lgp_status admit_fit(http_exchange *exchange, const lgp_emulator *emulator, size_t rows, lgp_error *error) {
    const char *named = json_string_value(json_object_get(emulator->settings, "effort"));
    lgp_effort effort = LGP_NORMAL;
    if (named) LGP_TRY(lgp_effort_named(named, &effort, error));
    const size_t outputs = json_array_size(emulator->outputs);
    LGP_TRY(exchange_admit_memory(exchange,
                                  outputs * lgp_fit_bytes(rows, json_array_size(emulator->inputs), effort), error));
    return admit_core_seconds(exchange, (double)outputs * lgp_fit_cost(rows, effort), error);
}

static lgp_status admit_copy(http_exchange *exchange, const lgp_design *design, lgp_error *error) {
    return exchange_admit_memory(exchange, design->rows * lgp_design_width(design) * sizeof(double), error);
}

static lgp_status put(http_exchange *exchange, upload_body *upload, lgp_error *error) {
    LGP_TRY(read_upload(exchange, 0, upload, error));
    LGP_TRY(admit_fit(exchange, upload->emulator, upload->rows.count, error));
    LGP_TRY(lgp_upload_finish(upload->emulator, &upload->rows, error));

    pool_runner workers = pool_as_runner(exchange->service->pool, &exchange->watch, NULL);
    const put_terms terms = {PUT_UPLOAD, exchange_header(exchange, "If-Match"), &workers.runner};
    put_outcome outcome;
    LGP_TRY(catalog_put(exchange->service->catalog, &upload->emulator, &terms, &outcome, error));
    if (outcome == PUT_CREATED) exchange->status = MHD_HTTP_CREATED;
    return reply_with_design(exchange, upload->emulator, error);
}

lgp_status put_design(http_exchange *exchange, lgp_error *error) {
    upload_body upload = {.emulator = lgp_emulator_new(exchange->name)};
    const lgp_status status = put(exchange, &upload, error);
    upload_free(&upload);
    return status;
}

static lgp_status append(http_exchange *exchange, const lgp_emulator *old, upload_body *upload,
                         lgp_emulator **grown, lgp_error *error) {
    const lgp_design *design = old->design;
    LGP_TRY(read_upload(exchange, design->rows, upload, error));
    if (upload->rows.count == 0) return lgp_fail(error, LGP_INVALID, "no row is left to append");
    const size_t rows = design->rows + upload->rows.count;
    LGP_TRY(admit_copy(exchange, design, error));
    if (catalog_refits_at(old, rows)) {
        LGP_TRY(admit_fit(exchange, old, rows, error));
    } else {
        LGP_TRY(admit_core_seconds(exchange, lgp_append_cost(design, upload->rows.count), error));
    }

    pool_runner workers = pool_as_runner(exchange->service->pool, &exchange->watch, NULL);
    LGP_TRY(catalog_append(exchange->service->catalog, upload->emulator, &upload->rows,
                           exchange_header(exchange, "If-Match"), &workers.runner, grown, error));
    return reply_with_design(exchange, *grown, error);
}

lgp_status post_rows(http_exchange *exchange, lgp_error *error) {
    lgp_emulator *old;
    LGP_TRY(catalog_get(exchange->service->catalog, exchange->name, &old, error));
    lgp_emulator *grown = NULL;
    upload_body upload = {.emulator = lgp_emulator_like(old)};
    const lgp_status status = append(exchange, old, &upload, &grown, error);
    upload_free(&upload);
    lgp_emulator_release(grown);
    lgp_emulator_release(old);
    return status;
}

/* Leaves in `revised`, which names the design's columns, only the settings that the request gives. */
static lgp_status read_changes(http_exchange *exchange, lgp_emulator *revised, lgp_error *error) {
    static const char *const keys[] = {LGP_SETTING_KEYS};
    lgp_given_settings given = {0};
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        const char *key = exchange->parameters[i].key;
        const lgp_status status = lgp_give_setting(&given, key, exchange->parameters[i].value, error);
        if (status == LGP_NOT_FOUND) return lgp_unknown("parameter", key, keys, LGP_COUNT(keys), error);
        LGP_TRY(status);
    }
    json_object_clear(revised->settings);
    if (exchange->body.size == 0) return lgp_take_settings(revised, &given, NULL, NULL, error);

    json_t *body;
    LGP_TRY(exchange_json(exchange, exchange->body.size, &body, error));
    lgp_status status = lgp_check_keys(body, keys, LGP_COUNT(keys), error);
    if (status == LGP_OK) status = lgp_take_settings(revised, &given, body, NULL, error);
    json_decref(body);
    return status;
}

static lgp_status refit(http_exchange *exchange, const lgp_emulator *old, lgp_emulator *changes,
                        lgp_emulator **refitted, lgp_error *error) {
    if (!changes) return lgp_no_memory(error);
    LGP_TRY(read_changes(exchange, changes, error));
    LGP_TRY(admit_copy(exchange, old->design, error));
    LGP_TRY(admit_fit(exchange, json_object_get(changes->settings, "effort") ? changes : old, old->design->rows,
                      error));

    pool_runner workers = pool_as_runner(exchange->service->pool, &exchange->watch, NULL);
    LGP_TRY(catalog_refit(exchange->service->catalog, old->name, changes->settings,
                          exchange_header(exchange, "If-Match"), &workers.runner, refitted, error));
    return reply_with_design(exchange, *refitted, error);
}

lgp_status post_fit(http_exchange *exchange, lgp_error *error) {
    lgp_emulator *old;
    LGP_TRY(catalog_get(exchange->service->catalog, exchange->name, &old, error));
    lgp_emulator *changes = lgp_emulator_like(old);
    lgp_emulator *refitted = NULL;
    const lgp_status status = refit(exchange, old, changes, &refitted, error);
    lgp_emulator_release(refitted);
    lgp_emulator_release(changes);
    lgp_emulator_release(old);
    return status;
}
