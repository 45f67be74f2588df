/* A stage that averages unlike models of one response. Its variance is the first one's, plus that of their
 * disagreement: a doubt of the kernel and the scales, which no one of them has. The others give only means. */
#pragma once
#include "core/src/model/stage.h"

typedef struct {
    lgp_stage stage;
    lgp_numbers weights; /* By child. */
} lgp_average_stage;

extern const lgp_stage_kind lgp_average_kind;

/* The members were fitted to the same rows, so their disagreement understates the doubt by about this factor. */
#define LGP_DISAGREEMENT 2

/* With a copy of the weights, and no children yet. NULL if memory is short. */
lgp_stage *lgp_average_stage_new(const double *weights, size_t count);
