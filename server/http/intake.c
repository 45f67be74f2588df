#include "server/http/intake.h"

#include <microhttpd.h>
#include <stdlib.h>
#include <strings.h>

#include "core/src/base/order.h"
#include "server/http/guard.h"
#include "server/routes/routes.h"

/* A balancer's own id is kept, if it is plain enough for a header and a log. */
static void choose_id(http_exchange *exchange) {
    static _Atomic uint64_t counter;
    const char *given = exchange_header(exchange, "X-Request-Id");
    const size_t size =
        given ? strspn(given, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.:") : 0;
    if (size > 0 && size < sizeof exchange->id && !given[size]) {
        memcpy(exchange->id, given, size + 1);
    } else {
        snprintf(exchange->id, sizeof exchange->id, "%016llx",
                 (unsigned long long)lgp_mix(lgp_mix(lgp_to_bits(exchange->began)) + counter++));
    }
}

typedef struct {
    http_exchange *x;
    lgp_status status;
    lgp_error *error;
    size_t lengths;
} head_scan;

static enum MHD_Result take_parameter(void *context, enum MHD_ValueKind kind, const char *key, const char *value) {
    (void)kind;
    head_scan *scan = context;
    http_exchange *exchange = scan->x;
    if (!*key && !value) return MHD_YES;
    if (exchange->parameter_count == MAX_PARAMETERS) {
        scan->status =
            lgp_fail(scan->error, LGP_INVALID, "the query string has more than %d parameters", MAX_PARAMETERS);
        return MHD_NO;
    }
    char *own_key = exchange->parameters[exchange->parameter_count].key = strdup(key);
    char *own_value = exchange->parameters[exchange->parameter_count++].value = strdup(value ? value : "");
    if (!own_key || !own_value) {
        scan->status = lgp_no_memory(scan->error);
    } else if (MHD_http_unescape(own_key) != strlen(own_key) || MHD_http_unescape(own_value) != strlen(own_value)) {
        scan->status = lgp_fail(scan->error, LGP_INVALID, "the parameter '%.60s' holds a zero byte", key);
    }
    return scan->status == LGP_OK ? MHD_YES : MHD_NO;
}

static enum MHD_Result count_lengths(void *context, enum MHD_ValueKind kind, const char *key, const char *value) {
    (void)kind;
    (void)value;
    ((head_scan *)context)->lengths +=
        strcasecmp(key, "Content-Length") == 0 || strcasecmp(key, "Transfer-Encoding") == 0;
    return MHD_YES;
}

static lgp_status check_size(const http_exchange *exchange, size_t size, lgp_error *error) {
    const size_t most = exchange->service->flags->max_body;
    return size <= most
               ? LGP_OK
               : lgp_fail(error, LGP_TOO_LARGE, "the body is larger than the %zu bytes of --max-body", most);
}

/* Faults after which the connection cannot go on. */
static lgp_status check_framing(http_exchange *exchange, size_t length, lgp_error *error) {
    head_scan scan = {0};
    MHD_get_connection_values(exchange->connection, MHD_HEADER_KIND, count_lengths, &scan);
    if (scan.lengths > 1) return lgp_fail(error, LGP_INVALID, "the request gives its body's length more than once");
    return check_size(exchange, length, error);
}

static void answer_preflight(http_exchange *exchange) {
    exchange_add_header(exchange, "Access-Control-Allow-Methods", "GET, POST, PUT, DELETE");
    exchange_add_header(exchange, "Access-Control-Allow-Headers",
                        "Authorization, Content-Type, If-Match, X-Request-Id, Inference-Header-Content-Length");
    exchange_add_header(exchange, "Access-Control-Max-Age", "600");
    exchange->status = 204;
    exchange->answered = true;
}

static lgp_status check_head(http_exchange *exchange, const char *path, size_t length, lgp_error *error) {
    http_service *service = exchange->service;
    lgp_error unrouted;
    const lgp_status routed = route_find(exchange, path, &unrouted);
    LGP_TRY(guard_origin(exchange, error));
    if (routed == LGP_BAD_METHOD && strcmp(exchange->method, "OPTIONS") == 0 &&
        exchange_header(exchange, "Origin")) {
        answer_preflight(exchange);
        return LGP_OK;
    }
    if (routed != LGP_OK) {
        *error = unrouted;
        return routed;
    }
    LGP_TRY(guard_access(exchange, error));
    if (!(exchange->route->traits & PROBE) && exchange->surplus)
        return lgp_fail(error, LGP_UNAVAILABLE, "the server has the %zu connections of --max-connections",
                        service->flags->max_connections);
    const service_phase present = service->phase;
    if (!(exchange->route->traits & QUICK) && (present == LOADING || present >= CLOSING))
        return lgp_fail(error, LGP_UNAVAILABLE, "the server is %s",
                        present == LOADING ? "loading its designs" : "stopping");
    head_scan parameters = {exchange, LGP_OK, error, 0};
    MHD_get_connection_values(exchange->connection, MHD_GET_ARGUMENT_KIND, take_parameter, &parameters);
    LGP_TRY(parameters.status);
    LGP_TRY(admit_memory(&service->admission, &exchange->ticket, length, error));
    lgp_text_reserve(&exchange->body, length);
    lgp_put(&exchange->body, "");
    return lgp_text_status(&exchange->body, error);
}

bool intake_head(http_exchange *exchange, const char *method, const char *path) {
    lgp_error error;
    const char *declared = exchange_header(exchange, "Content-Length");
    const size_t length = declared ? strtoull(declared, NULL, 10) : 0;
    snprintf(exchange->method, sizeof exchange->method, "%s", method);
    snprintf(exchange->path, sizeof exchange->path, "%s", path);
    choose_id(exchange);
    const lgp_status framing = check_framing(exchange, length, &error);
    const lgp_status status = framing == LGP_OK ? check_head(exchange, path, length, &error) : framing;
    if (status != LGP_OK) exchange_fail(exchange, status, &error);
    /* Most clients read no answer until they have sent everything, so a refused body is read and dropped. */
    return framing != LGP_OK || (status != LGP_OK && exchange_header(exchange, "Expect"));
}

void intake_body(http_exchange *exchange, const char *data, size_t size) {
    if (exchange->answered) return;
    lgp_error error;
    const size_t total = exchange->body.size + size;
    lgp_status status = check_size(exchange, total, &error);
    if (status == LGP_OK && total > exchange->ticket.bytes)
        status =
            admit_memory(&exchange->service->admission, &exchange->ticket, total - exchange->ticket.bytes, &error);
    if (status == LGP_OK) {
        lgp_put_bytes(&exchange->body, data, size);
        status = lgp_text_status(&exchange->body, &error);
    }
    if (status == LGP_OK) return;
    lgp_text_free(&exchange->body);
    ticket_shrink(&exchange->service->admission, &exchange->ticket, 0);
    exchange_fail(exchange, status, &error);
}

void intake_end(http_exchange *exchange) {
    if (exchange->answered || !(exchange->route->traits & PREDICTS)) return;
    lgp_error error;
    const lgp_status status =
        admit_unparsed(&exchange->service->admission, &exchange->ticket, exchange->body.size, &error);
    if (status != LGP_OK) exchange_fail(exchange, status, &error);
}
