/* laGP's refinement of ALC, which chooses rows by an estimate of the mean squared prediction error. */
#pragma once
#include "core/src/plan/plan.h"

/* Like lgp_simd.alc, with lgp_mspe_scratch() doubles of scratch. */
size_t lgp_mspe(const lgp_alc *search, const lgp_simd *simd, const lgp_plan *plan, uint32_t *chosen);
size_t lgp_mspe_scratch(size_t count, size_t dim, size_t size);
