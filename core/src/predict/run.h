/* What all runners share, and the way to hand one a plan. */
#pragma once
#include "core/src/predict/runner.h"

/* Work that is not in slices goes through in pieces of about this many values, which bounds the memory that it
 * needs beside its own. */
#define LGP_PIECE_VALUES 500000

/* Builds the plan's index, and fills the work's arrays. */
lgp_status lgp_run_plan(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error);

/* `run_slices`, for a runner that stays on one thread. */
lgp_status lgp_run_as_one_slice(lgp_runner *own, const lgp_sliced_work *batch, lgp_error *error);

/* Takes a slice of no points through the batch's task. That builds, on all of the runner's workers, any index or
 * factor that the slices will need. `note`, unless NULL, is shown each plan that they will run. */
lgp_status lgp_rehearse(lgp_runner *runner, const lgp_sliced_work *batch,
                        void (*note)(void *context, const lgp_plan *), void *context, lgp_error *error);
