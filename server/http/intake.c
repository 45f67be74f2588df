#include "server/http/intake.h"

#include <microhttpd.h>
#include <stdlib.h>
#include <strings.h>

#include "core/src/base/order.h"
#include "server/http/guard.h"
#include "server/routes/routes.h"

/* A balancer's own id is kept, if it is plain enough for a header and a log. */
static void choose_id(exchange *x) {
    static _Atomic uint64_t counter;
    const char *given = exchange_header(x, "X-Request-Id");
    const size_t size =
        given ? strspn(given, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.:") : 0;
    if (size > 0 && size < sizeof x->id && !given[size]) {
        memcpy(x->id, given, size + 1);
    } else {
        snprintf(x->id, sizeof x->id, "%016llx",
                 (unsigned long long)lgp_mix(lgp_mix(lgp_to_bits(x->began)) + counter++));
    }
}

typedef struct {
    exchange *x;
    lgp_status status;
    lgp_error *error;
    size_t lengths;
} scan;

static enum MHD_Result take_parameter(void *context, enum MHD_ValueKind kind, const char *key, const char *value) {
    (void)kind;
    scan *s = context;
    exchange *x = s->x;
    if (!*key && !value) return MHD_YES;
    if (x->parameter_count == MAX_PARAMETERS) {
        s->status = lgp_fail(s->error, LGP_INVALID, "the query string has more than %d parameters", MAX_PARAMETERS);
        return MHD_NO;
    }
    char *own_key = x->parameters[x->parameter_count].key = strdup(key);
    char *own_value = x->parameters[x->parameter_count++].value = strdup(value ? value : "");
    if (!own_key || !own_value) {
        s->status = lgp_no_memory(s->error);
    } else if (MHD_http_unescape(own_key) != strlen(own_key) || MHD_http_unescape(own_value) != strlen(own_value)) {
        s->status = lgp_fail(s->error, LGP_INVALID, "the parameter '%.60s' holds a zero byte", key);
    }
    return s->status == LGP_OK ? MHD_YES : MHD_NO;
}

static enum MHD_Result count_lengths(void *context, enum MHD_ValueKind kind, const char *key, const char *value) {
    (void)kind, (void)value;
    ((scan *)context)->lengths +=
        strcasecmp(key, "Content-Length") == 0 || strcasecmp(key, "Transfer-Encoding") == 0;
    return MHD_YES;
}

static lgp_status check_size(const exchange *x, size_t size, lgp_error *error) {
    const size_t most = x->service->settings->max_body;
    return size <= most
               ? LGP_OK
               : lgp_fail(error, LGP_TOO_LARGE, "the body is larger than the %zu bytes of --max-body", most);
}

/* Faults after which the connection cannot go on. */
static lgp_status check_framing(exchange *x, size_t length, lgp_error *error) {
    scan s = {0};
    MHD_get_connection_values(x->connection, MHD_HEADER_KIND, count_lengths, &s);
    if (s.lengths > 1) return lgp_fail(error, LGP_INVALID, "the request gives its body's length more than once");
    return check_size(x, length, error);
}

static void answer_preflight(exchange *x) {
    exchange_add_header(x, "Access-Control-Allow-Methods", "GET, POST, PUT, DELETE");
    exchange_add_header(x, "Access-Control-Allow-Headers",
                        "Authorization, Content-Type, If-Match, X-Request-Id, Inference-Header-Content-Length");
    exchange_add_header(x, "Access-Control-Max-Age", "600");
    x->status = 204, x->answered = true;
}

static lgp_status check_head(exchange *x, const char *path, size_t length, lgp_error *error) {
    service *s = x->service;
    lgp_error unrouted;
    const lgp_status routed = route_find(x, path, &unrouted);
    LGP_TRY(guard_origin(x, error));
    if (routed == LGP_BAD_METHOD && strcmp(x->method, "OPTIONS") == 0 && exchange_header(x, "Origin")) {
        answer_preflight(x);
        return LGP_OK;
    }
    if (routed != LGP_OK) return *error = unrouted, routed;
    LGP_TRY(guard_access(x, error));
    if (!(x->route->traits & PROBE) && x->surplus)
        return lgp_fail(error, LGP_UNAVAILABLE, "the server has the %zu connections of --max-connections",
                        s->settings->max_connections);
    const phase present = s->phase;
    if (!(x->route->traits & QUICK) && (present == LOADING || present >= CLOSING))
        return lgp_fail(error, LGP_UNAVAILABLE, "the server is %s",
                        present == LOADING ? "loading its designs" : "stopping");
    scan parameters = {x, LGP_OK, error, 0};
    MHD_get_connection_values(x->connection, MHD_GET_ARGUMENT_KIND, take_parameter, &parameters);
    LGP_TRY(parameters.status);
    LGP_TRY(admit_memory(&s->admission, &x->ticket, length, error));
    lgp_text_reserve(&x->body, length);
    lgp_put(&x->body, "");
    return lgp_text_status(&x->body, error);
}

bool intake_head(exchange *x, const char *method, const char *path) {
    lgp_error error;
    const char *declared = exchange_header(x, "Content-Length");
    const size_t length = declared ? strtoull(declared, NULL, 10) : 0;
    snprintf(x->method, sizeof x->method, "%s", method);
    snprintf(x->path, sizeof x->path, "%s", path);
    choose_id(x);
    const lgp_status framing = check_framing(x, length, &error);
    const lgp_status status = framing == LGP_OK ? check_head(x, path, length, &error) : framing;
    if (status != LGP_OK) exchange_fail(x, status, &error);
    /* Most clients read no answer until they have sent everything, so a refused body is read and dropped. */
    return framing != LGP_OK || (status != LGP_OK && exchange_header(x, "Expect"));
}

void intake_body(exchange *x, const char *data, size_t size) {
    if (x->answered) return;
    lgp_error error;
    const size_t total = x->body.size + size;
    lgp_status status = check_size(x, total, &error);
    if (status == LGP_OK && total > x->ticket.bytes)
        status = admit_memory(&x->service->admission, &x->ticket, total - x->ticket.bytes, &error);
    if (status == LGP_OK) lgp_put_bytes(&x->body, data, size), status = lgp_text_status(&x->body, &error);
    if (status == LGP_OK) return;
    lgp_text_free(&x->body);
    ticket_shrink(&x->service->admission, &x->ticket, 0);
    exchange_fail(x, status, &error);
}

void intake_end(exchange *x) {
    if (x->answered || !(x->route->traits & PREDICTS)) return;
    lgp_error error;
    const lgp_status status = admit_unparsed(&x->service->admission, &x->ticket, x->body.size, &error);
    if (status != LGP_OK) exchange_fail(x, status, &error);
}
