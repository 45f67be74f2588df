/* A global stage on the CPU. */
#pragma once
#include "core/src/plan/work.h"
#include "core/src/predict/workspace.h"

size_t lgp_global_workspace_bytes(const lgp_form *form, size_t centres, bool joint, size_t points);

/* Runs the plan of a global stage. It fills the means, and as they are asked for the variances, the gradients, and
 * the covariances below the diagonal. */
lgp_status lgp_global_predict(const lgp_plan *plan, const lgp_work *work, lgp_workspace *workspace,
                              lgp_error *error);
