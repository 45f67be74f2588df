/* What a fit chose, in the user's terms. */
#pragma once
#include "api/design/emulator.h"

/* Adds `summary`, `stages` and the rest to the description of an output's model, which it takes. NULL if memory is
 * short. */
json_t *lgp_add_summary(json_t *model, const lgp_emulator *emulator, size_t output);
