/* A stage whose child models the features of a form: warped inputs, and directions among them. */
#pragma once
#include "core/src/model/stage.h"

extern const lgp_stage_kind lgp_map_kind;

/* With a copy of the form, and no child yet. NULL if memory is short. */
lgp_stage *lgp_map_stage_new(const lgp_form *form);
