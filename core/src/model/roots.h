/* The stage at which an output's models part. Its children are the plain model, the smooth one and perhaps a third,
 * and the call's root picks one. The stages above it serve them all. */
#pragma once
#include "core/src/model/stage.h"

enum { LGP_PLAIN_BRANCH, LGP_SMOOTH_BRANCH, LGP_THIRD_BRANCH, LGP_BRANCHES };

typedef struct {
    lgp_stage stage;
    int usual;    /* The branch that answers by default, */
    double error; /* and its error on held-out rows. */

    /* This many sites, from this place in the site order on, took no part in the fit. With none, the design is so
     * small that every site can be left out of it. */
    int fresh_count;
    double fresh_from;
} lgp_roots_stage;

extern const lgp_stage_kind lgp_roots_kind;
