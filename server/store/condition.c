#include "server/store/condition.h"

static bool names(const char *list, const lgp_digest *digest, const lgp_digest *model_digest) {
    return strcmp(list, "*") == 0 || strstr(list, digest->hex) || strstr(list, model_digest->hex);
}

lgp_status check_condition(design_condition condition, const char *name, const lgp_digest *digest,
                           const lgp_digest *model_digest, lgp_error *error) {
    if (!digest) {
        if (!condition.match) return LGP_OK;
        return lgp_fail(error, LGP_CHANGED, "If-Match was given, but there is no design '%s'", name);
    }
    if (condition.match && !names(condition.match, digest, model_digest))
        return lgp_fail(error, LGP_CHANGED, "'%s' has changed: its digest is now %s, and its model_digest %s", name,
                        digest->hex, model_digest->hex);
    if (condition.none_match && names(condition.none_match, digest, model_digest))
        return lgp_fail(error, LGP_CHANGED, "If-None-Match was given, but '%s' exists, with the digest %s", name,
                        digest->hex);
    return LGP_OK;
}
