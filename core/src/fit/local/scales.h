/* The first step of a fit: NLopt's L-BFGS on the likelihood of vecchia.h, for each kernel. */
#pragma once
#include "core/src/fit/problem.h"

/* Sets the model's scales, kernel, nugget and signal, given its response map. */
lgp_status lgp_fit_scales(const lgp_fit_problem *problem, lgp_local_model *model, lgp_error *error);
