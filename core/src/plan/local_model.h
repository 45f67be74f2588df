/* What the fit chooses for a local stage. */
#pragma once
#include "core/src/base/formulas.h"

#define LGP_IDLE_SCALE 1e250 /* The scale of an input that has no effect. */

typedef struct {
    double *scales; /* By input, in the design's units. */
    int kernel, fit;
    int size, candidates; /* 0 until it is fitted. */
    bool nearest_first;   /* Where every candidate is taken, ALC does not put them in order. */
    double nugget, signal, locality, inflation; /* As in lgp_recipe. */
    lgp_widening gaps;
    lgp_response_map response_map;
    double noise;       /* The typical deviation of the noise, in the design's units. */
    double tuned_below; /* Sites whose lgp_site_order is less than this were held out to tune the model. */
} lgp_local_model;
