/* A design's description for users. */
#pragma once
#include "api/design/emulator.h"

/* The body of GET /designs/{name}. NULL if memory is short. */
json_t *lgp_describe_design(const lgp_emulator *emulator);
