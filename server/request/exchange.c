#include "server/request/exchange.h"

#include <microhttpd.h>
#include <poll.h>
#include <stdlib.h>

#include "api/text/errors.h"
#include "api/text/json.h"
#include "server/base/host.h"

#define WATCH_SECONDS 0.02

/* The HTTP library does not watch a connection while its request is with us. */
static lgp_status look_in(lgp_watch *watch, size_t points_done, lgp_error *error) {
    http_exchange *exchange = LGP_CONTAINER(watch, http_exchange, watch);
    exchange->posted.share_done = watch->share_done;
    struct pollfd client = {.fd = exchange->socket, .events = POLLRDHUP};
    if (poll(&client, 1, 0) > 0) return lgp_fail(error, LGP_CANCELLED, "the client closed the connection");
    if (exchange->service->phase == ABORTING) return lgp_fail(error, LGP_UNAVAILABLE, "the server is stopping");
    if (now() > exchange->deadline && exchange->points == 0)
        return lgp_fail(error, LGP_TIMEOUT, "the timeout of %g s passed", exchange->deadline - exchange->began);
    if (now() > exchange->deadline)
        return lgp_fail(error, LGP_TIMEOUT, "the timeout of %g s passed with %zu of %zu points done",
                        exchange->deadline - exchange->began, points_done, exchange->points);
    if (points_done > 0 && exchange->points > 0) {
        const double seconds_left = exchange->point_seconds * (double)(exchange->points - points_done);
        ticket_progress(&exchange->service->admission, &exchange->ticket, seconds_left);
    }
    return LGP_OK;
}

http_exchange *exchange_new(http_service *service, struct MHD_Connection *connection, int socket) {
    http_exchange *exchange = calloc(1, sizeof *exchange);
    if (!exchange) return NULL;
    exchange->watch = (lgp_watch){.check = look_in, .interval = WATCH_SECONDS};
    exchange->service = service;
    exchange->connection = connection;
    exchange->socket = socket;
    exchange->began = now();
    exchange->deadline = INFINITY;
    exchange->status = MHD_HTTP_OK;
    exchange->content_type = "application/json";
    service->requests++;
    return exchange;
}

void exchange_free(http_exchange *exchange) {
    ticket_shrink(&exchange->service->admission, &exchange->ticket, 0);
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        free(exchange->parameters[i].key);
        free(exchange->parameters[i].value);
    }
    lgp_text_free(&exchange->body);
    lgp_text_free(&exchange->reply);
    lgp_text_free(&exchange->headers);
    lgp_emulator_release(exchange->streamed);
    exchange->service->requests--;
    free(exchange);
}

const char *exchange_header(const http_exchange *exchange, const char *name) {
    return MHD_lookup_connection_value(exchange->connection, MHD_HEADER_KIND, name);
}

void exchange_add_header(http_exchange *exchange, const char *name, const char *value) {
    lgp_put_bytes(&exchange->headers, name, strlen(name) + 1);
    lgp_put_bytes(&exchange->headers, value, strlen(value) + 1);
}

void exchange_add_warnings(http_exchange *exchange, const json_t *warnings) {
    if (json_array_size(warnings) == 0) return;
    char *text = json_dumps(warnings, JSON_COMPACT | JSON_ENSURE_ASCII);
    for (char *at = text; at && *at; at++) {
        if (*at == 0x7f) *at = '?'; /* The one control character that JSON leaves as it is. */
    }
    if (text) exchange_add_header(exchange, "Localgp-Warnings", text);
    if (!text) exchange->headers.failed = true;
    free(text);
}

void exchange_tag(http_exchange *exchange, const lgp_digest *digest) {
    char tag[sizeof *digest + 2];
    snprintf(tag, sizeof tag, "\"%s\"", digest->hex);
    exchange_add_header(exchange, "ETag", tag);
}

lgp_status exchange_reply_json(http_exchange *exchange, json_t *reply, lgp_error *error) {
    lgp_put_json(&exchange->reply, reply);
    lgp_put(&exchange->reply, "\n");
    json_decref(reply);
    return lgp_text_status(&exchange->reply, error);
}

lgp_status exchange_admit_memory(http_exchange *exchange, size_t bytes, lgp_error *error) {
    return admit_memory(&exchange->service->admission, &exchange->ticket, bytes, error);
}

design_condition exchange_condition(const http_exchange *exchange) {
    return (design_condition){exchange_header(exchange, "If-Match"), exchange_header(exchange, "If-None-Match")};
}

lgp_status exchange_untagged_design(http_exchange *exchange, const char *name, lgp_emulator **emulator,
                                    lgp_error *error) {
    LGP_TRY(catalog_get(exchange->service->catalog, name, emulator, error));
    char version[sizeof exchange->version];
    if (*exchange->version) snprintf(version, sizeof version, "%lld", (long long)(*emulator)->version);
    if (*exchange->version && strcmp(version, exchange->version) != 0)
        return lgp_fail(error, LGP_NOT_FOUND, "'%s' has no version %s: only its latest, %s, is kept",
                        (*emulator)->name, exchange->version, version);
    return check_emulator((design_condition){.match = exchange_header(exchange, "If-Match")}, *emulator, error);
}

/* A read that has If-None-Match is answered in full, since a refit changes a description but not its ETag. */
lgp_status exchange_design(http_exchange *exchange, const char *name, lgp_emulator **emulator, lgp_error *error) {
    *emulator = NULL;
    const lgp_status status = exchange_untagged_design(exchange, name, emulator, error);
    if (*emulator) exchange_tag(exchange, &(*emulator)->digest);
    return status;
}

static lgp_dialect dialect_of(const http_exchange *exchange) {
    if (exchange->route) return exchange->route->doc.dialect;
    const bool is_under_v2 =
        strcmp(exchange->path, "/v2") == 0 || strncmp(exchange->path, "/v2/", strlen("/v2/")) == 0;
    return is_under_v2 ? LGP_OIP : LGP_NATIVE;
}

void exchange_fail(http_exchange *exchange, lgp_status status, const lgp_error *error) {
    const lgp_dialect dialect = dialect_of(exchange);
    lgp_text_free(&exchange->reply);
    lgp_emulator_release(exchange->streamed);
    exchange->streamed = NULL;
    exchange->error = *error;
    exchange->answered = true;
    exchange->content_type = "application/json";
    exchange->status = lgp_put_error(&exchange->reply, dialect, status, error->message);
    if (exchange->status == MHD_HTTP_TOO_MANY_REQUESTS || exchange->status == MHD_HTTP_SERVICE_UNAVAILABLE) {
        char seconds[16];
        snprintf(seconds, sizeof seconds, "%d", exchange->ticket.retry_after ? exchange->ticket.retry_after : 1);
        exchange_add_header(exchange, "Retry-After", seconds);
    }
    if (exchange->status == MHD_HTTP_UNAUTHORIZED) exchange_add_header(exchange, "WWW-Authenticate", "Bearer");
}

bool exchange_wants_csv(const http_exchange *exchange) {
    const char *accept = exchange_header(exchange, "Accept");
    return accept && strstr(accept, "text/csv") && !strstr(accept, "application/json");
}
