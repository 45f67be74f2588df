/* Repeated rows. Rows whose inputs agree to about 1e-8 of each column's spread are one site, which the `auto`
 * preset treats as a single row with their mean response and a smaller nugget. Otherwise copies would crowd out the
 * candidates, and would teach the fit that there is no noise. */
#pragma once
#include "core/src/base/order.h"
#include "core/src/data/design.h"

#define LGP_SITE_RESOLUTION 0x1p-26
#define LGP_CELL_OFFSET 0.4142 /* Keeps round numbers away from the edges of a grid's cells. */

/* Sets the design's site_count, sites, site_of, site_values and site_hashes. `earlier`, unless NULL, has the first
 * of the rows, and saves work. */
lgp_status lgp_find_sites(lgp_design *design, const lgp_design *earlier, lgp_error *error);

/* Whether the rows of `earlier`, which are the first of the design's, are at the same sites in both. */
bool lgp_keeps_sites(const lgp_design *design, const lgp_design *earlier);

/* Averages a value of each row over the sites of a design that has repeats. `arrays` is LGP_SITE_ARRAYS zeroed
 * values a row, which the result refers to. `spread` is that of the values. */
lgp_response lgp_merge_sites(const lgp_design *design, const lgp_response *by_row, double spread, double *arrays);

/* A site's place in a pseudo-random order, in [0, 1). It follows from the inputs alone, so neither sorting the
 * table nor appending to it changes it. */
double lgp_site_order(const lgp_design *design, size_t row);

/* The first *count sites of that order from `from` on, keyed by it; lowers *count if there are fewer.
 * The caller frees the result, which is NULL if memory is short. */
lgp_entry *lgp_first_sites(const lgp_design *design, double from, size_t *count);
