/* A leaf that fits a small process for each point, on rows that ALC chooses. */
#pragma once
#include "core/src/model/rows.h"

typedef struct {
    lgp_stage stage;
    lgp_numbers scales;
    lgp_local_model model; /* It borrows the scales. */
    lgp_groundwork known;  /* May be given before it is prepared, which uses it up. */
} lgp_local_stage;

extern const lgp_stage_kind lgp_local_kind;

/* Not yet fitted, so that it serves only the `paper` preset. NULL if memory is short. */
lgp_local_stage *lgp_local_stage_new(size_t inputs);

/* The same, ready to predict an output of a design with plain columns. It holds nothing that needs freeing. */
lgp_local_stage lgp_bare_stage(const lgp_design *design, size_t output);
