/* A second sample of the outcomes, by importance, for regions of failure that no slope leads to. Its points are
 * spread far wider than the inputs are, and gathered about the rows, the first sample's points and its own that
 * pass a threshold. */
#pragma once
#include "core/src/study/outcomes.h"

/* A threshold, and its rare side: 1 above, or -1 below. */
typedef struct {
    double threshold, side;
} lgp_rare_event;

/* The region must have no tied inputs. It sets neither the mean nor the variance. */
lgp_status lgp_sample_widely(const lgp_realiser *realiser, const lgp_outcomes *layered,
                             const lgp_rare_event *events, size_t count, lgp_outcomes *outcomes);
