/* A batch of points for a back end, and where their answers go. */
#pragma once
#include "core/src/plan/plan.h"

/* Each array has one entry a point. Only points, mean, variance and df are needed; the others may be NULL. */
typedef struct {
    size_t count;
    const double *points;
    const double *lengthscales;        /* Starting values. */
    const double *exclusion_distances; /* Rows within this squared distance are left out, to hold them out. */
    const uint32_t *excluded_groups;   /* So are the rows of this group, if the plan holds groups out. */
    const uint8_t *known;              /* Where set, the point's lengthscale, nugget and rows are given. */
    lgp_cancel cancel;

    double *mean, *variance, *df;
    double *noise; /* The variance of the noise, whether or not `variance` includes it. */
    double *lengthscale, *nugget;
    uint32_t *rows; /* recipe.size a point; see LGP_NO_ROW. A joint prediction has one such list. */
    double *gradient;
    double *covariance; /* Of a joint prediction. */
    double *features;   /* If given, a global plan only writes the points here, as its form places them. */

    /* The two factors of the variance, for a plan that is for_fit. */
    double *signal;      /* The local estimate of the process's variance. */
    double *unexplained; /* The share of it that the rows leave at the point, noise included. */
} lgp_work;

/* The part of some work from point `first` on. */
lgp_work lgp_work_slice(const lgp_work *work, const lgp_plan *plan, size_t first, size_t count);
