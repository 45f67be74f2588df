/* What looks suspicious in a design's rows, whatever the model. */
#pragma once
#include "api/design/emulator.h"

/* Sets the emulator's findings. */
lgp_status lgp_examine_rows(lgp_emulator *emulator, lgp_error *error);
