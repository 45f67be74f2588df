/* Reads and admits the requests that make a new version of a design: an upload, an append and a fit. */
#include "api/design/upload.h"
#include "api/predict/request.h"
#include "api/text/json.h"
#include "core/src/data/settings.h"
#include "core/src/fit/outputs/fit.h"
#include "core/src/model/model.h"
#include "server/request/body.h"
#include "server/routes/handlers.h"

/* Takes `timeout` out of the parameters, and a place among the writes. */
static lgp_status begin_write(http_exchange *exchange, const design_write *write, lgp_error *error) {
    if (!write->emulator) return lgp_no_memory(error);
    if (exchange_header(exchange, "Content-Range"))
        return lgp_fail(
            error, LGP_INVALID,
            "Content-Range is not taken: send the whole table, or append rows with POST /designs/{name}/rows");
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        if (strcmp(exchange->parameters[i].key, "timeout") != 0) continue;
        double seconds;
        LGP_TRY(lgp_read_timeout(exchange->parameters[i].value, &seconds, error));
        exchange->deadline = exchange->began + seconds;
    }
    return admit_write(&exchange->service->admission, &exchange->ticket, 0, error);
}

static lgp_status read_settings(const http_exchange *exchange, lgp_upload_settings *settings, lgp_error *error) {
    *settings = (lgp_upload_settings){.format = body_table_format(exchange, exchange->service->flags->max_rows)};
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        if (strcmp(exchange->parameters[i].key, "timeout") == 0) continue;
        LGP_TRY(lgp_upload_set(settings, exchange->parameters[i].key, exchange->parameters[i].value, error));
    }
    return LGP_OK;
}

typedef struct {
    lgp_upload_settings settings;
    design_write *write;
} table_upload;

static lgp_status finish_rows(design_write *write, lgp_error *error) {
    return write->kind == WRITE_UPLOAD ? lgp_upload_finish(write->emulator, &write->rows, error) : LGP_OK;
}

static lgp_status read_table(FILE *file, void *context, lgp_error *error) {
    table_upload *upload = context;
    design_write *write = upload->write;
    if (write->kind == WRITE_UPLOAD) return lgp_upload_design(file, &upload->settings, write->emulator, error);
    return lgp_upload_table(file, &upload->settings, write->emulator, &write->rows, error);
}

static lgp_status read_json(http_exchange *exchange, const table_upload *upload, lgp_error *error) {
    json_t *body;
    LGP_TRY(body_json(exchange, exchange->body.size, &body, error));
    const lgp_status status =
        lgp_upload_json(body, &upload->settings, upload->write->emulator, &upload->write->rows, error);
    json_decref(body);
    return status == LGP_OK ? finish_rows(upload->write, error) : status;
}

static lgp_status read_rows(http_exchange *exchange, design_write *write, lgp_error *error) {
    table_upload upload = {.write = write};
    LGP_TRY(read_settings(exchange, &upload.settings, error));
    if (write->kind == WRITE_APPEND && (upload.settings.inputs || upload.settings.outputs))
        return lgp_fail(error, LGP_INVALID,
                        "inputs and outputs do not apply to an append, which matches columns by name");
    if (lgp_is_json(exchange->body.data, exchange->body.size)) {
        LGP_TRY(read_json(exchange, &upload, error));
    } else {
        LGP_TRY(body_table(exchange, &upload.settings.format, read_table, &upload, error));
    }
    lgp_text_free(&exchange->body);
    return LGP_OK;
}

static lgp_status admit_core_seconds(http_exchange *exchange, double seconds, lgp_error *error) {
    http_service *service = exchange->service;
    return admit_write(&service->admission, &exchange->ticket, seconds / (double)service->flags->threads, error);
}

/* Under the effort that `settings` gives, if it gives one. */
static lgp_status admit_foreseen_fit(http_exchange *exchange, design_write *write, const lgp_design *design,
                                     const json_t *settings, size_t rows, lgp_error *error) {
    const char *named = json_string_value(json_object_get(settings, "effort"));
    size_t word = design->effort;
    if (named) LGP_TRY(lgp_find_word(&lgp_setting_table[LGP_SET_EFFORT], named, &word, error));
    write->fit_is_admitted = true;
    return admit_fit(exchange->service, &exchange->ticket, design, rows, (lgp_effort)word, error);
}

static lgp_status admit_copy(http_exchange *exchange, const lgp_design *design, lgp_error *error) {
    return exchange_admit_memory(exchange, design->rows * lgp_design_width(design) * sizeof(double), error);
}

static lgp_status read_upload(http_exchange *exchange, design_write *write, lgp_error *error) {
    LGP_TRY(begin_write(exchange, write, error));
    LGP_TRY(read_rows(exchange, write, error));
    const lgp_design *design = write->emulator->design;
    if (!write->emulator->imported) return admit_foreseen_fit(exchange, write, design, NULL, design->rows, error);
    const lgp_load load = lgp_model_load(design, 0);
    LGP_TRY(exchange_admit_memory(exchange, load.bytes, error));
    return admit_core_seconds(exchange, load.seconds, error);
}

lgp_status put_design(http_exchange *exchange, lgp_error *error) {
    design_write write = {.kind = WRITE_UPLOAD, .emulator = lgp_emulator_new(exchange->name)};
    lgp_status status = read_upload(exchange, &write, error);
    if (status == LGP_OK) status = answer_write(exchange, &write, error);
    write_free(&write);
    return status;
}

static lgp_status read_append(http_exchange *exchange, const lgp_emulator *old, design_write *write,
                              lgp_error *error) {
    LGP_TRY(read_rows(exchange, write, error));
    if (write->rows.count + json_array_size(write->emulator->failed) == 0)
        return lgp_fail(error, LGP_INVALID, "no row is left to append");
    if (!old) return LGP_OK;
    const size_t rows = old->design->rows + write->rows.count;
    LGP_TRY(check_row_count(rows, exchange->service->flags->max_rows, error));
    LGP_TRY(admit_copy(exchange, old->design, error));
    if (catalog_refits_at(old, rows)) return admit_foreseen_fit(exchange, write, old->design, NULL, rows, error);
    return admit_core_seconds(exchange, lgp_model_load(old->design, write->rows.count).seconds, error);
}

/* Leaves in `revised`, which names the design's columns, only the settings that the request gives. */
static lgp_status read_changes(http_exchange *exchange, lgp_emulator *revised, lgp_error *error) {
    const char *keys[LGP_SETTINGS];
    lgp_list_settings(keys);
    lgp_given_settings given = {0};
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        const char *key = exchange->parameters[i].key;
        if (strcmp(key, "timeout") == 0) continue;
        const lgp_status status = lgp_give_setting(&given, key, exchange->parameters[i].value, error);
        if (status == LGP_NOT_FOUND) return lgp_unknown("parameter", key, keys, LGP_COUNT(keys), error);
        LGP_TRY(status);
    }
    json_object_clear(revised->settings);
    json_t *body = NULL;
    json_t *gathered = NULL;
    if (exchange->body.size > 0) LGP_TRY(body_json(exchange, exchange->body.size, &body, error));
    lgp_status status = lgp_check_keys(body, keys, LGP_COUNT(keys), error);
    if (status == LGP_OK) status = lgp_gather_settings(&given, body, &gathered, error);
    if (status == LGP_OK) status = lgp_check_refit_settings(gathered, error);
    if (status == LGP_OK) status = lgp_take_settings(revised, gathered, NULL, error);
    json_decref(gathered);
    json_decref(body);
    return status;
}

static lgp_status read_fit(http_exchange *exchange, const lgp_emulator *old, design_write *write,
                           lgp_error *error) {
    const lgp_emulator *changes = write->emulator;
    LGP_TRY(read_changes(exchange, write->emulator, error));
    if (!old) return LGP_OK;
    LGP_TRY(admit_copy(exchange, old->design, error));
    return admit_foreseen_fit(exchange, write, old->design, changes->settings, old->design->rows, error);
}

/* It is read against the design that it will find: an upload that is still on its way, or else the served one,
 * `old`. That is let go before the write waits its turn. */
static lgp_status change_design(http_exchange *exchange, design_write *write, lgp_error *error) {
    design_catalog *catalog = exchange->service->catalog;
    lgp_emulator *old = NULL;
    LGP_TRY(write_queue_last_upload(catalog_writers(catalog), exchange->name, &write->emulator, error));
    if (!write->emulator) {
        LGP_TRY(catalog_get(catalog, exchange->name, &old, error));
        write->emulator = lgp_emulator_like(old);
    }
    lgp_status status = begin_write(exchange, write, error);
    if (status == LGP_OK)
        status = write->kind == WRITE_APPEND ? read_append(exchange, old, write, error)
                                             : read_fit(exchange, old, write, error);
    lgp_emulator_release(old);
    if (status == LGP_OK) status = answer_write(exchange, write, error);
    write_free(write);
    return status;
}

lgp_status post_rows(http_exchange *exchange, lgp_error *error) {
    return change_design(exchange, &(design_write){.kind = WRITE_APPEND}, error);
}

lgp_status post_fit(http_exchange *exchange, lgp_error *error) {
    return change_design(exchange, &(design_write){.kind = WRITE_FIT}, error);
}
