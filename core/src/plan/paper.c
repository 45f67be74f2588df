#include "core/src/plan/paper.h"

#include <stdlib.h>

#define SAMPLE_ROWS 1000
#define GAMMA_95 3.907363951625589 /* The 95% quantile of a Gamma distribution with shape 3/2 and rate 1. */

/* Every row of a small design. Of a larger one, a pseudo-random row from each of SAMPLE_ROWS equal stretches. */
static size_t sampled_row(size_t i, size_t rows) {
    if (rows <= SAMPLE_ROWS) return i;
    const size_t first = i * rows / SAMPLE_ROWS;
    return first + lgp_mix(i) % ((i + 1) * rows / SAMPLE_ROWS - first);
}

static lgp_status measure_lengthscale(const lgp_space *space, lgp_parameter *out, lgp_error *error) {
    const size_t rows = lgp_least(space->count, SAMPLE_ROWS);
    const size_t dim = space->dim;
    lgp_entry *pairs = malloc(rows * rows / 2 * sizeof *pairs + rows * dim * sizeof(double));
    if (!pairs) return lgp_no_memory(error);
    double *x = (double *)(pairs + rows * rows / 2);
    double least = INFINITY;
    double greatest = 0;
    size_t count = 0;
    for (size_t i = 0; i < rows; i++) {
        for (size_t k = 0; k < dim; k++) x[i * dim + k] = lgp_coordinate(space, sampled_row(i, space->count), k);
        for (size_t j = 0; j < i; j++) {
            double sum = 0;
            for (size_t k = 0; k < dim; k++)
                sum += (x[i * dim + k] - x[j * dim + k]) * (x[i * dim + k] - x[j * dim + k]);
            if (sum < 1e-299) continue;
            pairs[count] = (lgp_entry){sum, (uint32_t)count, 0};
            count++;
            least = fmin(least, sum);
            greatest = fmax(greatest, sum);
        }
    }
    *out = count ? (lgp_parameter){lgp_quantile(pairs, count, 0.1), least / 2, greatest, 1.5, GAMMA_95 / greatest}
                 : (lgp_parameter){1, 1, 1, 1, 0};
    free(pairs);
    return LGP_OK;
}

lgp_status lgp_paper_lengthscale(lgp_index *index, lgp_parameter *lengthscale, lgp_error *error) {
    lgp_status status = LGP_OK;
    pthread_mutex_lock(&index->lock);
    if (index->paper_lengthscale.start == 0)
        status = measure_lengthscale(&index->space, &index->paper_lengthscale, error);
    *lengthscale = index->paper_lengthscale;
    pthread_mutex_unlock(&index->lock);
    return status;
}

lgp_status lgp_paper_nugget(const lgp_design *design, size_t output, lgp_parameter *nugget, lgp_error *error) {
    const double least = 1.5e-8;
    const double most = 1e12;
    const size_t rows = lgp_least(design->rows, SAMPLE_ROWS);
    lgp_entry *squares = calloc(rows, sizeof *squares);
    if (!squares) return lgp_no_memory(error);
    double centre = 0;
    double mean = least;
    double greatest = least;
    for (size_t i = 0; i < rows; i++) {
        squares[i].key = lgp_design_row(design, sampled_row(i, design->rows))[design->inputs + output];
        centre += squares[i].key / (double)rows;
    }
    for (size_t i = 0; i < rows; i++) {
        squares[i] = (lgp_entry){(squares[i].key - centre) * (squares[i].key - centre), (uint32_t)i, 0};
        mean += squares[i].key / (double)rows;
        greatest = fmax(greatest, squares[i].key);
    }
    *nugget = (lgp_parameter){lgp_clamp(lgp_quantile(squares, rows, 0.025), least, most), least,
                              fmin(greatest, most), 1.5, GAMMA_95 / mean};
    free(squares);
    return LGP_OK;
}
