/* The one space that every study obeys: a marginal for each input, linear relations among some, and perhaps a
 * Gaussian copula. A *place* in the unit cube stands for the point that has those quantiles. A study gets its
 * places only from sampling.h and stepping.h, so they are all within the region. */
#pragma once
#include "core/src/base/chance.h"
#include "core/src/base/scratch.h"
#include "core/src/space/marginal.h"

#define LGP_MOST_RELATIONS 64

/* A weighted sum of the inputs lies between two bounds, which may be infinite. Equal ones make an equation. */
typedef struct {
    double *weights; /* By input. */
    double low, high;
} lgp_relation;

/* The ways in which some related inputs can move and keep every equation. See relations.h. */
typedef struct {
    size_t count;
    size_t *leads;      /* The input that each direction moves by 1, */
    double *directions; /* and what it moves every input by. */
} lgp_moves;

typedef struct {
    size_t inputs;
    lgp_marginal *marginals;
    size_t relation_count;
    lgp_relation *relations;
    double *correlations; /* Of the inputs' normal scores, as a whole matrix. NULL if they are independent. */

    /* These are set as it is opened. */
    bool *tied; /* By input: whether it is ranged, and in a relation or correlated beside one. NULL if none is. */
    lgp_moves moves;
    double *anchor;             /* A point within it. */
    double *factor, *precision; /* Of the correlations: L, and the inverse. */
} lgp_region;

/* Takes room for the marginals, which the caller sets. */
lgp_status lgp_region_begin(lgp_region *region, size_t inputs, lgp_scratch *scratch, lgp_error *error);

/* Readies it, once its relations and correlations are set. Fails if it is empty, or they are impossible. */
lgp_status lgp_region_open(lgp_region *region, lgp_scratch *scratch, lgp_error *error);

static inline bool lgp_is_tied(const lgp_region *region, size_t k) { return region->tied && region->tied[k]; }

/* Whether some inputs say something of others. Scenarios aside. */
static inline bool lgp_is_dependent(const lgp_region *region) { return region->tied || region->correlations; }

bool lgp_region_holds(const lgp_region *region, const double *point);

/* The points of `count` places, and back. Each may write over what it reads. */
void lgp_place_points(const lgp_region *region, const double *places, size_t count, double *points);
void lgp_point_places(const lgp_region *region, const double *points, size_t count, double *places);

/* Moves a point to a near one within the region. */
void lgp_bring_within(const lgp_region *region, double *point);
