/* The one space that every study obeys: a marginal for each input, linear relations among some, and perhaps a
 * Gaussian copula. A *place* in the unit cube stands for the point that has those quantiles. A study gets its
 * places only from sampling.h and stepping.h, so they are all within the region. */
#pragma once
#include "core/src/space/terms.h"

/* Takes room for the marginals, which the caller sets. */
lgp_status lgp_region_begin(lgp_region *region, size_t inputs, lgp_scratch *scratch, lgp_error *error);

/* Readies it, once its relations and correlations are set. Fails if it is empty, or they are impossible. */
lgp_status lgp_region_open(lgp_region *region, lgp_scratch *scratch, lgp_error *error);

/* Whether some inputs say something of others. Scenarios aside. */
static inline bool lgp_is_dependent(const lgp_region *region) { return region->tied || region->correlations; }

bool lgp_region_holds(const lgp_region *region, const double *point);

/* The points of `count` places, and back. Each may write over what it reads. */
void lgp_place_points(const lgp_region *region, const double *places, size_t count, double *points);
void lgp_point_places(const lgp_region *region, const double *points, size_t count, double *places);

/* Moves a point to a near one within the region. */
void lgp_bring_within(const lgp_region *region, double *point);
