/* A leaf's points as codes: each coordinate as one byte, on a grid over the leaf's box. A search sifts the codes,
 * and reads in full only the points that may be near enough. A box is the least value of each coordinate, then the
 * greatest. */
#pragma once
#include "core/src/base/shared.h"

#define LGP_LEAF 64 /* Points in a leaf of the tree. */
#define LGP_MAX_CODE 255
#define LGP_CODES_A_WORD 4

/* Byte b of word w is the code of the leaf's point b * LGP_CODE_WORDS + w, which suits vectors of words. */
#define LGP_CODE_WORDS (LGP_LEAF / LGP_CODES_A_WORD)

/* A code stands for the box's least value plus that many steps. */
LGP_SHARED double lgp_code_step(const double *box, size_t dim, size_t k) {
    return (box[dim + k] - box[k]) * (1.0 / LGP_MAX_CODE);
}

/* A point within the squared distance `limit` has a code within this distance, even if that is summed in floats.
 * `diagonal` is the sum of the squares of the steps. */
LGP_SHARED double lgp_code_reach(double diagonal, double limit) {
    const double rounding = 1.001;
    return (sqrt(limit) + 0.5 * sqrt(diagonal)) * rounding + 1e-150;
}

/* Makes a distance to a box slightly too small, so that however the sums are rounded no point of it is nearer. */
#define LGP_BOX_MARGIN (1 - 1e-12)
