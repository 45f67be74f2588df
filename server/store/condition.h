/* What a request expects of a design: HTTP's If-Match and If-None-Match. */
#pragma once
#include "api/design/emulator.h"

/* Each is NULL, "*" for any design, or a text that holds digests or model digests. */
typedef struct {
    const char *match, *none_match;
} design_condition;

#define ANY_STATE ((design_condition){0})
#define NO_DESIGN_YET ((design_condition){.none_match = "*"})

/* Fails with LGP_CHANGED. The digests are NULL if there is no design. */
lgp_status check_condition(design_condition condition, const char *name, const lgp_digest *digest,
                           const lgp_digest *model_digest, lgp_error *error);

static inline lgp_status check_emulator(design_condition condition, const lgp_emulator *emulator,
                                        lgp_error *error) {
    return check_condition(condition, emulator->name, &emulator->digest, &emulator->model_digest, error);
}
