/* Joint draws from a stage. */
#pragma once
#include "core/src/model/stage.h"

/* The call must be joint. */
lgp_status lgp_stage_draw(const lgp_stage *stage, const lgp_call *call, const lgp_drawing *drawing);

/* What a joint prediction with these needs takes in all, with that many draws, which may be 0: the estimated
 * seconds of one core, and memory. */
double lgp_joint_cost(const lgp_needs *needs, size_t points, size_t draws);
size_t lgp_joint_bytes(const lgp_needs *needs, size_t points, size_t draws);
