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
#include "server/http/linger.h"
#include "server/http/listener.h"
#include "server/http/response.h"
#include "server/request/body.h"
#include "server/routes/metrics.h"

#define SLOWEST_BYTES_A_SECOND 32768
#define BRIEF_BYTES 512             /* A body this small most likely holds a single point. */
#define SPARE_CONNECTIONS 256       /* Accepted past the limit, to be refused rather than left hanging. */
#define SURPLUS_SECONDS 1           /* For such a connection to send its request. */
#define CONNECTION_BYTES (32 << 10) /* The library's buffer, which bounds the headers. */
#define WORKERS_A_NETWORK_THREAD 8
#define DRAINED_SLACK ((size_t)1 << 20) /* A refused body is read and dropped, up to twice the limit and this. */
#define CLIENT_LEFT 499
#define BUFFERED_BYTES 65536 /* The socket takes a reply of this size at once. */

struct http_server {
    http_service *service;
    struct MHD_Daemon *daemon;
    request_threads threads;
    connection_set connections;
    lgp_text token, certificate, key;
    lgp_text too_slow, too_large; /* Whole answers. */
};

static http_connection *ours(struct MHD_Connection *connection) {
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

static int socket_of(struct MHD_Connection *connection) {
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

/* The seconds that a client is given to send or read some bytes. */
static double patience_for(const http_exchange *exchange, double bytes) {
    return exchange->service->flags->read_timeout + bytes / SLOWEST_BYTES_A_SECOND;
}

/* A client that stops reading a long reply would hold its memory, or an old version of a design. */
static bool may_stall(const http_exchange *exchange) { return response_bytes(exchange) > BUFFERED_BYTES; }

static void set_idle_timeout(const http_exchange *exchange, double seconds) {
    MHD_set_connection_option(exchange->connection, MHD_CONNECTION_OPTION_TIMEOUT, (unsigned)seconds);
}

static enum MHD_Result respond(http_exchange *exchange) {
    connection_expect(ours(exchange->connection), AWAITING_OTHER,
                      now() + patience_for(exchange, response_bytes(exchange)));
    if (may_stall(exchange)) set_idle_timeout(exchange, ceil(exchange->service->flags->read_timeout));
    return response_queue(exchange) ? MHD_YES : MHD_NO;
}

static lgp_status run_handler(http_exchange *exchange, lgp_error *error) {
    if (*exchange->name && (exchange->route->traits & WRITES)) LGP_TRY(lgp_check_name(exchange->name, error));
    if (!(exchange->route->traits & QUICK)) LGP_TRY(body_decode(exchange, error));
    return exchange->route->handle(exchange, error);
}

static void handle(http_exchange *exchange) {
    lgp_error error;
    const lgp_status status = run_handler(exchange, &error);
    if (status != LGP_OK) exchange_fail(exchange, status, &error);
    lgp_text_free(&exchange->body);
    ticket_shrink(&exchange->service->admission, &exchange->ticket, exchange->reply.capacity);
    exchange->answered = true;
}

static void handle_and_resume(pending_request *pending) {
    http_exchange *exchange = LGP_CONTAINER(pending, http_exchange, pending);
    handle(exchange);
    MHD_resume_connection(exchange->connection);
}

static void expect_body(const http_exchange *exchange) {
    connection_expect(ours(exchange->connection), AWAITING_BODY,
                      exchange->began + patience_for(exchange, (double)exchange->received));
}

static enum MHD_Result on_head(http_exchange *exchange, const char *method, const char *path) {
    exchange->surplus = connection_is_surplus(ours(exchange->connection));
    expect_body(exchange);
    const bool answer_at_once = intake_head(exchange, method, path);
    return answer_at_once ? respond(exchange) : MHD_YES;
}

static enum MHD_Result on_body(const http_server *server, http_exchange *exchange, const char *data, size_t size) {
    exchange->received += size;
    intake_body(exchange, data, size);
    expect_body(exchange);
    const bool endless = exchange->received / 2 > exchange->service->flags->max_body + DRAINED_SLACK;
    if (!endless) return MHD_YES;
    linger_on(exchange->socket, exchange->service->flags->tls_cert ? NULL : server->too_large.data);
    return MHD_NO;
}

/* The connection is suspended until the request's own thread has the answer. */
static void hand_over(http_server *server, http_exchange *exchange) {
    const bool is_small = exchange->received > 0 && exchange->received <= BRIEF_BYTES;
    exchange->pending.run = handle_and_resume;
    exchange->pending.brief = is_small && !(exchange->route->traits & WRITES);
    connection_expect(ours(exchange->connection), AWAITING_OTHER, INFINITY);
    MHD_suspend_connection(exchange->connection);
    if (threads_send(&server->threads, &exchange->pending)) return;
    exchange_fail(exchange, LGP_UNAVAILABLE, &(lgp_error){"no thread could be started for the request"});
    MHD_resume_connection(exchange->connection);
}

static enum MHD_Result on_end(http_server *server, http_exchange *exchange) {
    intake_end(exchange);
    if (!exchange->answered && (exchange->route->traits & QUICK)) handle(exchange);
    if (exchange->answered) return respond(exchange);
    hand_over(server, exchange);
    return MHD_YES;
}

/* The library calls this for the head, for each part of the body, at its end, and again after a resumption. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *data, size_t *size,
                                  void **state) {
    (void)version;
    http_server *server = context;
    if (!*state) {
        *state = exchange_new(server->service, connection, socket_of(connection));
        return *state ? on_head(*state, method, path) : MHD_NO;
    }
    if (*size == 0) return on_end(server, *state);
    const size_t received = *size;
    *size = 0; /* All of it is taken. */
    return on_body(server, *state, data, received);
}

static void log_request(const http_exchange *exchange, double seconds) {
    const bool our_fault =
        exchange->status == MHD_HTTP_INTERNAL_SERVER_ERROR || exchange->status == MHD_HTTP_INSUFFICIENT_STORAGE;
    lgp_text line = log_begin(our_fault ? "error" : "info");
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
    if (how != MHD_REQUEST_TERMINATED_COMPLETED_OK && exchange->status < MHD_HTTP_BAD_REQUEST)
        exchange->status = CLIENT_LEFT;
    connection_expect(ours(connection), AWAITING_OTHER, time + server->service->flags->read_timeout);
    if (may_stall(exchange)) set_idle_timeout(exchange, 0);
    if (exchange->body_unread) linger_on(exchange->socket, NULL);
    metrics_count_request(exchange, time - exchange->began);
    log_request(exchange, time - exchange->began);
    exchange_free(exchange);
    *state = NULL;
}

static void on_connection(void *context, struct MHD_Connection *connection, void **state,
                          enum MHD_ConnectionNotificationCode what) {
    http_server *server = context;
    http_service *service = server->service;
    if (what == MHD_CONNECTION_NOTIFY_STARTED) {
        const size_t open = ++service->connections;
        const bool surplus = open > service->flags->max_connections;
        const double patience = surplus ? SURPLUS_SECONDS : service->flags->read_timeout;
        *state = connection_open(&server->connections, socket_of(connection), now() + patience, surplus);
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
    if (!flags->token_file || flags->is_private) return LGP_OK;
    LGP_TRY(read_small_file(flags->token_file, &server->token, error));
    char *token = server->token.data + strspn(server->token.data, " \t\r\n");
    char *end = token + strcspn(token, " \t\r\n");
    if (end == token || end[strspn(end, " \t\r\n")])
        return lgp_fail(error, LGP_INVALID, "%s must hold one token and nothing else", flags->token_file);
    *end = '\0';
    server->service->token = token;
    return LGP_OK;
}

/* The library can queue no answer in the middle of a body, so such a one is written to the socket as it is. */
static lgp_status prepare_farewell(lgp_text *answer, lgp_status status, lgp_error *error) {
    lgp_text body = {0};
    const unsigned code = lgp_put_error(&body, LGP_NATIVE, status, error->message);
    lgp_putf(answer,
             "HTTP/1.1 %u %s\r\nConnection: close\r\nContent-Type: application/json\r\n"
             "X-Request-Id: none\r\nContent-Length: %zu\r\n\r\n%s",
             code, MHD_get_reason_phrase_for(code), body.size, body.failed ? "" : body.data);
    lgp_text_free(&body);
    return lgp_text_status(answer, error);
}

static lgp_status prepare_farewells(http_server *server, lgp_error *error) {
    const program_flags *flags = server->service->flags;
    lgp_set_error(error,
                  "the body did not arrive within the %g s of --read-timeout, plus a second for each %d bytes",
                  flags->read_timeout, SLOWEST_BYTES_A_SECOND);
    LGP_TRY(prepare_farewell(&server->too_slow, LGP_TOO_SLOW, error));
    lgp_set_error(error, "the body is larger than the %zu bytes of --max-body", flags->max_body);
    return prepare_farewell(&server->too_large, LGP_TOO_LARGE, error);
}

static lgp_status start_daemon(http_server *server, int socket, size_t connections, lgp_error *error) {
    const program_flags *flags = server->service->flags;
    const size_t network_threads = lgp_steps_in(flags->threads, WORKERS_A_NETWORK_THREAD);
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, socket, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)connections, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_BYTES, NULL},
        {MHD_OPTION_THREAD_POOL_SIZE, network_threads > 1 ? (intptr_t)network_threads : 0, NULL},
        /* Without TLS the list ends here. */
        {flags->tls_cert ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, server->certificate.data},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, server->key.data},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned mode = MHD_USE_EPOLL_INTERNAL_THREAD | MHD_USE_TURBO | MHD_ALLOW_SUSPEND_RESUME;
    if (flags->tls_cert) mode |= MHD_USE_TLS;
    server->daemon =
        MHD_start_daemon(mode, 0, NULL, NULL, on_request, server, MHD_OPTION_ARRAY, options,
                         MHD_OPTION_NOTIFY_COMPLETED, on_completed, server, MHD_OPTION_NOTIFY_CONNECTION,
                         on_connection, server, MHD_OPTION_UNESCAPE_CALLBACK, leave_encoded, NULL, MHD_OPTION_END);
    if (server->daemon) return LGP_OK;
    return lgp_fail(error, LGP_IO, "cannot start the HTTP server%s",
                    flags->tls_cert ? ": check that --tls-cert and --tls-key are a PEM pair" : "");
}

lgp_status http_start(http_service *service, http_server **started, lgp_error *error) {
    http_server *server = calloc(1, sizeof *server);
    *started = server;
    if (!server) return lgp_no_memory(error);
    server->service = service;
    threads_init(&server->threads, service->flags->threads);
    connections_init(&server->connections);
    service->metrics = metrics_new();
    if (!service->metrics) return lgp_no_memory(error);
    LGP_TRY(read_secrets(server, error));
    LGP_TRY(prepare_farewells(server, error));

    const size_t connections = service->flags->max_connections + SPARE_CONNECTIONS;
    http_listener listener;
    LGP_TRY(listener_open(service->flags, connections, &listener, error));
    service->loopback = listener.loopback;
    snprintf(service->url, sizeof service->url, "%s", listener.url);
    LGP_TRY(start_daemon(server, listener.socket, connections, error));
    log_message("info", "listening on %s", listener.url);
    return LGP_OK;
}

void http_sweep(http_server *server) {
    const bool encrypted = server->service->flags->tls_cert; /* Then nothing can be written to the bare socket. */
    connections_sweep(&server->connections, encrypted ? NULL : server->too_slow.data);
}

void http_stop(http_server *server) {
    if (!server) return;
    /* Stopping the daemon with a connection still suspended would abort the process. */
    threads_stop(&server->threads);
    if (server->daemon) MHD_stop_daemon(server->daemon);
    lgp_text *texts[] = {&server->token, &server->certificate, &server->key, &server->too_slow, &server->too_large};
    for (size_t i = 0; i < LGP_COUNT(texts); i++) lgp_text_free(texts[i]);
    free(server->service->metrics);
    free(server);
}
