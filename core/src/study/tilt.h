/* Where an output has a heavy tail, its variance comes from points that a plain sample never reaches. A tilt moves
 * and widens each input's normal score towards them, and weights make up for that. */
#pragma once
#include "core/src/study/study.h"

typedef struct {
    bool is_tilted;
    double centre[LGP_MAX_INPUTS], width[LGP_MAX_INPUTS];
} lgp_tilt;

/* There is none unless the tail is heavy and the inputs are independent. */
lgp_status lgp_find_tilt(lgp_study *study, lgp_tilt *tilt);

/* Moves uniform places, and writes the weight of each of their values. */
void lgp_apply_tilt(const lgp_tilt *tilt, size_t inputs, size_t count, double *places, double *weights);

static inline double lgp_weight_of(const double *values, size_t count) {
    double product = 1;
    for (size_t i = 0; i < count; i++) product *= values[i];
    return product;
}
