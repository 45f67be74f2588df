/* Derivatives, as a global stage takes them. Each becomes a *probe*: an observation a short step from its row,
 * whose response is the row's own plus the rise that the derivative gives. The two share their noise, so only that
 * rise is new. Every kernel, warp and back end thus serves derivatives as it is. */
#pragma once
#include "core/src/data/observations.h"

#define LGP_PROBE_STEP 3e-3        /* Of an input's range. */
#define LGP_MOST_OBSERVATIONS 3000 /* Sites and probes. Past it, an even share of the probes is left out. */

typedef struct {
    uint32_t row, input; /* The input is the whole design's. */
    double rise;         /* Of the output. */
} lgp_probe;

/* Of a view, in order of row. Starts zeroed. */
struct lgp_probes {
    size_t count, inputs;
    lgp_probe *items;
    double *points; /* In the view's coordinates. */
};

/* The step of a probe along input k. */
double lgp_probe_step(const lgp_column *column, double value);

/* Replaces the malloc'd observations of every site by those with each one's probes after it. `noises` has, by
 * input, the nugget of a rise, or a negative number if that derivative is not believed. */
lgp_status lgp_add_probes(const lgp_design *design, const lgp_link *link, const lgp_numbers *noises,
                          lgp_observation **observations, size_t *count, lgp_error *error);
size_t lgp_count_probes(const lgp_design *design, const lgp_numbers *noises);

/* A rise leaves out the surface's curvature over the step. This adds that of the form's process. */
lgp_status lgp_bend_probes(const lgp_form *form, lgp_observation *observations, size_t count, const lgp_simd *simd,
                           lgp_error *error);
