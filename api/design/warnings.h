/* What a user should know of a design: what its reader skipped, and what looks suspicious. */
#pragma once
#include "api/design/emulator.h"

/* An array of strings.  NULL if memory is short. */
json_t *lgp_find_warnings(const lgp_emulator *emulator);
