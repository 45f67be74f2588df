#include "server/http/intake.h"

#include <microhttpd.h>
#include <stdlib.h>
#include <strings.h>

#include "core/src/base/order.h"
#include "server/http/guard.h"
#include "server/routes/routes.h"

/* A balancer's own id is kept, if it is plain enough for a header and a log. */
static void choose_id(http_exchange *exchange) {
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.:";
    const char *given = exchange_header(exchange, "X-Request-Id");
    const size_t size = given ? strspn(given, plain) : 0;
    if (size > 0 && size < sizeof exchange->id && !given[size]) {
        memcpy(exchange->id, given, size + 1);
        return;
    }
    const uint64_t bits = lgp_mix(lgp_mix(lgp_to_bits(exchange->began)) + exchange->service->ids_made++);
    snprintf(exchange->id, sizeof exchange->id, "%016llx", (unsigned long long)bits);
}

static lgp_status add_parameter(http_exchange *exchange, const char *key, const char *value, lgp_error *error) {
    if (exchange->parameter_count == MAX_PARAMETERS)
        return lgp_fail(error, LGP_INVALID, "the query string has more than %d parameters", MAX_PARAMETERS);
    char *own_key = strdup(key);
    char *own_value = strdup(value);
    exchange->parameters[exchange->parameter_count].key = own_key;
    exchange->parameters[exchange->parameter_count].value = own_value;
    exchange->parameter_count++;
    if (!own_key || !own_value) return lgp_no_memory(error);

    const size_t key_size = MHD_http_unescape(own_key);
    const size_t value_size = MHD_http_unescape(own_value);
    if (key_size == strlen(own_key) && value_size == strlen(own_value)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "the parameter '%.60s' holds a zero byte", key);
}

typedef struct {
    http_exchange *exchange;
    lgp_status status;
    lgp_error *error;
} parameter_scan;

static enum MHD_Result take_parameter(void *context, enum MHD_ValueKind kind, const char *key, const char *value) {
    (void)kind;
    parameter_scan *scan = context;
    if (!*key && !value) return MHD_YES;
    scan->status = add_parameter(scan->exchange, key, value ? value : "", scan->error);
    return scan->status == LGP_OK ? MHD_YES : MHD_NO;
}

static lgp_status take_parameters(http_exchange *exchange, lgp_error *error) {
    parameter_scan scan = {exchange, LGP_OK, error};
    MHD_get_connection_values(exchange->connection, MHD_GET_ARGUMENT_KIND, take_parameter, &scan);
    return scan.status;
}

static enum MHD_Result count_lengths(void *context, enum MHD_ValueKind kind, const char *key, const char *value) {
    (void)kind;
    (void)value;
    size_t *lengths = context;
    if (strcasecmp(key, "Content-Length") == 0 || strcasecmp(key, "Transfer-Encoding") == 0) ++*lengths;
    return MHD_YES;
}

static lgp_status check_size(const http_exchange *exchange, size_t size, lgp_error *error) {
    const size_t most = exchange->service->flags->max_body;
    if (size <= most) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE, "the body is larger than the %zu bytes of --max-body", most);
}

/* Faults after which the connection cannot go on. */
static lgp_status check_framing(http_exchange *exchange, size_t length, lgp_error *error) {
    size_t lengths = 0;
    MHD_get_connection_values(exchange->connection, MHD_HEADER_KIND, count_lengths, &lengths);
    if (lengths > 1) return lgp_fail(error, LGP_INVALID, "the request gives its body's length more than once");
    return check_size(exchange, length, error);
}

static void answer_preflight(http_exchange *exchange) {
    exchange_add_header(exchange, "Access-Control-Allow-Methods", "GET, POST, PUT, DELETE");
    exchange_add_header(exchange, "Access-Control-Allow-Headers",
                        "Authorization, Content-Type, Content-Encoding, If-Match, If-None-Match, Prefer, "
                        "X-Request-Id, Inference-Header-Content-Length");
    exchange_add_header(exchange, "Access-Control-Max-Age", "600");
    exchange->status = MHD_HTTP_NO_CONTENT;
    exchange->answered = true;
}

static lgp_status check_available(const http_exchange *exchange, lgp_error *error) {
    const http_service *service = exchange->service;
    if (exchange->surplus && !(exchange->route->traits & PROBE))
        return lgp_fail(error, LGP_UNAVAILABLE, "the server has the %zu connections of --max-connections",
                        service->flags->max_connections);
    if (exchange->route->traits & (QUICK | ANY_PHASE)) return LGP_OK;
    const service_phase phase = service->phase;
    if (phase == LOADING) return lgp_fail(error, LGP_UNAVAILABLE, "the server is loading its designs");
    return phase >= CLOSING ? lgp_fail(error, LGP_UNAVAILABLE, "the server is stopping") : LGP_OK;
}

static lgp_status check_head(http_exchange *exchange, const char *path, size_t length, lgp_error *error) {
    lgp_error unrouted;
    const lgp_status routed = route_find(exchange, path, &unrouted);
    LGP_TRY(guard_origin(exchange, error)); /* First, so that another site learns nothing of the routes. */
    const bool is_preflight =
        routed == LGP_BAD_METHOD && strcmp(exchange->method, "OPTIONS") == 0 && exchange_header(exchange, "Origin");
    if (is_preflight) {
        answer_preflight(exchange);
        return LGP_OK;
    }
    if (routed != LGP_OK) return lgp_fail(error, routed, "%s", unrouted.message);

    LGP_TRY(guard_access(exchange, error));
    LGP_TRY(check_available(exchange, error));
    LGP_TRY(take_parameters(exchange, error));
    LGP_TRY(check_memory_free(&exchange->service->admission, &exchange->ticket, length, error));
    lgp_put(&exchange->body, "");
    return lgp_text_status(&exchange->body, error);
}

bool intake_head(http_exchange *exchange, const char *method, const char *path) {
    const char *declared = exchange_header(exchange, "Content-Length");
    const size_t length = declared ? strtoull(declared, NULL, 10) : 0;
    snprintf(exchange->method, sizeof exchange->method, "%s", method);
    snprintf(exchange->path, sizeof exchange->path, "%s", path);
    choose_id(exchange);

    lgp_error error;
    lgp_status status = check_framing(exchange, length, &error);
    if (status != LGP_OK) {
        exchange_fail(exchange, status, &error);
        exchange->body_unread = true;
        return true;
    }
    status = check_head(exchange, path, length, &error);
    if (status == LGP_OK) return false;
    exchange_fail(exchange, status, &error);
    /* Most clients read no answer until they have sent everything, so a refused body is read and dropped. */
    return exchange_header(exchange, "Expect") != NULL;
}

/* A body is charged for as it comes, so one that is only declared holds nothing. */
static lgp_status add_to_body(http_exchange *exchange, const char *data, size_t size, lgp_error *error) {
    const size_t total = exchange->body.size + size;
    LGP_TRY(check_size(exchange, total, error));
    if (total > exchange->ticket.bytes)
        LGP_TRY(exchange_admit_memory(exchange, total - exchange->ticket.bytes, error));
    lgp_put_bytes(&exchange->body, data, size);
    return lgp_text_status(&exchange->body, error);
}

void intake_body(http_exchange *exchange, const char *data, size_t size) {
    if (exchange->answered) return;
    lgp_error error;
    const lgp_status status = add_to_body(exchange, data, size, &error);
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
