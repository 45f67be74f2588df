/* A stage that answers for many outputs, from a few principal components that they share. Each child models one:
 *
 *     output = centre + the sum over the components of (basis / weight) * component + what those leave out
 */
#pragma once
#include "core/src/model/stage.h"

#define LGP_MOST_COMPONENTS 40

/* The rows of its table, each with a value for every output: the centre; the weight, which is 0 for an output that
 * takes no part; the variance that is left out; a factor that calibrates the whole variance; and each component's
 * basis. */
enum { LGP_CENTRE, LGP_WEIGHT, LGP_LEFT_OUT, LGP_INFLATION, LGP_FIRST_BASIS };

typedef struct {
    lgp_stage stage;
    lgp_numbers table;

    /* These are set as it is prepared. */
    double noises[LGP_MOST_COMPONENTS]; /* The typical variance of each component's noise. */
    double noise_share;                 /* Of what is left out. The rest is the surface's. */
    double left_out_share;              /* See lgp_traits. */
} lgp_mix_stage;

extern const lgp_stage_kind lgp_mix_kind;

static inline double *lgp_mix_row(const lgp_mix_stage *mix, size_t row) {
    return mix->table.values + row * mix->stage.source.design->outputs;
}

/* What a unit of a component adds to an output. */
static inline double lgp_loading(const lgp_mix_stage *mix, size_t component, size_t output) {
    const double weight = lgp_mix_row(mix, LGP_WEIGHT)[output];
    return weight > 0 ? lgp_mix_row(mix, LGP_FIRST_BASIS + component)[output] / weight : 0;
}
