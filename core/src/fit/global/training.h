/* What a global stage is fitted to. */
#pragma once
#include "core/src/data/observations.h"
#include "core/src/fit/problem.h"

enum { LGP_LINEAR, LGP_LOGGED, LGP_OUTPUT_SCALES };

/* The first sites of a sample, on each scale that the output may have. */
typedef struct {
    const lgp_design *design;
    const lgp_column *output;
    size_t count;
    lgp_observation *observations[LGP_OUTPUT_SCALES]; /* NULL where the scale is ruled out. */
    lgp_response_map maps[LGP_OUTPUT_SCALES];
    bool noiseless;
    bool may_shift; /* The log scale is the fit's own idea, so it need not keep the output above 0. */
} lgp_training;

/* Close it even if this fails. */
lgp_status lgp_training_open(lgp_training *training, const lgp_fit_problem *problem, size_t count,
                             lgp_error *error);
void lgp_training_close(lgp_training *training);

/* For their inputs, which are the same on each scale. */
static inline const lgp_observation *lgp_any_observations(const lgp_training *training) {
    return training->observations[training->observations[LGP_LINEAR] ? LGP_LINEAR : LGP_LOGGED];
}

static inline lgp_link lgp_training_link(const lgp_training *training, int scale, double shift) {
    return (lgp_link){{scale == LGP_LOGGED, shift}, training->maps[scale]};
}

/* An observation of log(y), as one of log(y + shift). At a site of replicates it is right to first order. *pull is
 * the slope of that logarithm by the shift's. */
lgp_observation lgp_shifted(const lgp_training *training, lgp_observation observation, double shift, double *pull);

/* The strongest warps of input k that the sites can vouch for: downwards, and upwards. */
void lgp_warp_limits(const lgp_training *training, const lgp_form *form, size_t k, double *least, double *most);

/* Sets a form's unit ranges, and the warps that the user has chosen. */
lgp_status lgp_set_ranges(lgp_form *form, const lgp_fit_problem *problem, lgp_error *error);

/* Whether the settings ask for something that a plain model does not do. */
bool lgp_rules_out_plain(const lgp_fit_problem *problem);
