/* The `paper` preset's starting values, bounds and priors, which follow from the design by laGP's rules. */
#pragma once
#include "core/src/data/index.h"

lgp_status lgp_paper_lengthscale(lgp_index *index, lgp_parameter *lengthscale, lgp_error *error);

/* For a nugget that is fitted. */
lgp_status lgp_paper_nugget(const lgp_design *design, size_t output, lgp_parameter *nugget, lgp_error *error);
