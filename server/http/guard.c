#include "server/http/guard.h"

#include <arpa/inet.h>
#include <strings.h>

static bool listed(const char *list, const char *item, size_t size) {
    for (const char *at = list; at && *at; at += strspn(at, ", ")) {
        const size_t own = strcspn(at, ", ");
        if ((own == 1 && *at == '*') || (own == size && strncasecmp(at, item, size) == 0)) return true;
        at += own;
    }
    return false;
}

/* The length of a host's name, without its port. */
static size_t name_size(const char *host) {
    return *host == '[' ? strcspn(host, "]") + !!strchr(host, ']') : strcspn(host, ":");
}

static bool is_loopback_name(const char *host) {
    char name[64];
    struct in_addr address;
    snprintf(name, sizeof name, "%.*s", (int)lgp_least(name_size(host), sizeof name), host);
    return listed("localhost,[::1]", name, strlen(name)) ||
           (inet_pton(AF_INET, name, &address) == 1 && ntohl(address.s_addr) >> 24 == 127);
}

static bool is_own_origin(const program_flags *flags, const char *origin, const char *host) {
    const char *rest = strstr(origin, "://");
    if (!rest) return false;
    /* A proxy may rewrite Host. Its public name counts only if it is spelled out. */
    return (host && strcasecmp(rest + 3, host) == 0) || (flags->allow_host && !strchr(flags->allow_host, '*') &&
                                                         listed(flags->allow_host, rest + 3, name_size(rest + 3)));
}

lgp_status guard_origin(http_exchange *exchange, lgp_error *error) {
    const program_flags *flags = exchange->service->flags;
    const char *host = exchange_header(exchange, "Host");
    const char *origin = exchange_header(exchange, "Origin");
    if (exchange->route && (exchange->route->traits & PROBE) && !origin) return LGP_OK;
    /* A page can reach a local server under its own name, by pointing that name at 127.0.0.1. */
    if (exchange->service->loopback && host && !is_loopback_name(host) &&
        !listed(flags->allow_host, host, name_size(host)))
        return lgp_fail(
            error, LGP_FORBIDDEN,
            "the Host '%.80s' is not this machine's loopback; behind a proxy, name it with --allow-host", host);
    if (flags->cors) exchange_add_header(exchange, "Vary", "Origin");
    if (origin && listed(flags->cors, origin, strlen(origin)) &&
        strspn(origin, "abcdefghijklmnopqrstuvwxyz0123456789+-.:/[]_") == strlen(origin)) {
        exchange_add_header(exchange, "Access-Control-Allow-Origin", origin);
        exchange_add_header(exchange, "Access-Control-Expose-Headers",
                            "ETag, X-Request-Id, Retry-After, Inference-Header-Content-Length");
        return LGP_OK;
    }
    if (origin && !is_own_origin(flags, origin, host))
        return lgp_fail(error, LGP_FORBIDDEN,
                        "pages from '%.80s' may not call this server; --cors allows an origin", origin);
    /* Images and scripts are fetched with no Origin. Another site may link to the open pages, and do no more. */
    const char *site = exchange_header(exchange, "Sec-Fetch-Site");
    if (!origin && site && listed("cross-site,same-site", site, strlen(site)) &&
        !(exchange->route && exchange->route->doc.open))
        return lgp_fail(error, LGP_FORBIDDEN,
                        "pages from other sites may not call this server; --cors allows an origin");
    return LGP_OK;
}

/* Its time depends on the length of what was sent, and not on the secret. */
static bool same_secret(const char *sent, const char *secret) {
    const size_t size = strlen(sent);
    const size_t own = strlen(secret);
    volatile size_t difference = size ^ own;
    for (size_t i = 0; i < size; i++) difference |= (unsigned char)(sent[i] ^ secret[i % own]);
    return difference == 0;
}

lgp_status guard_access(const http_exchange *exchange, lgp_error *error) {
    const char *token = exchange->service->token;
    const char *sent = exchange_header(exchange, "Authorization");
    if (token && !exchange->route->doc.open) {
        if (!sent || strncasecmp(sent, "Bearer ", 7) != 0)
            return lgp_fail(error, LGP_UNAUTHORIZED, "this server needs the header 'Authorization: Bearer TOKEN'");
        if (!same_secret(sent + 7 + strspn(sent + 7, " "), token))
            return lgp_fail(error, LGP_UNAUTHORIZED, "the bearer token is wrong");
    }
    if ((exchange->route->traits & WRITES) && exchange->service->flags->read_only)
        return lgp_fail(error, LGP_FORBIDDEN, "this server runs with --read-only");
    return LGP_OK;
}
