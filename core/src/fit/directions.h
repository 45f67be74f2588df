/* The directions along which a surface changes most. */
#pragma once
#include "core/src/base/status.h"

#define LGP_MOST_TURNED_INPUTS 128

/* From `count` gradients, by point and then input. Writes `wanted` directions of unit length,
 * the strongest first: the eigenvectors of the gradients' second moments. */
lgp_status lgp_principal_directions(const double *gradients, size_t count, size_t inputs, size_t wanted,
                                    double *directions, lgp_error *error);
