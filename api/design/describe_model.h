/* What the fit chose for an output, in fields and in words. */
#pragma once
#include <jansson.h>

#include "core/src/data/design.h"

/* Of a fitted design. NULL if memory is short. */
json_t *lgp_describe_model(const lgp_design *design, size_t output);
