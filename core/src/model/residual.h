/* A sum of two stages. The second models what the first one's mean leaves, so all the doubt is its own. */
#pragma once
#include "core/src/model/stage.h"

extern const lgp_stage_kind lgp_residual_kind;

typedef struct {
    lgp_stage stage;
    double rounding; /* The variance that rounding gives a trend of huge weights. The surface's is never less. */
} lgp_residual_stage;

/* Over a copy of the trend. Its second child is still to come. NULL if memory is short. */
lgp_stage *lgp_residual_stage_new(const lgp_expansion *trend);
