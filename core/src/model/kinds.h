/* Every kind of stage. */
#pragma once
#include "core/src/model/stage.h"

/* NULL if there is none of that name. */
const lgp_stage_kind *lgp_kind_named(const char *name);
