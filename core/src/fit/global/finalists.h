/* The last candidates for an exact process: their polish, and their predictions of sites that are left out. */
#pragma once
#include "core/src/fit/global/structure.h"

/* Starts zeroed. */
typedef struct {
    lgp_candidate *candidates; /* LGP_FINALISTS of them, and then the folds of each. */
    size_t count;
    /* Whether each is fitted again without each fold. With many sites for each parameter that changes too little.
     */
    bool has_folds[LGP_FINALISTS];
    bool is_resumed;     /* They, and their folds, start near the top. */
    lgp_expansion noise; /* It has no rows if the noise is even. */
} lgp_finalists;

lgp_status lgp_finalists_open(lgp_finalists *finalists, size_t inputs, lgp_error *error);
void lgp_finalists_close(lgp_finalists *finalists);

static inline lgp_candidate *lgp_folds_of(const lgp_finalists *finalists, size_t i) {
    return finalists->candidates + LGP_FINALISTS + i * LGP_FOLDS;
}

/* Lets each climb on as many sites as `seconds` allow, and then from there without each fold. One that has no noise
 * keeps to the training's first `apart` sites. */
lgp_status lgp_polish(lgp_finalists *finalists, const lgp_training *training, size_t apart, double seconds,
                      lgp_runner *runner, lgp_error *error);

/* Writes each one's predictions of `count` rows, one finalist after another. `wanted`, unless NULL, says by
 * finalist whether to. */
typedef struct {
    const uint32_t *rows;
    size_t count;
    lgp_company company;
    const bool *wanted;
} lgp_trial_rows;
lgp_status lgp_try_finalists(const lgp_finalists *finalists, const lgp_fit_problem *problem,
                             const lgp_training *training, lgp_trial_rows rows, lgp_left_out *results,
                             lgp_error *error);

/* How many times too small the squared errors of those predictions are. */
double lgp_finalist_flattery(const lgp_finalists *finalists, size_t i, const lgp_training *training);
