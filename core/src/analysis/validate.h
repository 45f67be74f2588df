/* How well a model predicts rows that are held out of it. */
#pragma once
#include "core/src/model/batch.h"

/* Starts zeroed. */
typedef struct {
    lgp_prediction predicted; /* With its rows, their truth, intervals and scores. */
    /* A new point's error over a held-out row's. It is 1 unless the model is far surer of new points than of those,
     * as it is of runs that were each chosen where the others said least. */
    double relief;
    lgp_scratch scratch;
} lgp_validation;

typedef struct {
    double held_out_rmse;
    double rmse, crps; /* Of a new point. */
    double coverage;   /* Of the intervals. */
    double q2;         /* 1 less the squared errors' share of the rows' variance. */
} lgp_scores;

/* The most rows that the validation of one output predicts. */
size_t lgp_validation_rows(const lgp_design *design);

/* Predicts every row of a small design, or else rows that took no part in the fit. Each is predicted without its
 * site and its group, and on a grid without the rows that share a line with it. `like`, unless NULL, names the rows
 * instead. The memo may be NULL. Free the validation even if this fails. */
lgp_status lgp_validate(const lgp_inquiry *inquiry, const lgp_validation *like, lgp_memo *memo, lgp_runner *runner,
                        lgp_validation *validation, lgp_error *error);

/* Sets the relief of a validation of the design's own output. */
lgp_status lgp_measure_relief(const lgp_inquiry *inquiry, lgp_runner *runner, lgp_validation *validation,
                              lgp_error *error);

static inline void lgp_validation_free(lgp_validation *validation) { lgp_scratch_free(&validation->scratch); }

lgp_scores lgp_validation_scores(const lgp_validation *validation);
