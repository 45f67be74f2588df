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

/* The length of a host's name, without its port. An IPv6 address is in brackets. */
static size_t name_size(const char *host) {
    if (*host != '[') return strcspn(host, ":");
    const char *close = strchr(host, ']');
    return close ? (size_t)(close + 1 - host) : strlen(host);
}

static bool is_loopback_name(const char *host) {
    char name[64];
    struct in_addr address;
    snprintf(name, sizeof name, "%.*s", (int)lgp_least(name_size(host), sizeof name), host);
    return listed("localhost,[::1]", name, strlen(name)) ||
           (inet_pton(AF_INET, name, &address) == 1 && ntohl(address.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET);
}

static bool is_own_origin(const program_flags *flags, const char *origin, const char *host) {
    const char *scheme_end = strstr(origin, "://");
    if (!scheme_end) return false;
    const char *origin_host = scheme_end + strlen("://");
    if (host && strcasecmp(origin_host, host) == 0) return true;
    /* A proxy may rewrite Host. Its public name counts only if it is spelled out. */
    const bool spelled_out = flags->allow_host && !strchr(flags->allow_host, '*');
    return spelled_out && listed(flags->allow_host, origin_host, name_size(origin_host));
}

/* A page can reach a local server under its own name, by pointing that name at 127.0.0.1. */
static lgp_status check_host(const http_service *service, const char *host, lgp_error *error) {
    if (!service->loopback || !host || is_loopback_name(host)) return LGP_OK;
    if (listed(service->flags->allow_host, host, name_size(host))) return LGP_OK;
    return lgp_fail(error, LGP_FORBIDDEN,
                    "the Host '%.80s' is not this machine's loopback; behind a proxy, name it with --allow-host",
                    host);
}

static lgp_status check_origin(http_exchange *exchange, const char *origin, const char *host, lgp_error *error) {
    const program_flags *flags = exchange->service->flags;
    const bool safe_in_a_header = strspn(origin, "abcdefghijklmnopqrstuvwxyz0123456789+-.:/[]_") == strlen(origin);
    if (safe_in_a_header && listed(flags->cors, origin, strlen(origin))) {
        exchange_add_header(exchange, "Access-Control-Allow-Origin", origin);
        exchange_add_header(
            exchange, "Access-Control-Expose-Headers",
            "ETag, Localgp-Warnings, Location, X-Request-Id, Retry-After, Inference-Header-Content-Length");
        return LGP_OK;
    }
    if (is_own_origin(flags, origin, host)) return LGP_OK;
    return lgp_fail(error, LGP_FORBIDDEN, "pages from '%.80s' may not call this server; --cors allows an origin",
                    origin);
}

/* Images and scripts are fetched with no Origin. Another site may link to the open pages, and do no more. */
static lgp_status check_site(const http_exchange *exchange, lgp_error *error) {
    const char *site = exchange_header(exchange, "Sec-Fetch-Site");
    const bool from_other_site = site && listed("cross-site,same-site", site, strlen(site));
    const bool is_open = exchange->route && exchange->route->doc.open;
    if (!from_other_site || is_open) return LGP_OK;
    return lgp_fail(error, LGP_FORBIDDEN,
                    "pages from other sites may not call this server; --cors allows an origin");
}

lgp_status guard_origin(http_exchange *exchange, lgp_error *error) {
    const char *host = exchange_header(exchange, "Host");
    const char *origin = exchange_header(exchange, "Origin");
    const bool is_probe = exchange->route && (exchange->route->traits & PROBE);
    if (is_probe && !origin) return LGP_OK;
    LGP_TRY(check_host(exchange->service, host, error));
    if (exchange->service->flags->cors) exchange_add_header(exchange, "Vary", "Origin");
    return origin ? check_origin(exchange, origin, host, error) : check_site(exchange, error);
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
    if (token && (!exchange->route->doc.open || exchange->service->flags->is_private)) {
        const size_t scheme = strlen("Bearer ");
        if (!sent || strncasecmp(sent, "Bearer ", scheme) != 0)
            return lgp_fail(error, LGP_UNAUTHORIZED, "this server needs the header 'Authorization: Bearer TOKEN'");
        if (!same_secret(sent + scheme + strspn(sent + scheme, " "), token))
            return lgp_fail(error, LGP_UNAUTHORIZED, "the bearer token is wrong");
    }
    if ((exchange->route->traits & WRITES) && exchange->service->flags->read_only)
        return lgp_fail(error, LGP_FORBIDDEN, "this server runs with --read-only");
    return LGP_OK;
}
