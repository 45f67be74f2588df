/* What a long series shows before any model is fitted: its cycles, and the length of its gaps. */
#pragma once
#include "core/src/model/stage.h"

typedef struct {
    size_t input; /* That it runs along. */
    size_t cycle_count;
    double periods[LGP_MOST_CYCLES];
    double gap; /* The length of the gap that a missing step typically lies in. 0 if there are none to speak of. */
} lgp_series;

/* The source's inputs are its design's. A table that is no series has neither cycles nor gaps. */
lgp_status lgp_survey_series(const lgp_row_source *source, lgp_runner *runner, lgp_series *series,
                             lgp_error *error);
