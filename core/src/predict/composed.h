/* Predicts an output of a design that has views: through its own, or as a sum of components. */
#pragma once
#include "core/src/predict/runner.h"

/* Starts zeroed, and is filled by the first output that needs it. */
typedef struct lgp_component_answers {
    lgp_work works[LGP_MOST_COMPONENTS];
    char *memory;
} lgp_component_answers;

void lgp_component_answers_free(lgp_component_answers *answers);

/* Sets the means, variances and degrees of freedom of an output, and any gradients and covariances that the work
 * wants, from those of its components. */
void lgp_sum_components(const lgp_design *design, size_t output, const lgp_work *components, bool means_alone,
                        const lgp_work *work);

/* `predict` answers for a view. */
typedef lgp_status lgp_predictor(lgp_runner *, const lgp_plan *, const lgp_work *, lgp_error *);
lgp_status lgp_predict_composed(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work,
                                lgp_predictor *predict, lgp_error *error);
