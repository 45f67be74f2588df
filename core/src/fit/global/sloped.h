/* Fits the smooth model again, with the derivatives that its design has. The model of the values alone shows which
 * derivatives contradict them. */
#pragma once
#include "core/src/fit/problem.h"
#include "core/src/model/roots.h"

/* After lgp_fit_small. It leaves the roots as they are unless the derivatives help. */
lgp_status lgp_fit_sloped(const lgp_fit_problem *problem, lgp_roots_stage *roots, lgp_error *error);
