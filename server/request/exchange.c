#include "server/request/exchange.h"

#include <microhttpd.h>
#include <poll.h>
#include <stdlib.h>

#include "api/text/errors.h"
#include "api/text/json.h"
#include "server/base/host.h"

/* The HTTP library does not watch a connection while its request is with us. */
static lgp_status look_in(watch *w, size_t done, lgp_error *error) {
    exchange *x = (exchange *)((char *)w - offsetof(exchange, watch));
    struct pollfd client = {x->socket, POLLRDHUP, 0};
    if (poll(&client, 1, 0) > 0) return lgp_fail(error, LGP_CANCELLED, "the client closed the connection");
    if (x->service->phase == ABORTING) return lgp_fail(error, LGP_UNAVAILABLE, "the server is stopping");
    if (now() > x->deadline)
        return lgp_fail(error, LGP_TIMEOUT, "the timeout of %g s passed with %zu of %zu points done",
                        x->deadline - x->began, x->points_done + done, x->points);
    if (done)
        ticket_progress(&x->service->admission, &x->ticket,
                        x->point_seconds * (double)(x->points - x->points_done - done));
    return LGP_OK;
}

exchange *exchange_new(service *s, struct MHD_Connection *connection, int socket) {
    exchange *x = calloc(1, sizeof *x);
    if (!x) return NULL;
    x->watch = (watch){look_in, 0.02};
    x->service = s, x->connection = connection, x->socket = socket;
    x->began = now(), x->deadline = INFINITY;
    x->status = 200, x->content_type = "application/json";
    s->requests++;
    return x;
}

void exchange_free(exchange *x) {
    ticket_shrink(&x->service->admission, &x->ticket, 0);
    for (size_t i = 0; i < x->parameter_count; i++) free(x->parameters[i].key), free(x->parameters[i].value);
    lgp_text_free(&x->body);
    lgp_text_free(&x->reply);
    lgp_text_free(&x->headers);
    lgp_named_release(x->streamed);
    x->service->requests--;
    free(x);
}

const char *exchange_header(const exchange *x, const char *name) {
    return MHD_lookup_connection_value(x->connection, MHD_HEADER_KIND, name);
}

void exchange_add_header(exchange *x, const char *name, const char *value) {
    lgp_put_bytes(&x->headers, name, strlen(name) + 1);
    lgp_put_bytes(&x->headers, value, strlen(value) + 1);
}

void exchange_tag(exchange *x, const lgp_named *named) {
    char tag[sizeof named->digest + 2];
    snprintf(tag, sizeof tag, "\"%s\"", named->digest.hex);
    exchange_add_header(x, "ETag", tag);
}

lgp_status exchange_reply_json(exchange *x, json_t *reply, lgp_error *error) {
    lgp_put_json(&x->reply, reply);
    lgp_put(&x->reply, "\n");
    json_decref(reply);
    return lgp_text_status(&x->reply, error);
}

lgp_status exchange_json(exchange *x, size_t size, json_t **object, lgp_error *error) {
    size_t values;
    *object = NULL;
    LGP_TRY(lgp_json_measure(x->body.data, size, x->service->settings->max_json_values, &values, error));
    LGP_TRY(admit_memory(&x->service->admission, &x->ticket, values * LGP_JSON_VALUE_BYTES + size, error));
    return lgp_json_parse(x->body.data, size, object, error);
}

static lgp_status charge(void *context, size_t bytes, lgp_error *error) {
    exchange *x = context;
    LGP_TRY(look_in(&x->watch, 0, error));
    return admit_memory(&x->service->admission, &x->ticket, bytes, error);
}

lgp_status exchange_file(exchange *x, lgp_table_format *format, FILE **file, lgp_error *error) {
    format->charge = charge, format->payer = x;
    *file = fmemopen(x->body.data, x->body.size, "rb");
    return *file ? LGP_OK : lgp_no_memory(error);
}

lgp_status exchange_table_error(const exchange *x, lgp_status status, lgp_error *error) {
    if (status != LGP_INVALID || strcspn(x->body.data, "\r\n") < x->body.size) return status;
    return lgp_fail(
        error, status,
        "%s. The body is not JSON, and has no line ends: `curl -d @file` strips them, so use --data-binary",
        error->message);
}

void exchange_fail(exchange *x, lgp_status status, const lgp_error *error) {
    const lgp_dialect dialect = x->route ? x->route->doc.dialect : LGP_NATIVE;
    lgp_text_free(&x->reply);
    lgp_named_release(x->streamed), x->streamed = NULL;
    x->error = *error, x->answered = true, x->content_type = "application/json";
    x->status = lgp_put_error(&x->reply, dialect, status, error->message);
    if (x->status == 429 || x->status == 503) {
        char seconds[16];
        snprintf(seconds, sizeof seconds, "%d", x->ticket.retry_after ? x->ticket.retry_after : 1);
        exchange_add_header(x, "Retry-After", seconds);
    }
    if (x->status == 401) exchange_add_header(x, "WWW-Authenticate", "Bearer");
}
