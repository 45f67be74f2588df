/* A Vecchia likelihood of the input scales and the nugget, with its gradient.
 *
 * Sites are taken in a pseudo-random order, and some of them, the targets, are each predicted from their nearest
 * earlier sites. Early targets have distant neighbours and teach the long range; late ones teach the short. */
#pragma once
#include "core/src/predict/runner.h"

#define LGP_NEIGHBOURS 30

/* Parameters are log((spread / scale)^2) for each input, then log(nugget). */
typedef struct {
    const lgp_design *design;
    lgp_response response;
    double y_centre, y_scale;
    const lgp_entry *sample;
    size_t sample_count;
    lgp_runner *runner;

    size_t target_count;
    uint32_t *targets, *neighbours; /* Positions in the sample. */
    double *leaves;                 /* The scaled sample, in blocks for lgp_simd.scan. */
    double *scales;
    double *terms; /* By target: its error and variance, then the derivatives of each by every parameter. */
    int kernel;
    double nugget;
} lgp_vecchia;

/* Completes a struct whose fields up to `runner` are set, with room for up to `targets` targets. */
lgp_status lgp_vecchia_open(lgp_vecchia *vecchia, size_t targets, lgp_error *error);
void lgp_vecchia_close(lgp_vecchia *vecchia);

/* Sets v->scales. */
void lgp_vecchia_scale(lgp_vecchia *vecchia, const double *parameters);

/* Picks about `targets` targets, and finds their neighbours under the parameters' scales. */
lgp_status lgp_vecchia_link(lgp_vecchia *vecchia, size_t targets, const double *parameters, lgp_error *error);

/* Minus the log likelihood a target, at its best process variance, which goes to *signal. */
lgp_status lgp_vecchia_loss(lgp_vecchia *vecchia, int kernel, const double *parameters, double *loss,
                            double *gradient, double *signal, lgp_error *error);
