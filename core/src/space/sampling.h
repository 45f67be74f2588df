/* Places that follow a region's distribution: its marginals under its copula, given its relations. */
#pragma once
#include "core/src/space/region.h"

/* Makes independent, uniform places follow it. Tied inputs are drawn by a Markov chain, so neighbours in the
 * list are a little alike. */
void lgp_distribute(const lgp_region *region, double *places, size_t count, lgp_random *random);

/* Writes a place near another, in a way that keeps the distribution as it is. A stride of 1 forgets the other. */
void lgp_perturb(const lgp_region *region, const double *from, double stride, lgp_random *random, double *to);

/* Draws some inputs afresh, given the rest. */
typedef struct {
    const lgp_region *region;
    const bool *fresh; /* By input. */
    size_t *order;     /* The inputs, those that are kept first, */
    double *factor;    /* and L of their correlations in that order. */
    lgp_moves moves;
} lgp_redrawing;

lgp_status lgp_open_redrawing(const lgp_region *region, const bool *fresh, lgp_redrawing *redrawing,
                              lgp_scratch *scratch, lgp_error *error);

/* `uniform` is a place of independent values. If the inputs are independent too, the fresh ones just take those. */
void lgp_redraw(const lgp_redrawing *redrawing, const double *from, const double *uniform, lgp_random *random,
                double *to);
