/* What a global stage is fitted to. */
#pragma once
#include "core/src/data/observations.h"
#include "core/src/fit/problem.h"

enum { LGP_LINEAR, LGP_LOGGED, LGP_OUTPUT_SCALES };

/* The first sites of a sample, on each scale that the output may have. */
typedef struct {
    const lgp_design *design;
    size_t count;
    lgp_observation *observations[LGP_OUTPUT_SCALES]; /* NULL where the scale is ruled out. */
    lgp_response_map maps[LGP_OUTPUT_SCALES];
    bool noiseless;
} lgp_training;

/* Close it even if this fails. */
lgp_status lgp_training_open(lgp_training *training, const lgp_fit_problem *problem, size_t count,
                             lgp_error *error);
void lgp_training_close(lgp_training *training);

/* Gives a learned model one of the scales. */
static inline void lgp_use_scale(lgp_learned *learned, const lgp_training *training, int scale) {
    learned->log_output = scale == LGP_LOGGED;
    learned->response_map = training->maps[scale];
}

/* Sets a form's unit ranges, and the warps that the user has chosen. */
lgp_status lgp_set_ranges(lgp_form *form, const lgp_fit_problem *problem, lgp_error *error);

/* Whether the settings ask for something that a plain model does not do. */
bool lgp_rules_out_plain(const lgp_fit_problem *problem);
