/* Whether a model expected the rows that were appended to its design.
 *
 * Its parameters were fitted without them. If they miss its predictions by far more than its error bars, those
 * parameters are wrong, and to condition on the rows would bend the surface while it claimed to be as sure as
 * before. */
#pragma once
#include "core/src/predict/runner.h"

/* `grown` has the rows of `earlier`, which is fitted, and then more. The answer does not depend on the runner. */
lgp_status lgp_find_surprise(const lgp_design *earlier, const lgp_design *grown, lgp_runner *runner,
                             bool *surprised, lgp_error *error);
