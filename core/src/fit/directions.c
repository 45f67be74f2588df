#include "core/src/fit/directions.h"

#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/base/order.h"
#include "core/src/base/shared.h"

#define LONGEST 0.9 /* No gradient counts as longer than this quantile, or a jump would decide the directions. */

static double length_of(const double *gradient, size_t inputs) {
    double squares = 0;
    for (size_t k = 0; k < inputs; k++) squares += lgp_square(gradient[k]);
    return isfinite(squares) ? sqrt(squares) : 0;
}

/* Adds to the lower triangle, in units of the longest gradient. `lengths` is scratch. */
static void sum_moments(const double *gradients, size_t count, size_t inputs, lgp_entry *lengths, double *moments) {
    for (uint32_t i = 0; i < count; i++) lengths[i] = (lgp_entry){length_of(gradients + i * inputs, inputs), i, 0};
    const double longest = lgp_quantile(lengths, count, LONGEST);
    for (const double *gradient = gradients; gradient < gradients + count * inputs; gradient += inputs) {
        const double length = length_of(gradient, inputs);
        if (length == 0) continue;
        const double unit = fmax(length, longest);
        for (size_t j = 0; j < inputs; j++) {
            for (size_t k = j; k < inputs; k++)
                moments[j * inputs + k] += gradient[j] / unit * (gradient[k] / unit);
        }
    }
}

lgp_status lgp_principal_directions(const double *gradients, size_t count, size_t inputs, size_t wanted,
                                    double *directions, lgp_error *error) {
    lgp_entry *lengths = malloc(count * sizeof *lengths);
    double *moments = calloc((inputs + 4) * inputs, sizeof *moments);
    lgp_status status = LGP_OK;
    if (!lengths || !moments) {
        status = lgp_no_memory(error);
        goto done;
    }
    sum_moments(gradients, count, inputs, lengths, moments);
    if (!lgp_eigenvectors(moments, inputs, moments + inputs * inputs)) {
        status = lgp_fail(error, LGP_INVALID, "the directions of the response could not be found");
        goto done;
    }
    for (size_t r = 0; r < wanted; r++)
        memcpy(directions + r * inputs, moments + (inputs - 1 - r) * inputs, inputs * sizeof *directions);
done:
    free(lengths);
    free(moments);
    return status;
}
