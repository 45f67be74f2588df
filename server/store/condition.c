#include "server/store/condition.h"

/* A weak tag, which begins W/, never satisfies If-Match (RFC 9110). */
static bool has_tag(const char *list, const lgp_digest *digest, bool takes_weak) {
    for (const char *at = list; *at; at += strcspn(at, ",")) {
        at += strspn(at, ", \t");
        if (takes_weak && strncmp(at, "W/", 2) == 0) at += 2;
        at += *at == '"';
        const size_t size = strcspn(at, "\", \t");
        if (size == strlen(digest->hex) && strncmp(at, digest->hex, size) == 0) return true;
    }
    return false;
}

static bool names(const char *list, const lgp_digest *digest, const lgp_digest *model_digest, bool takes_weak) {
    return strcmp(list, "*") == 0 || has_tag(list, digest, takes_weak) || has_tag(list, model_digest, takes_weak);
}

lgp_status check_condition(design_condition condition, const char *name, const lgp_digest *digest,
                           const lgp_digest *model_digest, lgp_error *error) {
    if (!digest) {
        if (!condition.match) return LGP_OK;
        return lgp_fail(error, LGP_CHANGED, "If-Match was given, but there is no design '%s'", name);
    }
    if (condition.match && !names(condition.match, digest, model_digest, false)) {
        if (names(condition.match, digest, model_digest, true))
            return lgp_fail(error, LGP_CHANGED, "If-Match takes no weak tag: send the digest without its W/");
        return lgp_fail(error, LGP_CHANGED, "'%s' has changed: its digest is now %s, and its model_digest %s", name,
                        digest->hex, model_digest->hex);
    }
    if (condition.none_match && names(condition.none_match, digest, model_digest, true))
        return lgp_fail(error, LGP_CHANGED, "If-None-Match was given, but '%s' exists, with the digest %s", name,
                        digest->hex);
    return LGP_OK;
}
