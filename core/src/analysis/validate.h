/* How well a design predicts rows that are held out of it. */
#pragma once
#include "core/src/analysis/holdout.h"
#include "core/src/predict/runner.h"

/* The most rows that the validation of one output predicts. */
size_t lgp_validation_rows(const lgp_design *design);

/* The estimated seconds of one core that an outline's validation takes, beyond predicting those rows. */
double lgp_validation_overhead(const lgp_plan *outline);

/* The validations of a design's components, which outputs share. Starts zeroed. */
typedef struct {
    size_t count;
    lgp_holdout holdouts[LGP_MOST_COMPONENTS];
} lgp_component_holdouts;

void lgp_component_holdouts_free(lgp_component_holdouts *components);

/* Validates those of the first `count` components that are not yet. */
lgp_status lgp_validate_components(const lgp_design *design, size_t count, const lgp_options *options,
                                   lgp_runner *runner, lgp_component_holdouts *components, lgp_error *error);

/* Predicts every row of a small design, or else rows that took no part in the fit. Each is cut out as
 * lgp_holdout_cut does. Free the holdout even if this fails. */
lgp_status lgp_validate(const lgp_design *design, size_t output, const lgp_options *options, lgp_runner *runner,
                        lgp_component_holdouts *components, lgp_holdout *holdout, lgp_error *error);

/* The same for a design with no views, on the rows of `like` unless that is NULL. */
lgp_status lgp_validate_on(const lgp_design *design, size_t output, const lgp_options *options,
                           const lgp_holdout *like, lgp_runner *runner, lgp_holdout *holdout, lgp_error *error);

/* Holds out the same rows of an output that shares the components, and sums their predictions. */
lgp_status lgp_sum_holdouts(const lgp_design *design, size_t output, const lgp_component_holdouts *components,
                            lgp_holdout *holdout, lgp_error *error);
