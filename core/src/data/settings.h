/* The user's settings for a fit. */
#pragma once
#include "core/src/data/design.h"

extern const char *const lgp_effort_names[LGP_EFFORTS];

lgp_status lgp_effort_named(const char *name, lgp_effort *effort, lgp_error *error);

/* A refusal calls the column by `name`. */
lgp_status lgp_set_scale(lgp_design *design, size_t column, const char *name, lgp_scale_setting scale,
                         lgp_error *error);
