/* What a region consists of. region.h opens and uses one. */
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

/* The ways in which some related inputs can move and keep every equation. */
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

static inline bool lgp_is_tied(const lgp_region *region, size_t k) { return region->tied && region->tied[k]; }
