/* The sites that a fit looks at. */
#pragma once
#include "core/src/base/order.h"
#include "core/src/data/design.h"

/* The first sites in site order, up to a bound. Rows that crowd, as an optimiser's do, say little about the surface
 * and mislead a likelihood. So where they are many, only one of each crowd is kept. Strays are left out too. The
 * caller frees *sample, even after a failure. */
lgp_status lgp_draw_sample(const lgp_design *design, lgp_entry **sample, size_t *count, lgp_error *error);

/* Writes the sample to `reordered`, with those sites last that are merely near an earlier one. *apart is how many
 * come before them. */
lgp_status lgp_put_near_sites_last(const lgp_design *design, const lgp_entry *sample, size_t count,
                                   lgp_entry *reordered, size_t *apart, lgp_error *error);

/* Where input k of all but a few of some sites lies, widened on each side by `widths` times its own width. It is
 * unbounded if that is 0. `scratch` has an entry for each site. */
typedef struct {
    double low, high;
} lgp_bulk;
lgp_bulk lgp_bulk_of(const lgp_design *design, size_t k, const lgp_entry *sites, size_t count, double widths,
                     lgp_entry *scratch);
