/* A Vecchia likelihood of the input scales and the nugget, with its gradient.
 *
 * Sites are taken in a pseudo-random order, and some of them, the targets, are each predicted from their nearest
 * earlier sites. Early targets have distant neighbours and teach the long range; late ones teach the short.
 *
 * The parameters are each input's relevance, log((spread / scale)^2), and then log(nugget). */
#pragma once
#include "core/src/fit/problem.h"

#define LGP_NEIGHBOURS 30
#define LGP_LEAST_SIGNAL 1e-30 /* That of a constant output. */

typedef struct {
    const lgp_fit_problem *problem;
    lgp_response response;
    lgp_response_map response_map;
    lgp_space space; /* Under the scales that were last given. */
    double *scales;

    size_t target_count;
    uint32_t *targets, *neighbours; /* Positions in the sample. */
    double *leaves;                 /* The sample's coordinates, in blocks for lgp_simd.scan. */
    double *terms;                  /* By target: its error and variance, and their slopes. */
    int kernel;
    double nugget;
    char *memory;
} lgp_vecchia;

/* With room for up to `targets` targets. Close it even if this fails. */
lgp_status lgp_vecchia_open(lgp_vecchia *vecchia, const lgp_fit_problem *problem, lgp_response_map response_map,
                            size_t targets, lgp_error *error);
void lgp_vecchia_close(lgp_vecchia *vecchia);

/* The scales that some parameters stand for. */
void lgp_vecchia_scales(const lgp_design *design, const double *parameters, double *scales);

/* Picks about `targets` targets, and finds their neighbours under the parameters' scales. */
lgp_status lgp_vecchia_link(lgp_vecchia *vecchia, size_t targets, const double *parameters, lgp_error *error);

/* Minus the log likelihood a target, at its best process variance, which goes to *signal. */
lgp_status lgp_vecchia_loss(lgp_vecchia *vecchia, int kernel, const double *parameters, double *loss,
                            double *gradient, double *signal, lgp_error *error);
