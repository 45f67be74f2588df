/* A stage that multiplies the noise of its first child by a factor that varies with the inputs. The second child's
 * mean is the factor's logarithm. */
#pragma once
#include "core/src/model/stage.h"

extern const lgp_stage_kind lgp_uneven_kind;
