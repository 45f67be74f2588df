/* An emulator with columns but no rows, for a plan. */
#pragma once
#include "api/design/emulator.h"

/* Its inputs are those of `bounds`, and `log` gives their scales. The caller releases it, even on failure. */
lgp_status lgp_blank_emulator(const json_t *fields, lgp_emulator **emulator, lgp_error *error);
