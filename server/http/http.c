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

struct http_server {
    http_service *service;
    struct MHD_Daemon *daemon;
    crew crew;
    lgp_text token, certificate, key, too_slow;
};

static http_connection *deadline_of(struct MHD_Connection *c) {
    return MHD_get_connection_info(c, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static int socket_of(struct MHD_Connection *c) {
    return MHD_get_connection_info(c, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

static ssize_t stream_rows(void *context, uint64_t position, char *out, size_t room) {
    (void)position;
    http_exchange *exchange = context;
    const lgp_design *design = exchange->streamed->design;
    if (exchange->sent == exchange->reply.size) {
        const size_t rows = lgp_least(design->rows - exchange->streamed_rows, 4096 / lgp_design_width(design));
        if (rows == 0) return MHD_CONTENT_READER_END_OF_STREAM;
        exchange->sent = exchange->reply.size = 0;
        lgp_put_rows(&exchange->reply, lgp_design_row(design, exchange->streamed_rows), rows,
                     lgp_design_width(design));
        exchange->streamed_rows += rows;
    }
    if (exchange->reply.failed) return MHD_CONTENT_READER_END_WITH_ERROR;
    const size_t size = lgp_least(room, exchange->reply.size - exchange->sent);
    memcpy(out, exchange->reply.data + exchange->sent, size);
    exchange->sent += size;
    return (ssize_t)size;
}

static enum MHD_Result respond(http_exchange *exchange) {
    static char no_memory[] = "{\"error\":{\"code\":\"unavailable\",\"message\":\"out of memory\"}}\n";
    const http_service *service = exchange->service;
    const bool whole = !exchange->reply.failed && !exchange->headers.failed;
    if (!whole) {
        exchange->status = 503;
        exchange->content_type = "application/json";
    }
    struct MHD_Response *response =
        whole && exchange->streamed
            ? MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, 32768, stream_rows, exchange, NULL)
            : MHD_create_response_from_buffer(whole ? exchange->reply.size : strlen(no_memory),
                                              whole ? exchange->reply.data : no_memory, MHD_RESPMEM_PERSISTENT);
    if (!response) return MHD_NO;
    bool added =
        MHD_add_response_header(response, "X-Request-Id", exchange->id) &&
        MHD_add_response_header(response, "X-Content-Type-Options", "nosniff") &&
        (exchange->status == 204 || MHD_add_response_header(response, "Content-Type", exchange->content_type)) &&
        (whole || MHD_add_response_header(response, "Retry-After", "1"));
    for (size_t at = 0; whole && at < exchange->headers.size;) {
        const char *name = exchange->headers.data + at;
        const char *value = name + strlen(name) + 1;
        added = added && MHD_add_response_header(response, name, value);
        at = (size_t)(value - exchange->headers.data) + strlen(value) + 1;
    }
    if (service->phase >= DRAINING || exchange->surplus) MHD_add_response_header(response, "Connection", "close");
    const double allowed = exchange->streamed ? (double)lgp_design_bytes(exchange->streamed->design) * 3
                                              : (double)exchange->reply.size;
    connection_expect(deadline_of(exchange->connection),
                      now() + service->flags->read_timeout + allowed / SLOWEST_BYTES_A_SECOND, false);
    const enum MHD_Result result =
        added ? MHD_queue_response(exchange->connection, exchange->status, response) : MHD_NO;
    MHD_destroy_response(response);
    return result;
}

static void handle(http_exchange *exchange) {
    lgp_error error;
    lgp_status status =
        *exchange->name && (exchange->route->traits & WRITES) ? lgp_check_name(exchange->name, &error) : LGP_OK;
    if (status == LGP_OK) status = exchange->route->handle(exchange, &error);
    if (status != LGP_OK) exchange_fail(exchange, status, &error);
    lgp_text_free(&exchange->body);
    ticket_shrink(&exchange->service->admission, &exchange->ticket, exchange->reply.capacity);
    exchange->answered = true;
}

static void handle_and_resume(errand *e) {
    http_exchange *exchange = (http_exchange *)e;
    struct MHD_Connection *connection = exchange->connection;
    handle(exchange);
    MHD_resume_connection(connection);
}

/* The library calls this for the head, for each part of the body, at its end, and again after a resumption. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *data, size_t *size,
                                  void **state) {
    (void)version;
    http_server *server = context;
    http_exchange *exchange = *state;
    if (!exchange) {
        if (!(exchange = *state = exchange_new(server->service, connection, socket_of(connection)))) return MHD_NO;
        exchange->surplus = connection_is_surplus(deadline_of(connection));
        connection_expect(deadline_of(connection), exchange->began + server->service->flags->read_timeout, true);
        return intake_head(exchange, method, path) ? respond(exchange) : MHD_YES;
    }
    if (*size) {
        exchange->received += *size;
        intake_body(exchange, data, *size);
        *size = 0;
        connection_expect(deadline_of(connection),
                          exchange->began + server->service->flags->read_timeout +
                              (double)exchange->received / SLOWEST_BYTES_A_SECOND,
                          true);
        const bool endless = exchange->received / 2 > server->service->flags->max_body + (1 << 20);
        return endless ? MHD_NO : MHD_YES;
    }
    intake_end(exchange);
    if (!exchange->answered && (exchange->route->traits & QUICK)) handle(exchange);
    if (exchange->answered) return respond(exchange);
    connection_expect(deadline_of(connection), INFINITY, false);
    exchange->errand.run = handle_and_resume;
    exchange->errand.brief =
        !(exchange->route->traits & WRITES) && exchange->received > 0 && exchange->received <= BRIEF_BYTES;
    MHD_suspend_connection(connection);
    if (crew_send(&server->crew, &exchange->errand)) return MHD_YES;
    exchange_fail(exchange, LGP_UNAVAILABLE, &(lgp_error){"no thread could be started for the request"});
    MHD_resume_connection(connection);
    return MHD_YES;
}

static void log_request(const http_exchange *exchange, double seconds) {
    lgp_text line = log_begin(exchange->status == 500 || exchange->status == 507 ? "error" : "info");
    log_string(&line, "id", exchange->id);
    log_string(&line, "method", exchange->method);
    log_string(&line, "path", exchange->path);
    log_number(&line, "status", exchange->status);
    log_number(&line, "ms", round(1e6 * seconds) / 1e3);
    if (exchange->points) log_number(&line, "points", (double)exchange->points);
    if (exchange->error.message[0]) log_string(&line, "error", exchange->error.message);
    log_end(&line);
}

static void on_completed(void *context, struct MHD_Connection *connection, void **state,
                         enum MHD_RequestTerminationCode how) {
    const http_server *server = context;
    http_exchange *exchange = *state;
    if (!exchange) return;
    const double time = now();
    if (how != MHD_REQUEST_TERMINATED_COMPLETED_OK && exchange->status < 400) exchange->status = 499;
    connection_expect(deadline_of(connection), time + server->service->flags->read_timeout, false);
    metrics_count_request(exchange, time - exchange->began);
    log_request(exchange, time - exchange->began);
    exchange_free(exchange);
    *state = NULL;
}

static void on_connection(void *context, struct MHD_Connection *connection, void **state,
                          enum MHD_ConnectionNotificationCode what) {
    http_service *service = ((http_server *)context)->service;
    if (what == MHD_CONNECTION_NOTIFY_STARTED) {
        const bool surplus = ++service->connections > service->flags->max_connections;
        *state =
            connection_open(socket_of(connection), now() + (surplus ? 1 : service->flags->read_timeout), surplus);
    } else {
        service->connections--;
        connection_close(*state);
    }
}

/* The library would decode %2F and %00 before the path is split. We decode each part ourselves. */
static size_t leave_encoded(void *context, struct MHD_Connection *connection, char *text) {
    (void)context;
    (void)connection;
    return strlen(text);
}

static lgp_status read_secrets(http_server *server, lgp_error *error) {
    const program_flags *flags = server->service->flags;
    if (flags->tls_cert) LGP_TRY(read_small_file(flags->tls_cert, &server->certificate, error));
    if (flags->tls_key) LGP_TRY(read_small_file(flags->tls_key, &server->key, error));
    if (!flags->token_file) return LGP_OK;
    LGP_TRY(read_small_file(flags->token_file, &server->token, error));
    char *token = server->token.data + strspn(server->token.data, " \t\r\n");
    char *end = token + strcspn(token, " \t\r\n");
    if (end == token || end[strspn(end, " \t\r\n")])
        return lgp_fail(error, LGP_INVALID, "%s must hold one token and nothing else", flags->token_file);
    *end = '\0';
    server->service->token = token;
    return LGP_OK;
}

/* The library can queue no answer in the middle of a body, so this one is written to the socket as it is. */
static lgp_status prepare_too_slow(http_server *server, lgp_error *error) {
    lgp_text body = {0};
    lgp_set_error(error,
                  "the body did not arrive within the %g s of --read-timeout, plus a second for each %d bytes",
                  server->service->flags->read_timeout, SLOWEST_BYTES_A_SECOND);
    lgp_put_error(&body, LGP_NATIVE, LGP_TOO_SLOW, error->message);
    lgp_putf(&server->too_slow,
             "HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Type: application/json\r\n"
             "X-Request-Id: none\r\nContent-Length: %zu\r\n\r\n%s",
             body.size, body.failed ? "" : body.data);
    lgp_text_free(&body);
    return lgp_text_status(&server->too_slow, error);
}

lgp_status http_start(http_service *service, http_server **started, lgp_error *error) {
    const program_flags *flags = service->flags;
    http_server *server = *started = calloc(1, sizeof *server);
    if (!server) return lgp_no_memory(error);
    server->service = service;
    crew_init(&server->crew, flags->threads);
    LGP_TRY(read_secrets(server, error));
    LGP_TRY(prepare_too_slow(server, error));
    http_listener listener;
    LGP_TRY(listener_open(flags, flags->max_connections + SPARE_CONNECTIONS, &listener, error));
    service->loopback = listener.loopback;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, listener.socket, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)(flags->max_connections + SPARE_CONNECTIONS), NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, 32 << 10, NULL},
        {MHD_OPTION_THREAD_POOL_SIZE, flags->threads > 8 ? (intptr_t)(flags->threads + 7) / 8 : 0, NULL},
        {flags->tls_cert ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, server->certificate.data},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, server->key.data},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    server->daemon =
        MHD_start_daemon(MHD_USE_EPOLL_INTERNAL_THREAD | MHD_USE_TURBO | MHD_ALLOW_SUSPEND_RESUME |
                             (flags->tls_cert ? MHD_USE_TLS : 0),
                         0, NULL, NULL, on_request, server, MHD_OPTION_ARRAY, options, MHD_OPTION_NOTIFY_COMPLETED,
                         on_completed, server, MHD_OPTION_NOTIFY_CONNECTION, on_connection, server,
                         MHD_OPTION_UNESCAPE_CALLBACK, leave_encoded, NULL, MHD_OPTION_END);
    if (!server->daemon)
        return lgp_fail(error, LGP_IO, "cannot start the HTTP server%s",
                        flags->tls_cert ? ": check that --tls-cert and --tls-key are a PEM pair" : "");
    log_message("info", "listening on %s", listener.url);
    return LGP_OK;
}

void http_sweep(http_server *server) {
    connections_sweep(server->service->flags->tls_cert ? NULL : server->too_slow.data);
}

void http_stop(http_server *server) {
    if (!server) return;
    crew_stop(&server->crew); /* Stopping the daemon with a connection still suspended would abort the process. */
    if (server->daemon) MHD_stop_daemon(server->daemon);
    lgp_text *texts[] = {&server->token, &server->certificate, &server->key, &server->too_slow};
    for (size_t i = 0; i < LGP_COUNT(texts); i++) lgp_text_free(texts[i]);
    free(server);
}
