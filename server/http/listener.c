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
    return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

/* False, with errno set, if a step fails. */
static bool listen_on(const struct addrinfo *address, bool tls, http_listener *listener) {
    if (setsockopt(listener->socket, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0) return false;
    if (bind(listener->socket, address->ai_addr, address->ai_addrlen) != 0) return false;
    if (listen(listener->socket, SOMAXCONN) != 0) return false;

    struct sockaddr_storage bound;
    socklen_t size = sizeof bound;
    char host[64];
    char port[8];
    if (getsockname(listener->socket, (struct sockaddr *)&bound, &size) != 0) return false;
    if (getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        return false;
    const char *form = address->ai_family == AF_INET6 ? "%s://[%s]:%s" : "%s://%s:%s";
    snprintf(listener->url, sizeof listener->url, form, tls ? "https" : "http", host, port);
    return true;
}

static lgp_status bind_to(const program_flags *flags, const struct addrinfo *address, http_listener *listener,
                          lgp_error *error) {
    listener->loopback = is_loopback(address->ai_addr);
    const bool writes_are_settled = flags->token_file || flags->read_only || flags->allow_open_writes;
    if (!listener->loopback && !writes_are_settled)
        return lgp_fail(error, LGP_INVALID,
                        "on %s anyone could replace or delete designs: give --token-file, --read-only or "
                        "--allow-open-writes",
                        flags->host);
    listener->socket = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (listener->socket >= 0 && listen_on(address, flags->tls_cert, listener)) return LGP_OK;
    lgp_set_error(error, "cannot listen on %s port %zu: %s", flags->host, flags->port, strerror(errno));
    if (listener->socket >= 0) close(listener->socket);
    return LGP_IO;
}

lgp_status listener_open(const program_flags *flags, size_t connections, http_listener *listener,
                         lgp_error *error) {
    struct rlimit files = {0};
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    const size_t files_a_worker = 3; /* The cache, with its log and its shared memory. */
    const size_t other_files = 64;
    if (files.rlim_cur < connections + files_a_worker * flags->threads + other_files)
        log_message("warning", "the limit of %zu open files is too low for --max-connections",
                    (size_t)files.rlim_cur);
    char port[8];
    struct addrinfo *addresses;
    snprintf(port, sizeof port, "%zu", flags->port);
    const int failed = getaddrinfo(flags->host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &addresses);
    if (failed) return lgp_fail(error, LGP_INVALID, "--host %s: %s", flags->host, gai_strerror(failed));
    const lgp_status status = bind_to(flags, addresses, listener, error);
    freeaddrinfo(addresses);
    return status;
}
