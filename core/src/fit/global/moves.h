/* The ways in which the search for a structure changes a candidate before it climbs. */
#pragma once
#include "core/src/fit/global/candidate.h"

typedef enum {
    /* Starts, with one rate for each input. */
    LGP_START_EVEN,  /* Every input alike. It finds a bowl. */
    LGP_START_PLAIN, /* From the plain model's scales, under a rougher kernel. */
    LGP_START_SHORT, /* From a few spacings of the rows. It finds a cycle. */

    /* Scales. */
    LGP_FREE_WARPS,
    LGP_LOG_INPUTS,
    LGP_LOG_OUTPUT,
    LGP_LOG_BOTH,
    LGP_SHIFT_OUTPUT,

    /* Other families of kernels. */
    LGP_TO_PRODUCT,
    LGP_TO_ANOVA,

    /* Growth. */
    LGP_ADD_GENTLE_PARTS,
    LGP_ADD_SHARP_PARTS,
    LGP_ADD_DIRECTION,
    LGP_SMOOTHER,
    LGP_ROUGHER,
    LGP_GO_ON, /* A climb that ran out of evaluations. */
    LGP_MOVES
} lgp_move;

/* What the moves look at. */
typedef struct {
    const lgp_training *training;
    size_t count; /* The observations that the search is on. */
    const lgp_local_model *plain;
} lgp_move_setting;

bool lgp_move_applies(lgp_move move, const lgp_candidate *candidate, const lgp_move_setting *setting);
lgp_status lgp_make_move(lgp_move move, lgp_candidate *candidate, const lgp_move_setting *setting,
                         lgp_workspace *workspace, lgp_error *error);
