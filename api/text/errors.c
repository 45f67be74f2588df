#include "api/text/errors.h"

typedef struct {
    lgp_status status;
    unsigned http;
    const char *code;
    const char *umbridge_type; /* NULL where that protocol has none. */
} error_kind;

/* The last is also the kind of any status that is not listed. */
static const error_kind kinds[] = {
    {LGP_INVALID, 400, "invalid", "InvalidInput"},
    {LGP_UNSUPPORTED, 400, "invalid", "UnsupportedFeature"},
    {LGP_UNAUTHORIZED, 401, "unauthorized", NULL},
    {LGP_FORBIDDEN, 403, "forbidden", NULL},
    {LGP_NOT_FOUND, 404, "not_found", "ModelNotFound"},
    {LGP_BAD_METHOD, 405, "method_not_allowed", NULL},
    {LGP_TOO_SLOW, 408, "too_slow", NULL},
    {LGP_CHANGED, 412, "changed", NULL},
    {LGP_TOO_LARGE, 413, "too_large", NULL},
    {LGP_BAD_ENCODING, 415, "unsupported_encoding", NULL},
    {LGP_BUSY, 429, "busy", NULL},
    {LGP_CANCELLED, 499, "cancelled", NULL}, /* Only the log sees it. */
    {LGP_UNAVAILABLE, 503, "unavailable", NULL},
    {LGP_NO_MEMORY, 503, "unavailable", NULL},
    {LGP_TIMEOUT, 504, "timeout", NULL},
    {LGP_DISK_FULL, 507, "disk_full", NULL},
    {LGP_IO, 500, "internal", NULL},
};

static const error_kind *kind_of(lgp_status status) {
    const error_kind *kind = kinds;
    while (kind + 1 < kinds + LGP_COUNT(kinds) && kind->status != status) kind++;
    return kind;
}

static void put_wrapped(lgp_text *text, const char *key, const char *value, const char *message) {
    lgp_putf(text, "{\"error\":{\"%s\":\"%s\",\"message\":", key, value);
    lgp_put_json_string(text, message);
    lgp_put(text, "}}\n");
}

unsigned lgp_put_error(lgp_text *text, lgp_dialect dialect, lgp_status status, const char *message) {
    const error_kind *kind = kind_of(status);
    if (dialect == LGP_UMBRIDGE && kind->umbridge_type) {
        put_wrapped(text, "type", kind->umbridge_type, message);
        return 400; /* That protocol gives all of its own errors this status. */
    }
    if (dialect == LGP_OIP) {
        lgp_put(text, "{\"error\":");
        lgp_put_json_string(text, message);
        lgp_put(text, "}\n");
    } else {
        put_wrapped(text, dialect == LGP_NATIVE ? "code" : "type", kind->code, message);
    }
    return kind->http;
}

const char *lgp_error_code(lgp_status status) { return kind_of(status)->code; }

unsigned lgp_http_status(lgp_status status) { return kind_of(status)->http; }
