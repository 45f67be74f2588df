/* Hands a plan's work to a runner. */
#pragma once
#include "core/src/predict/runner.h"

/* A batch goes through in pieces of about this many values, which bounds the memory that it needs
 * beside its own. */
#define LGP_PIECE_VALUES 500000

/* The runner's `predict`, once the plan's index is built. A large batch on a large tree is put in an order in which
 * each point lies near the last, so that its search finds much of the tree in the cache. */
lgp_status lgp_run_plan(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error);
