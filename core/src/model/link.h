/* A stage whose child models the standardised output, or its logarithm. It answers on that scale, which its traits
 * name: only the top of a tree can take a Student-t off it. */
#pragma once
#include "core/src/model/stage.h"

extern const lgp_stage_kind lgp_link_kind;

/* With no child yet. NULL if memory is short. */
lgp_stage *lgp_link_stage_new(const lgp_link *link);
const lgp_link *lgp_link_of(const lgp_stage *stage);
