/* Sites as a global stage sees them, and the exact process that is conditioned on them. */
#pragma once
#include "core/src/data/expansion.h"
#include "core/src/data/link.h"

typedef struct {
    uint32_t row;
    uint32_t behind; /* Of a probe: how many places before it its site is. 0 if it is no probe. */
    const double *inputs;
    double y;      /* The mean of its scaled responses. */
    double count;  /* How many those are. */
    double within; /* Their variance about it. */
    double noise;  /* The factor on the nugget here. */

    double rise, rise_nugget; /* Of a probe: see slopes.h. */
} lgp_observation;

/* The sites of a sample, or if that is NULL the first `count` by row. Their noise is even, unless it is known. The
 * caller frees *made, even after a failure. */
lgp_status lgp_observe(const lgp_design *design, size_t output, const lgp_link *link, const lgp_entry *sample,
                       size_t count, lgp_observation **made, lgp_error *error);

/* The same of every site, given the response of every row. */
lgp_status lgp_observe_responses(const lgp_design *design, const double *responses, lgp_observation **made,
                                 lgp_error *error);

/* Sets each observation's noise from an expansion. One with no rows leaves them as they are. */
lgp_status lgp_observe_noise(lgp_observation *observations, size_t count, const lgp_expansion *noise,
                             const lgp_design *design, lgp_error *error);

/* The nugget that it shares with its site and that site's other probes. */
static inline double lgp_shared_nugget(const lgp_form *form, const lgp_observation *observation) {
    return exp(form->values[LGP_LOG_NUGGET]) * observation->noise / observation->count;
}

/* Adds those to the entries below the diagonal of their correlations. */
void lgp_share_nuggets(const lgp_surface *surface, const void *observations, double *matrix);

/* Sets the weights of a surface from its factor. For `order`, here and below, see lgp_surface_factor. */
void lgp_weigh_observations(const lgp_surface *surface, const lgp_observation *observations, const int *order,
                            const double *factor);

/* Makes the surface that is the mean of the form's process, given the observations. *factor becomes its L (see
 * surface.h). The caller frees both, even after a failure. */
lgp_status lgp_condition_in_order(lgp_surface *surface, const lgp_form *form, const lgp_observation *observations,
                                  size_t count, const lgp_simd *simd, int *order, double **factor,
                                  lgp_error *error);

/* The centres stay in the observations' order. */
static inline lgp_status lgp_condition(lgp_surface *surface, const lgp_form *form,
                                       const lgp_observation *observations, size_t count, const lgp_simd *simd,
                                       double **factor, lgp_error *error) {
    return lgp_condition_in_order(surface, form, observations, count, simd, NULL, factor, error);
}
