/* The routes under /designs, but for validation. */
#include "api/design/describe.h"
#include "api/text/json.h"
#include "server/routes/routes.h"

static json_t *describe(const exchange *x, const lgp_named *named) {
    lgp_error problem;
    json_t *description = lgp_describe_design(named);
    if (description && pool_problem(x->service->workers, &problem))
        lgp_note(json_object_get(description, "warnings"), &problem, "%s", problem.message);
    return description;
}

static lgp_status reply_with(exchange *x, const lgp_named *named, lgp_error *error) {
    exchange_tag(x, named);
    return exchange_reply_json(x, describe(x, named), error);
}

static lgp_status list_one(const lgp_named *named, void *context, lgp_error *error) {
    exchange *x = context;
    if (x->reply.data[x->reply.size - 1] != '[') lgp_put(&x->reply, ",");
    return exchange_reply_json(x, describe(x, named), error);
}

lgp_status list_designs(exchange *x, lgp_error *error) {
    lgp_put(&x->reply, "{\"designs\":[");
    LGP_TRY(lgp_text_status(&x->reply, error));
    LGP_TRY(catalog_each(x->service->catalog, list_one, x, error));
    lgp_put(&x->reply, "]}\n");
    return lgp_text_status(&x->reply, error);
}

lgp_status get_design(exchange *x, lgp_error *error) {
    lgp_named *named;
    LGP_TRY(catalog_get(x->service->catalog, x->name, &named, error));
    const lgp_status status = reply_with(x, named, error);
    lgp_named_release(named);
    return status;
}

lgp_status get_rows(exchange *x, lgp_error *error) {
    LGP_TRY(catalog_get(x->service->catalog, x->name, &x->streamed, error));
    LGP_TRY(check_expected(x->name, &x->streamed->digest, exchange_header(x, "If-Match"), error));
    exchange_tag(x, x->streamed);
    x->content_type = "text/csv; charset=utf-8";
    lgp_put_header(&x->reply, x->streamed);
    return lgp_text_status(&x->reply, error);
}

lgp_status delete_design(exchange *x, lgp_error *error) {
    LGP_TRY(catalog_delete(x->service->catalog, x->name, exchange_header(x, "If-Match"), error));
    return exchange_reply_json(x, json_pack("{s:s}", "deleted", x->name), error);
}

/* `stored` is the number of rows that these will join. */
static lgp_status read_upload(exchange *x, lgp_named *named, size_t stored, lgp_rows *rows, lgp_error *error) {
    const settings *s = x->service->settings;
    lgp_upload_settings upload = {.format = {.max_bytes = 4 * s->max_body, .max_rows = s->max_rows}};
    for (size_t i = 0; i < x->parameter_count; i++)
        LGP_TRY(lgp_upload_set(&upload, x->parameters[i].key, x->parameters[i].value, error));
    if (stored && (upload.inputs || upload.outputs))
        return lgp_fail(error, LGP_INVALID,
                        "inputs and outputs do not apply to an append, which matches columns by name");
    lgp_status status;
    if (lgp_is_json(x->body.data, x->body.size)) {
        json_t *body;
        LGP_TRY(exchange_json(x, x->body.size, &body, error));
        status = lgp_upload_json(body, &upload, named, rows, error);
        json_decref(body);
    } else {
        FILE *file;
        LGP_TRY(exchange_file(x, &upload.format, &file, error));
        status = exchange_table_error(x, lgp_upload_table(file, &upload, named, rows, error), error);
        fclose(file);
    }
    lgp_text_free(&x->body);
    if (status == LGP_OK && stored + rows->count > s->max_rows)
        return lgp_fail(error, LGP_TOO_LARGE, "the design would have %zu rows, past the %zu of --max-rows",
                        stored + rows->count, s->max_rows);
    return status;
}

/* A fit takes several seconds of a core for each output, and less for a small design. */
static lgp_status admit_fit(exchange *x, const lgp_named *named, size_t rows, lgp_error *error) {
    const double seconds =
        (double)json_array_size(named->outputs) * fmin(6, 1e-3 * (double)rows) + 1e-6 * (double)rows;
    return admit_work(&x->service->admission, &x->ticket, seconds / (double)x->service->settings->threads, 0,
                      error);
}

lgp_status put_design(exchange *x, lgp_error *error) {
    lgp_rows rows = {0};
    bool created = false;
    pool_runner workers = pool_as_runner(x->service->workers, &x->watch);
    lgp_named *named = lgp_named_new(x->name);
    lgp_status status = named ? read_upload(x, named, 0, &rows, error) : lgp_no_memory(error);
    if (status == LGP_OK) status = admit_fit(x, named, rows.count, error);
    if (status == LGP_OK) status = lgp_upload_finish(named, &rows, error);
    if (status == LGP_OK)
        status = catalog_put(x->service->catalog, &named, exchange_header(x, "If-Match"), &workers.runner, &created,
                             error);
    if (status == LGP_OK) x->status = created ? 201 : 200, status = reply_with(x, named, error);
    lgp_text_free(&rows.bytes);
    lgp_named_release(named);
    return status;
}

static lgp_status append(exchange *x, const lgp_named *old, lgp_named *upload, lgp_rows *rows, lgp_named **grown,
                         lgp_error *error) {
    const lgp_design *d = old->design;
    pool_runner workers = pool_as_runner(x->service->workers, &x->watch);
    LGP_TRY(read_upload(x, upload, d->rows, rows, error));
    if (rows->count == 0) return lgp_fail(error, LGP_INVALID, "no row is left to append");
    LGP_TRY(
        admit_memory(&x->service->admission, &x->ticket, d->rows * lgp_design_width(d) * sizeof(double), error));
    if (catalog_refits_at(old, d->rows + rows->count)) LGP_TRY(admit_fit(x, old, d->rows + rows->count, error));
    LGP_TRY(catalog_append(x->service->catalog, upload, rows, exchange_header(x, "If-Match"), &workers.runner,
                           grown, error));
    return reply_with(x, *grown, error);
}

lgp_status post_rows(exchange *x, lgp_error *error) {
    lgp_named *old, *grown = NULL;
    lgp_rows rows = {0};
    LGP_TRY(catalog_get(x->service->catalog, x->name, &old, error));
    lgp_named *upload = lgp_named_like(old);
    const lgp_status status = upload ? append(x, old, upload, &rows, &grown, error) : lgp_no_memory(error);
    lgp_text_free(&rows.bytes);
    lgp_named_release(grown);
    lgp_named_release(upload);
    lgp_named_release(old);
    return status;
}
