/* NLopt's L-BFGS, within bounds. */
#pragma once
#include "core/src/base/status.h"

/* An infinite loss turns the search back. A failure ends it. */
typedef lgp_status lgp_loss_function(void *context, const double *at, double *loss, double *gradient,
                                     lgp_error *error);

typedef struct {
    lgp_loss_function *objective;
    void *context;
    size_t count;
    const double *low, *high;
    double tolerance; /* In the loss. */
    int evaluations;  /* How many are left. */

    double *best; /* Where to start. However the search ends, the best point that it saw, */
    double loss;  /* and the loss there. */
} lgp_minimum;

lgp_status lgp_minimise(lgp_minimum *minimum, lgp_error *error);
