/* The posterior of some inputs, given measurements of the outputs. */
#pragma once
#include "core/src/calibration/inference.h"
#include "core/src/calibration/mixing.h"
#include "core/src/study/interval.h"

#define LGP_MOST_POSTERIOR_DRAWS 100000

typedef struct {
    size_t chains;
    double *samples;                          /* As many as were asked for, chain by chain: each unknown's value. */
    lgp_estimate unknowns[LGP_MOST_UNKNOWNS]; /* The mean, and the quantiles about it. */
    lgp_mixing mixing[LGP_MOST_UNKNOWNS];
    double plausible;
    bool is_unexplained;       /* No setting comes near the measurements. */
    size_t weakest_output;     /* Whose emulator adds most to the doubt. */
    lgp_estimate *predictions; /* Of reality: by output, and then by setting that is not measured. */
} lgp_calibration;

lgp_status lgp_calibrate(lgp_study *study, const lgp_evidence *evidence, lgp_calibration *found);
lgp_study_needs lgp_calibrate_needs(const lgp_study *study, const lgp_evidence *evidence);

/* Takes and fills up to `most` points at which the emulator decides that answer: measured settings, with draws of
 * the unknowns. */
lgp_status lgp_deciding_points(lgp_study *study, const lgp_evidence *evidence, const lgp_calibration *found,
                               size_t most, lgp_point_list *points);
