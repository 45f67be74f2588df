/* Chooses which finalists answer, and with what weights, from their errors on sites that were left out. */
#pragma once
#include "core/src/fit/global/finalists.h"
#include "core/src/model/stage.h"

typedef struct {
    size_t count;
    size_t members[LGP_MOST_AVERAGED]; /* The heaviest first. */
    double weights[LGP_MOST_AVERAGED];
    double error; /* See lgp_error_of. */
} lgp_blend;

/* `misses` has `rows` errors for each finalist, in the output's units. One member is kept unless an average
 * promises clearly less error, and that error is over `negligible`. Only `surface_share` of the squared errors is
 * not noise, and the gain is judged beside that. */
lgp_blend lgp_choose_blend(const lgp_finalists *finalists, const double *misses, size_t rows, double surface_share,
                           double negligible);
