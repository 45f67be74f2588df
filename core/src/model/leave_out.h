/* Predicts rows of a small design from its other rows, under an exact global stage, with one inverse for each fold.
 * A row is predicted under the form that was fitted without its fold, so the errors are not flattered. */
#pragma once
#include "core/src/data/observations.h"
#include "core/src/predict/runner.h"

#define LGP_FOLDS 4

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
double lgp_leave_out_cost(const lgp_design *design, size_t folds);

/* What is left out with a site, beside its group. */
typedef enum {
    LGP_WITH_LINES, /* On a grid, the sites in line with it. Otherwise nothing. */
    /* Its kin: the few that have its very value of an input that has many values. Designs for screening and for
     * sensitivity make such families, and a new point belongs to none. */
    LGP_WITH_KIN,
} lgp_company;

/* Whether some input repeats its values in that way. */
bool lgp_has_kin(const lgp_design *design);

typedef struct {
    const lgp_design *design;
    const lgp_observation *observations; /* Every site, in order of row. */
    const lgp_form *folds;               /* The form as it was fitted without each fold, */
    size_t fold_count;    /* of LGP_FOLDS; or 1, for a form whose sites are so many that none is flattered. */
    const uint32_t *rows; /* To predict. */
    size_t count;
    lgp_company company;
    size_t probes; /* Further observations, each after its site. They go with it. */
} lgp_leave_out_terms;

/* Writes a result for each of the rows. */
lgp_status lgp_leave_out(const lgp_leave_out_terms *terms, lgp_runner *runner, lgp_left_out *results,
                         lgp_error *error);
