/* A stage that averages unlike models of one response. Its variance is a weighted mean of theirs, plus that of
 * their disagreement: a doubt of the kernel and the scales, which no one of them has. */
#pragma once
#include "core/src/model/stage.h"

typedef struct {
    lgp_stage stage;
    lgp_numbers weights; /* By child, of the means. */
    lgp_numbers
        shares; /* And of the variances. A child with none is asked for its means alone, but not the first. */
} lgp_average_stage;

extern const lgp_stage_kind lgp_average_kind;
