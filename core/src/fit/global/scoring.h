/* Fisher scoring within bounds: Newton's method, on a curvature that is V'V plus a diagonal.
 *
 * Rows without noise fix some values a million times more sharply than others. A method that has only gradients
 * takes hundreds of steps there, and stops far from the top. */
#pragma once
#include <stdbool.h>

#include "core/src/base/arena.h"
#include "core/src/base/status.h"

typedef struct {
    /* An infinite loss turns the search back. A failure ends it. */
    lgp_status (*evaluate)(void *context, const double *at, double *loss, lgp_error *error);
    /* At the point that was last evaluated, it fills `gradient`, `root` and `diagonal`. */
    void (*differentiate)(void *context, const double *at);
    void *context;
    size_t count;
    size_t rows, stride; /* Of V, which has a column for each value. */
    double tolerance;    /* In the loss. */
    double evaluations;  /* How many are left. */
    bool converged;

    double *low, *high;
    double *best; /* Where to start. However the search ends, the best point that it saw. */
    double *gradient, *root, *diagonal;
    double *stiffness, *step, *trial, *gram, *system, *scaled;
} lgp_scoring;

/* Lays out room for the count, the rows and the stride that are set. */
void lgp_scoring_take(lgp_scoring *scoring, lgp_arena *arena);

lgp_status lgp_scoring_minimise(lgp_scoring *scoring, lgp_error *error);
