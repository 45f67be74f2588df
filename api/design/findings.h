/* What looks suspicious in a design's rows, whatever the model. */
#pragma once
#include "api/design/emulator.h"

/* Sets the emulator's findings. */
lgp_status lgp_examine_rows(lgp_emulator *emulator, lgp_error *error);

/* Adds those findings that bear on a study. `studied` is by output. */
lgp_status lgp_examine_for_study(const lgp_emulator *emulator, const bool *studied, bool adds_rows, json_t *found,
                                 lgp_error *error);

/* A value such as -9999 that stands apart from an output's others, or NaN. */
double lgp_failure_code(const lgp_design *design, size_t output);
