/* The routes under /designs, but for validation. */
#include "api/design/describe.h"
#include "api/text/json.h"
#include "server/routes/routes.h"

static json_t *describe(const http_exchange *exchange, const lgp_emulator *emulator) {
    lgp_error problem;
    json_t *description = lgp_describe_design(emulator);
    if (description && pool_problem(exchange->service->pool, &problem))
        lgp_note(json_object_get(description, "warnings"), &problem, "%s", problem.message);
    return description;
}

static lgp_status reply_with(http_exchange *exchange, const lgp_emulator *emulator, lgp_error *error) {
    exchange_tag(exchange, emulator);
    return exchange_reply_json(exchange, describe(exchange, emulator), error);
}

static lgp_status list_one(const lgp_emulator *emulator, void *context, lgp_error *error) {
    http_exchange *exchange = context;
    if (exchange->reply.data[exchange->reply.size - 1] != '[') lgp_put(&exchange->reply, ",");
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
    const lgp_status status = reply_with(exchange, emulator, error);
    lgp_emulator_release(emulator);
    return status;
}

lgp_status get_rows(http_exchange *exchange, lgp_error *error) {
    LGP_TRY(catalog_get(exchange->service->catalog, exchange->name, &exchange->streamed, error));
    LGP_TRY(
        check_expected(exchange->name, &exchange->streamed->digest, exchange_header(exchange, "If-Match"), error));
    exchange_tag(exchange, exchange->streamed);
    exchange->content_type = "text/csv; charset=utf-8";
    lgp_put_header(&exchange->reply, exchange->streamed);
    return lgp_text_status(&exchange->reply, error);
}

lgp_status delete_design(http_exchange *exchange, lgp_error *error) {
    LGP_TRY(
        catalog_delete(exchange->service->catalog, exchange->name, exchange_header(exchange, "If-Match"), error));
    return exchange_reply_json(exchange, json_pack("{s:s}", "deleted", exchange->name), error);
}

/* `stored` is the number of rows that these will join. */
static lgp_status read_upload(http_exchange *exchange, lgp_emulator *emulator, size_t stored, lgp_rows *rows,
                              lgp_error *error) {
    const program_flags *flags = exchange->service->flags;
    lgp_upload_settings upload = {.format = {.max_bytes = 4 * flags->max_body, .max_rows = flags->max_rows}};
    for (size_t i = 0; i < exchange->parameter_count; i++)
        LGP_TRY(lgp_upload_set(&upload, exchange->parameters[i].key, exchange->parameters[i].value, error));
    if (stored && (upload.inputs || upload.outputs))
        return lgp_fail(error, LGP_INVALID,
                        "inputs and outputs do not apply to an append, which matches columns by name");
    lgp_status status;
    if (lgp_is_json(exchange->body.data, exchange->body.size)) {
        json_t *body;
        LGP_TRY(exchange_json(exchange, exchange->body.size, &body, error));
        status = lgp_upload_json(body, &upload, emulator, rows, error);
        json_decref(body);
    } else {
        FILE *file;
        LGP_TRY(exchange_file(exchange, &upload.format, &file, error));
        status = exchange_table_error(exchange, lgp_upload_table(file, &upload, emulator, rows, error), error);
        fclose(file);
    }
    lgp_text_free(&exchange->body);
    if (status == LGP_OK && stored + rows->count > flags->max_rows)
        return lgp_fail(error, LGP_TOO_LARGE, "the design would have %zu rows, past the %zu of --max-rows",
                        stored + rows->count, flags->max_rows);
    return status;
}

/* A fit takes several seconds of a core for each output, and less for a small design. */
static lgp_status admit_fit(http_exchange *exchange, const lgp_emulator *emulator, size_t rows, lgp_error *error) {
    const double seconds =
        (double)json_array_size(emulator->outputs) * fmin(6, 1e-3 * (double)rows) + 1e-6 * (double)rows;
    return admit_work(&exchange->service->admission, &exchange->ticket,
                      seconds / (double)exchange->service->flags->threads, 0, error);
}

lgp_status put_design(http_exchange *exchange, lgp_error *error) {
    lgp_rows rows = {0};
    bool created = false;
    pool_runner pool = pool_as_runner(exchange->service->pool, &exchange->watch);
    lgp_emulator *emulator = lgp_emulator_new(exchange->name);
    lgp_status status = emulator ? read_upload(exchange, emulator, 0, &rows, error) : lgp_no_memory(error);
    if (status == LGP_OK) status = admit_fit(exchange, emulator, rows.count, error);
    if (status == LGP_OK) status = lgp_upload_finish(emulator, &rows, error);
    if (status == LGP_OK)
        status = catalog_put(exchange->service->catalog, &emulator, exchange_header(exchange, "If-Match"),
                             &pool.runner, &created, error);
    if (status == LGP_OK) {
        exchange->status = created ? 201 : 200;
        status = reply_with(exchange, emulator, error);
    }
    lgp_text_free(&rows.bytes);
    lgp_emulator_release(emulator);
    return status;
}

static lgp_status append(http_exchange *exchange, const lgp_emulator *old, lgp_emulator *upload, lgp_rows *rows,
                         lgp_emulator **grown, lgp_error *error) {
    const lgp_design *design = old->design;
    pool_runner pool = pool_as_runner(exchange->service->pool, &exchange->watch);
    LGP_TRY(read_upload(exchange, upload, design->rows, rows, error));
    if (rows->count == 0) return lgp_fail(error, LGP_INVALID, "no row is left to append");
    LGP_TRY(admit_memory(&exchange->service->admission, &exchange->ticket,
                         design->rows * lgp_design_width(design) * sizeof(double), error));
    if (catalog_refits_at(old, design->rows + rows->count))
        LGP_TRY(admit_fit(exchange, old, design->rows + rows->count, error));
    LGP_TRY(catalog_append(exchange->service->catalog, upload, rows, exchange_header(exchange, "If-Match"),
                           &pool.runner, grown, error));
    return reply_with(exchange, *grown, error);
}

lgp_status post_rows(http_exchange *exchange, lgp_error *error) {
    lgp_emulator *old;
    lgp_emulator *grown = NULL;
    lgp_rows rows = {0};
    LGP_TRY(catalog_get(exchange->service->catalog, exchange->name, &old, error));
    lgp_emulator *upload = lgp_emulator_like(old);
    const lgp_status status = upload ? append(exchange, old, upload, &rows, &grown, error) : lgp_no_memory(error);
    lgp_text_free(&rows.bytes);
    lgp_emulator_release(grown);
    lgp_emulator_release(upload);
    lgp_emulator_release(old);
    return status;
}
