#include "server/http/http.h"

#include <microhttpd.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/text/errors.h"
#include "server/base/files.h"
#include "server/base/host.h"
#include "server/base/log.h"
#include "server/http/connections.h"
#include "server/http/intake.h"
#include "server/http/listener.h"
#include "server/routes/metrics.h"

#define SLOWEST_BYTES_A_SECOND 32768
#define BRIEF_BYTES 512       /* A body this small most likely holds a single point. */
#define SPARE_CONNECTIONS 256 /* Accepted past the limit, to be refused rather than left hanging. */

struct http {
    service *service;
    struct MHD_Daemon *daemon;
    crew crew;
    lgp_text token, certificate, key, too_slow;
};

static connection *deadline_of(struct MHD_Connection *c) {
    return MHD_get_connection_info(c, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static int socket_of(struct MHD_Connection *c) {
    return MHD_get_connection_info(c, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

static ssize_t stream_rows(void *context, uint64_t position, char *out, size_t room) {
    (void)position;
    exchange *x = context;
    const lgp_design *d = x->streamed->design;
    if (x->sent == x->reply.size) {
        const size_t rows = lgp_least(d->rows - x->streamed_rows, 4096 / lgp_design_width(d));
        if (rows == 0) return MHD_CONTENT_READER_END_OF_STREAM;
        x->sent = x->reply.size = 0;
        lgp_put_rows(&x->reply, lgp_design_row(d, x->streamed_rows), rows, lgp_design_width(d));
        x->streamed_rows += rows;
    }
    if (x->reply.failed) return MHD_CONTENT_READER_END_WITH_ERROR;
    const size_t size = lgp_least(room, x->reply.size - x->sent);
    memcpy(out, x->reply.data + x->sent, size);
    x->sent += size;
    return (ssize_t)size;
}

static enum MHD_Result respond(exchange *x) {
    static char no_memory[] = "{\"error\":{\"code\":\"unavailable\",\"message\":\"out of memory\"}}\n";
    const service *s = x->service;
    const bool whole = !x->reply.failed && !x->headers.failed;
    if (!whole) x->status = 503, x->content_type = "application/json";
    struct MHD_Response *response =
        whole && x->streamed
            ? MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, 32768, stream_rows, x, NULL)
            : MHD_create_response_from_buffer(whole ? x->reply.size : strlen(no_memory),
                                              whole ? x->reply.data : no_memory, MHD_RESPMEM_PERSISTENT);
    if (!response) return MHD_NO;
    bool added = MHD_add_response_header(response, "X-Request-Id", x->id) &&
                 MHD_add_response_header(response, "X-Content-Type-Options", "nosniff") &&
                 (x->status == 204 || MHD_add_response_header(response, "Content-Type", x->content_type)) &&
                 (whole || MHD_add_response_header(response, "Retry-After", "1"));
    for (size_t at = 0; whole && at < x->headers.size;) {
        const char *name = x->headers.data + at, *value = name + strlen(name) + 1;
        added = added && MHD_add_response_header(response, name, value);
        at = (size_t)(value - x->headers.data) + strlen(value) + 1;
    }
    if (s->phase >= DRAINING || x->surplus) MHD_add_response_header(response, "Connection", "close");
    const double allowed = x->streamed ? (double)lgp_design_bytes(x->streamed->design) * 3 : (double)x->reply.size;
    connection_expect(deadline_of(x->connection),
                      now() + s->settings->read_timeout + allowed / SLOWEST_BYTES_A_SECOND, false);
    const enum MHD_Result result = added ? MHD_queue_response(x->connection, x->status, response) : MHD_NO;
    MHD_destroy_response(response);
    return result;
}

static void handle(exchange *x) {
    lgp_error error;
    lgp_status status = *x->name && (x->route->traits & WRITES) ? lgp_check_name(x->name, &error) : LGP_OK;
    if (status == LGP_OK) status = x->route->handle(x, &error);
    if (status != LGP_OK) exchange_fail(x, status, &error);
    lgp_text_free(&x->body);
    ticket_shrink(&x->service->admission, &x->ticket, x->reply.capacity);
    x->answered = true;
}

static void handle_and_resume(errand *e) {
    exchange *x = (exchange *)e;
    struct MHD_Connection *connection = x->connection;
    handle(x);
    MHD_resume_connection(connection);
}

/* The library calls this for the head, for each part of the body, at its end, and again after a resumption. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *data, size_t *size,
                                  void **state) {
    (void)version;
    http *h = context;
    exchange *x = *state;
    if (!x) {
        if (!(x = *state = exchange_new(h->service, connection, socket_of(connection)))) return MHD_NO;
        x->surplus = connection_is_surplus(deadline_of(connection));
        connection_expect(deadline_of(connection), x->began + h->service->settings->read_timeout, true);
        return intake_head(x, method, path) ? respond(x) : MHD_YES;
    }
    if (*size) {
        x->received += *size;
        intake_body(x, data, *size);
        *size = 0;
        connection_expect(
            deadline_of(connection),
            x->began + h->service->settings->read_timeout + (double)x->received / SLOWEST_BYTES_A_SECOND, true);
        const bool endless = x->received / 2 > h->service->settings->max_body + (1 << 20);
        return endless ? MHD_NO : MHD_YES;
    }
    intake_end(x);
    if (!x->answered && (x->route->traits & QUICK)) handle(x);
    if (x->answered) return respond(x);
    connection_expect(deadline_of(connection), INFINITY, false);
    x->errand.run = handle_and_resume;
    x->errand.brief = !(x->route->traits & WRITES) && x->received > 0 && x->received <= BRIEF_BYTES;
    MHD_suspend_connection(connection);
    if (crew_send(&h->crew, &x->errand)) return MHD_YES;
    exchange_fail(x, LGP_UNAVAILABLE, &(lgp_error){"no thread could be started for the request"});
    MHD_resume_connection(connection);
    return MHD_YES;
}

static void log_request(const exchange *x, double seconds) {
    lgp_text line = log_begin(x->status == 500 || x->status == 507 ? "error" : "info");
    log_string(&line, "id", x->id);
    log_string(&line, "method", x->method);
    log_string(&line, "path", x->path);
    log_number(&line, "status", x->status);
    log_number(&line, "ms", round(1e6 * seconds) / 1e3);
    if (x->points) log_number(&line, "points", (double)x->points);
    if (x->error.message[0]) log_string(&line, "error", x->error.message);
    log_end(&line);
}

static void on_completed(void *context, struct MHD_Connection *connection, void **state,
                         enum MHD_RequestTerminationCode how) {
    const http *h = context;
    exchange *x = *state;
    if (!x) return;
    const double time = now();
    if (how != MHD_REQUEST_TERMINATED_COMPLETED_OK && x->status < 400) x->status = 499;
    connection_expect(deadline_of(connection), time + h->service->settings->read_timeout, false);
    metrics_count_request(x, time - x->began);
    log_request(x, time - x->began);
    exchange_free(x);
    *state = NULL;
}

static void on_connection(void *context, struct MHD_Connection *connection, void **state,
                          enum MHD_ConnectionNotificationCode what) {
    service *s = ((http *)context)->service;
    if (what == MHD_CONNECTION_NOTIFY_STARTED) {
        const bool surplus = ++s->connections > s->settings->max_connections;
        *state = connection_open(socket_of(connection), now() + (surplus ? 1 : s->settings->read_timeout), surplus);
    } else {
        s->connections--;
        connection_close(*state);
    }
}

/* The library would decode %2F and %00 before the path is split. We decode each part ourselves. */
static size_t leave_encoded(void *context, struct MHD_Connection *connection, char *text) {
    (void)context, (void)connection;
    return strlen(text);
}

static lgp_status read_secrets(http *h, lgp_error *error) {
    const settings *s = h->service->settings;
    if (s->tls_cert) LGP_TRY(read_small_file(s->tls_cert, &h->certificate, error));
    if (s->tls_key) LGP_TRY(read_small_file(s->tls_key, &h->key, error));
    if (!s->token_file) return LGP_OK;
    LGP_TRY(read_small_file(s->token_file, &h->token, error));
    char *token = h->token.data + strspn(h->token.data, " \t\r\n"), *end = token + strcspn(token, " \t\r\n");
    if (end == token || end[strspn(end, " \t\r\n")])
        return lgp_fail(error, LGP_INVALID, "%s must hold one token and nothing else", s->token_file);
    *end = '\0';
    h->service->token = token;
    return LGP_OK;
}

/* The library can queue no answer in the middle of a body, so this one is written to the socket as it is. */
static lgp_status prepare_too_slow(http *h, lgp_error *error) {
    lgp_text body = {0};
    lgp_describe(error,
                 "the body did not arrive within the %g s of --read-timeout, plus a second for each %d bytes",
                 h->service->settings->read_timeout, SLOWEST_BYTES_A_SECOND);
    lgp_put_error(&body, LGP_NATIVE, LGP_TOO_SLOW, error->message);
    lgp_putf(&h->too_slow,
             "HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Type: application/json\r\n"
             "X-Request-Id: none\r\nContent-Length: %zu\r\n\r\n%s",
             body.size, body.failed ? "" : body.data);
    lgp_text_free(&body);
    return lgp_text_status(&h->too_slow, error);
}

lgp_status http_start(service *service, http **started, lgp_error *error) {
    const settings *s = service->settings;
    http *h = *started = calloc(1, sizeof *h);
    if (!h) return lgp_no_memory(error);
    h->service = service;
    crew_init(&h->crew, s->threads);
    LGP_TRY(read_secrets(h, error));
    LGP_TRY(prepare_too_slow(h, error));
    listener l;
    LGP_TRY(listener_open(s, s->max_connections + SPARE_CONNECTIONS, &l, error));
    service->loopback = l.loopback;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, l.socket, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)(s->max_connections + SPARE_CONNECTIONS), NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, 32 << 10, NULL},
        {MHD_OPTION_THREAD_POOL_SIZE, s->threads > 8 ? (intptr_t)(s->threads + 7) / 8 : 0, NULL},
        {s->tls_cert ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, h->certificate.data},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, h->key.data},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    h->daemon = MHD_start_daemon(
        MHD_USE_EPOLL_INTERNAL_THREAD | MHD_USE_TURBO | MHD_ALLOW_SUSPEND_RESUME | (s->tls_cert ? MHD_USE_TLS : 0),
        0, NULL, NULL, on_request, h, MHD_OPTION_ARRAY, options, MHD_OPTION_NOTIFY_COMPLETED, on_completed, h,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, h, MHD_OPTION_UNESCAPE_CALLBACK, leave_encoded, NULL,
        MHD_OPTION_END);
    if (!h->daemon)
        return lgp_fail(error, LGP_IO, "cannot start the HTTP server%s",
                        s->tls_cert ? ": check that --tls-cert and --tls-key are a PEM pair" : "");
    log_message("info", "listening on %s", l.url);
    return LGP_OK;
}

void http_sweep(http *h) { connections_sweep(h->service->settings->tls_cert ? NULL : h->too_slow.data); }

void http_stop(http *h) {
    if (!h) return;
    crew_stop(&h->crew); /* Stopping the daemon with a connection still suspended would abort the process. */
    if (h->daemon) MHD_stop_daemon(h->daemon);
    lgp_text *texts[] = {&h->token, &h->certificate, &h->key, &h->too_slow};
    for (size_t i = 0; i < LGP_COUNT(texts); i++) lgp_text_free(texts[i]);
    free(h);
}
