/* Predicts rows of a small design from its other rows, under an exact global stage, with one inverse for each fold.
 * A row is predicted under the form that was fitted without its fold, so the errors are not flattered. */
#pragma once
#include "core/src/analysis/holdout.h"
#include "core/src/predict/runner.h"

/* All on the scale of the response, before any calibration. */
typedef struct {
    double mean, surface_variance, noise_variance;
    double site_mean, site_rows; /* What was observed there. */
} lgp_left_out;

size_t lgp_fold_of(const lgp_design *design, size_t row);

/* The most rows that should be left out at once. On a grid each takes those in line with it, which
 * costs far more. */
size_t lgp_leave_out_limit(const lgp_design *design);

/* The estimated seconds of one core. */
double lgp_leave_out_cost(const lgp_design *design);

/* What is left out with a site, beside its group. */
typedef enum {
    LGP_WITH_LINES, /* On a grid, the sites in line with it. Otherwise nothing. */
    /* Its kin: the few that have its very value of an input that has many values. Designs for screening and for
     * sensitivity make such families, and a new point belongs to none. */
    LGP_WITH_KIN,
} lgp_company;

/* Whether some input repeats its values in that way. */
bool lgp_has_kin(const lgp_design *design);

/* Writes a result for each of the holdout's rows. The model need not be the design's own. */
lgp_status lgp_leave_out(const lgp_design *design, size_t output, const lgp_learned *learned,
                         const lgp_holdout *holdout, lgp_company company, lgp_runner *runner, lgp_left_out *results,
                         lgp_error *error);
