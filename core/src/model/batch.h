/* The one way that the library and the server predict. A batch is cut into slices, and a worker takes each through
 * the whole tree, on its own back end. */
#pragma once
#include "core/src/model/prediction.h"

/* Fails unless every number is finite. */
lgp_status lgp_predict_batch(lgp_runner *runner, const lgp_inquiry *inquiry, const lgp_prediction *prediction,
                             lgp_error *error);

/* The same for several outputs of one design, at the same points under the same options. Components that they
 * share are predicted once. */
lgp_status lgp_predict_outputs(lgp_runner *runner, const lgp_inquiry *inquiries, const lgp_prediction *predictions,
                               size_t outputs, lgp_error *error);
