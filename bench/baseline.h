/* The paper's algorithm, written plainly on OpenBLAS: a scan for neighbours, every candidate scored through the
 * partitioned inverse at each step, and Newton's method on the likelihood's derivatives. It is the benchmark's
 * baseline and the tests' oracle, so it shares no numerics with the library. Only the Gaussian kernel, on unscaled
 * inputs. */
#pragma once
#include "core/src/base/formulas.h"
#include "core/src/data/design.h"

typedef struct baseline baseline;

typedef struct {
    double mean, variance, lengthscale;
    const uint32_t *rows; /* Valid until the next call. */
} baseline_answer;

/* Takes start, size, candidates, fit, the lengthscale's settings and the nugget from the recipe. */
baseline *baseline_new(const lgp_design *design, const lgp_recipe *recipe);
baseline_answer baseline_predict(baseline *plain, const double *q);
void baseline_free(baseline *plain);
