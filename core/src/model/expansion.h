/* A leaf that stays as it was fitted: a weighted sum of kernels, with no doubt and no noise. It is the trend under
 * a local stage, and the model of uneven noise. */
#pragma once
#include "core/src/model/stage.h"

extern const lgp_stage_kind lgp_expansion_kind;

/* With a copy of the expansion. NULL if memory is short. */
lgp_stage *lgp_expansion_stage_new(const lgp_expansion *expansion);
const lgp_expansion *lgp_expansion_of(const lgp_stage *stage);

/* Fills the belief's means and gradients from a surface. Unless the call is for means alone, it fills its surface's
 * variances and covariances too, as shares of the process's variance. */
lgp_status lgp_ask_surface(const lgp_surface *surface, const lgp_design *design, const lgp_call *call,
                           const lgp_belief *belief);
