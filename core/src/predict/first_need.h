/* Makes something that threads share, on first need. */
#pragma once
#include "core/src/base/once.h"
#include "core/src/predict/runner.h"

typedef lgp_status lgp_maker(void *context, lgp_runner *runner, lgp_error *error);

/* Calls `make` unless the thing is made, or waits for the thread that is making it. After a failure, the next
 * caller tries again. */
lgp_status lgp_make_once(lgp_once *once, lgp_maker *make, void *context, lgp_runner *runner, lgp_error *error);
