#include "api/text/errors.h"

static const struct {
    lgp_status status;
    unsigned http;
    const char *code, *umbridge_type;
} kinds[] = {
    {LGP_INVALID, 400, "invalid", "InvalidInput"},
    {LGP_UNSUPPORTED, 400, "invalid", "UnsupportedFeature"},
    {LGP_UNAUTHORIZED, 401, "unauthorized", NULL},
    {LGP_FORBIDDEN, 403, "forbidden", NULL},
    {LGP_NOT_FOUND, 404, "not_found", "ModelNotFound"},
    {LGP_BAD_METHOD, 405, "method_not_allowed", NULL},
    {LGP_TOO_SLOW, 408, "too_slow", NULL},
    {LGP_CHANGED, 412, "changed", NULL},
    {LGP_TOO_LARGE, 413, "too_large", NULL},
    {LGP_BUSY, 429, "busy", NULL},
    {LGP_CANCELLED, 499, "cancelled", NULL}, /* Only the log sees it. */
    {LGP_UNAVAILABLE, 503, "unavailable", NULL},
    {LGP_NO_MEMORY, 503, "unavailable", NULL},
    {LGP_TIMEOUT, 504, "timeout", NULL},
    {LGP_DISK_FULL, 507, "disk_full", NULL},
    {LGP_IO, 500, "internal", NULL},
};

unsigned lgp_put_error(lgp_text *text, lgp_dialect dialect, lgp_status status, const char *message) {
    size_t i = 0;
    while (i + 1 < LGP_COUNT(kinds) && kinds[i].status != status) i++;
    const char *type = dialect == LGP_UMBRIDGE ? kinds[i].umbridge_type : NULL;
    lgp_put(text, "{\"error\":");
    if (dialect != LGP_OIP)
        lgp_putf(text, "{\"%s\":\"%s\",\"message\":", dialect == LGP_NATIVE ? "code" : "type",
                 type ? type : kinds[i].code);
    lgp_put_json_string(text, message);
    lgp_put(text, dialect == LGP_OIP ? "}\n" : "}}\n");
    return type ? 400 : kinds[i].http;
}
