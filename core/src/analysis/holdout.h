/* Rows that are predicted from the rest of the design by a local plan, and the choice of such rows. */
#pragma once
#include "core/src/plan/work.h"

/* Starts zeroed. */
typedef struct {
    lgp_work work; /* Ready to run after lgp_holdout_cut. */
    uint32_t *rows, *groups;
    double *truth;
    double *exclusion_distances;
    double next; /* The site order just past the sites that these were drawn from. */
    char *memory;
} lgp_holdout;

/* Holds out up to `most` sites, drawn from the first in site order from `from` on. Free the holdout even if this
 * fails. */
lgp_status lgp_holdout_make(const lgp_design *design, size_t output, double from, size_t most, lgp_holdout *holdout,
                            lgp_error *error);

/* The same from 0 on, given the first `count` sites, which saves a pass over the design. */
lgp_status lgp_holdout_from_sample(const lgp_design *design, size_t output, const lgp_entry *sample, size_t count,
                                   size_t most, lgp_holdout *holdout, lgp_error *error);

/* Makes a plan leave out, for each row, every row at its site or in its group, and on a grid those in
 * line with it. */
void lgp_holdout_cut(lgp_holdout *holdout, lgp_plan *plan);
void lgp_holdout_free(lgp_holdout *holdout);

/* See lgp_error_of. */
double lgp_holdout_error(const lgp_holdout *holdout);
