/* The linear equations that all of a design's rows satisfy, to their rounding. */
#pragma once
#include "core/src/space/region.h"

/* Writes up to LGP_MOST_RELATIONS. An input that is `passed` takes no part. */
lgp_status lgp_find_equations(const lgp_design *design, const bool *passed, lgp_relation *found, size_t *count,
                              lgp_scratch *scratch, lgp_error *error);
