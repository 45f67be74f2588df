/* Fits one output's fidelities from the roughest up. Each is tried alone, as a multiple of the level below plus a
 * difference, and as any function of that level and the inputs. Held-out rows choose. */
#pragma once
#include "core/src/fit/outputs/outputs.h"

/* The caller frees *tree, even after a failure. */
lgp_status lgp_fit_levels(lgp_row_source source, lgp_runner *runner, lgp_fit_span span, lgp_stage **tree,
                          lgp_error *error);
