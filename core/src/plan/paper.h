/* The `paper` preset: the published method, with starting values, bounds and priors by laGP's rules. */
#pragma once
#include "core/src/search/index.h"

/* All but the lengthscale, and a nugget that is fitted, which follow from the design. */
extern const lgp_recipe lgp_paper_recipe;

lgp_status lgp_paper_lengthscale(lgp_index *index, lgp_parameter *lengthscale, lgp_error *error);
lgp_status lgp_paper_nugget(const lgp_design *design, size_t output, lgp_parameter *nugget, lgp_error *error);
