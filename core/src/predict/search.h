/* What the searches that stay on the CPU (mspe and joint) share: a plain partial factor, stored by columns. */
#pragma once
#include <string.h>

#include "core/src/simd/simd.h"

/* Copies the candidates' coordinates into x, by input, with columns of `stride` values. */
static inline void lgp_gather_candidates(const lgp_alc *search, size_t stride, double *x) {
    memset(x, 0, search->dim * stride * sizeof *x);
    for (size_t c = 0; c < search->count; c++) {
        const double *point = lgp_candidate_point(search, c);
        for (size_t k = 0; k < search->dim; k++) x[k * stride + c] = point[k];
    }
}
