/* A study's `bounds` or `distributions`. Each of these sets its region, and takes NULL for the defaults. */
#pragma once
#include "api/design/emulator.h"
#include "core/src/study/study.h"

/* The defaults widen to hold the points of `among`. */
lgp_status lgp_read_bounds(const json_t *given, const lgp_emulator *emulator, lgp_point_list among,
                           lgp_study *study);
lgp_status lgp_read_distributions(const json_t *given, const lgp_emulator *emulator, lgp_study *study);
