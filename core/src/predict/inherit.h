/* The models of a design, carried over to one that has its rows and more. */
#pragma once
#include "core/src/predict/runner.h"

/* Gives the design the earlier one's models, ready to predict. If they cannot serve the new rows, *inherited is
 * false and the design has none. */
lgp_status lgp_inherit_models(lgp_design *design, const lgp_design *earlier, lgp_runner *runner, bool *inherited,
                              lgp_error *error);
