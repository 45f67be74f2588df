/* The top of a tree. Only here is the noise added to the surface's variance, and a belief taken from the model's
 * scale to the output's. */
#pragma once
#include "core/src/model/inquiry.h"

/* Points, and room for what is wanted of them. `mean` is needed, and so is `variance` unless the inquiry is for
 * means alone. The rest may be NULL. */
typedef struct {
    size_t count;
    const double *points;
    const uint32_t *held_out; /* As in lgp_belief. */
    bool on_model_scale;      /* The answers stay there. On a log scale the mean is then that of the surface. */
    lgp_memo *memo;

    double *mean, *variance, *df;
    double *noise; /* Its variance, on the model's scale. */
    double *lower, *upper;
    double *gradient, *covariance;
    double *lengthscale, *nugget;
    uint32_t *rows;
    uint8_t *outside;

    const double *truth; /* If it is given, each point is scored against it: */
    double *crps;        /* the continuous ranked probability score. */
} lgp_prediction;

/* Takes all the points down the tree together. `lengthscales` are their starting values, or NULL. */
lgp_status lgp_predict_through(lgp_runner *runner, const lgp_inquiry *inquiry, const lgp_prediction *prediction,
                               const double *lengthscales, lgp_error *error);

/* Fills the drawing's values, on the output's own scale. Each draw is a multivariate Student-t on the model's,
 * about what the inquiry predicts. The memo may be NULL. */
lgp_status lgp_draw(lgp_runner *runner, const lgp_inquiry *inquiry, lgp_drawing drawing, lgp_memo *memo,
                    lgp_error *error);
