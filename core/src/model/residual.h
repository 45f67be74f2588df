/* A sum of two stages. The second models what the first one's mean leaves, so all the doubt is its own. */
#pragma once
#include "core/src/model/stage.h"

extern const lgp_stage_kind lgp_residual_kind;
