/* What a user should know of a design: what its reader skipped, and what looks suspicious. */
#pragma once
#include "api/design/emulator.h"

/* An array of strings.  NULL if memory is short. */
json_t *lgp_find_warnings(const lgp_emulator *emulator);

/* Adds those that bear on a study. `studied` is by output. One that `adds_rows` need not be told that they are few.
 */
lgp_status lgp_warn_study(const lgp_emulator *emulator, const bool *studied, bool adds_rows, json_t *warnings,
                          lgp_error *error);
