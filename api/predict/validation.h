/* How well a design predicts rows that are held out of it. */
#pragma once
#include "api/predict/request.h"
#include "core/src/plan/backend.h"

#define LGP_VALIDATION_ROWS 1000

typedef lgp_status lgp_predictor(void *context, const lgp_plan *plan, const lgp_work *work, lgp_error *error);

/* The rows are cut out as lgp_holdout_cut does, and none of them was used to tune the model. */
lgp_status lgp_validate(const lgp_emulator *emulator, const lgp_request *request, lgp_predictor *predict,
                        void *context, json_t **report, lgp_error *error);
