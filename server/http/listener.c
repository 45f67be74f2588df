#include "server/http/listener.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <sys/resource.h>
#include <unistd.h>

#include "server/base/log.h"

static bool is_loopback(const struct sockaddr *address) {
    if (address->sa_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
    return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == 127;
}

static lgp_status bind_to(const settings *s, const struct addrinfo *address, listener *l, lgp_error *error) {
    l->loopback = is_loopback(address->ai_addr);
    if (!l->loopback && !s->token_file && !s->read_only && !s->allow_open_writes)
        return lgp_fail(error, LGP_INVALID,
                        "on %s anyone could replace or delete designs: give --token-file, --read-only or "
                        "--allow-open-writes",
                        s->host);
    struct sockaddr_storage bound;
    socklen_t size = sizeof bound;
    char host[64], port[8];
    l->socket = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (l->socket < 0 || setsockopt(l->socket, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) ||
        bind(l->socket, address->ai_addr, address->ai_addrlen) || listen(l->socket, SOMAXCONN) ||
        getsockname(l->socket, (struct sockaddr *)&bound, &size) ||
        getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV)) {
        lgp_describe(error, "cannot listen on %s port %zu: %s", s->host, s->port, strerror(errno));
        if (l->socket >= 0) close(l->socket);
        return LGP_IO;
    }
    snprintf(l->url, sizeof l->url, address->ai_family == AF_INET6 ? "%s://[%s]:%s" : "%s://%s:%s",
             s->tls_cert ? "https" : "http", host, port);
    return LGP_OK;
}

lgp_status listener_open(const settings *s, size_t connections, listener *l, lgp_error *error) {
    struct rlimit files = {0};
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) files.rlim_cur = files.rlim_max, setrlimit(RLIMIT_NOFILE, &files);
    if (files.rlim_cur < connections + 3 * s->threads + 64)
        log_message("warning", "the limit of %zu open files is too low for --max-connections",
                    (size_t)files.rlim_cur);
    char port[8];
    struct addrinfo *addresses;
    snprintf(port, sizeof port, "%zu", s->port);
    const int failed = getaddrinfo(s->host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &addresses);
    if (failed) return lgp_fail(error, LGP_INVALID, "--host %s: %s", s->host, gai_strerror(failed));
    const lgp_status status = bind_to(s, addresses, l, error);
    freeaddrinfo(addresses);
    return status;
}
