/* The region of a study is a distribution for each input. A *place* in the unit cube stands for the point that has
 * those quantiles, so every study searches and samples the cube. */
#pragma once
#include "core/src/data/design.h"

typedef enum {
    LGP_UNIFORM,
    LGP_LOGUNIFORM,
    LGP_GAUSS,
    LGP_LOGNORMAL,
    LGP_FIXED,
    LGP_WEIGHTED, /* A category's labels. */
    LGP_MARGINALS
} lgp_marginal_kind;

typedef struct {
    lgp_marginal_kind kind;
    double a, b; /* The bounds; the mean and the deviation, of the logarithm if it is lognormal; or the value. */
    size_t labels;
    const double *weights; /* By label, adding up to 1. NULL if they are equal. */
} lgp_marginal;

/* Uniform over the column's range, or over its labels. */
lgp_marginal lgp_whole_range(const lgp_column *column);

static inline bool lgp_is_continuous(const lgp_marginal *marginal) {
    return marginal->kind != LGP_FIXED && marginal->kind != LGP_WEIGHTED;
}

double lgp_label_weight(const lgp_marginal *marginal, size_t label);
double lgp_marginal_quantile(const lgp_marginal *marginal, double probability);

/* These serve bounds: marginals that are not normal or lognormal. */

/* The place of a value, or of the nearest that the bounds allow. */
double lgp_marginal_place(const lgp_marginal *marginal, double value);
bool lgp_marginal_allows(const lgp_marginal *marginal, double value);

/* The slope of the value along its place. */
double lgp_marginal_slope(const lgp_marginal *marginal, double value);

/* The points of `count` places. */
void lgp_place_points(const lgp_marginal *region, size_t inputs, const double *places, size_t count,
                      double *points);
