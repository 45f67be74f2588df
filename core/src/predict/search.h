/* What the searches that stay on the CPU (mspe and joint) share: a plain partial factor, stored by columns. */
#pragma once
#include <string.h>

#include "core/src/predict/workspace.h"

/* Copies the candidates' coordinates into x, by input, with columns of `stride` values. */
static inline void lgp_gather_candidates(const lgp_alc *search, size_t stride, double *x) {
    memset(x, 0, search->dim * stride * sizeof *x);
    for (size_t c = 0; c < search->count; c++) {
        const double *point = lgp_candidate_point(search, c);
        for (size_t k = 0; k < search->dim; k++) x[k * stride + c] = point[k];
    }
}

/* Like lgp_simd.alc, but chooses rows by laGP's estimate of the mean squared prediction error. */
size_t lgp_mspe(const lgp_alc *search, const lgp_simd *simd, const lgp_plan *plan, uint32_t *chosen);
size_t lgp_mspe_scratch(size_t count, size_t dim, size_t size);
