#include "core/src/plan/paper.h"

#include <stdlib.h>

#define SAMPLE_ROWS 1000
#define PRIOR_SHAPE 1.5
#define LENGTHSCALE_QUANTILE 0.1 /* Of the squared distances: where the lengthscale starts. */
#define NUGGET_QUANTILE 0.025    /* Of the squared centred responses: where a fitted nugget starts. */
#define LEAST_NUGGET 1.5e-8      /* The root of a double's precision. */
#define MOST_NUGGET 1e12
#define SAME_POINT 1e-299          /* A squared distance below this counts as zero. */
#define GAMMA_95 3.907363951625589 /* The 95% quantile of a Gamma distribution with shape 3/2 and rate 1. */

const lgp_recipe lgp_paper_recipe = {.method = LGP_ALC,
                                     .kernel = LGP_GAUSSIAN,
                                     .fit = LGP_FIT_LENGTHSCALE,
                                     .stages = 1,
                                     .start = 6,
                                     .size = 50,
                                     .candidates = 1050,
                                     .noise = true,
                                     .nugget = {.start = 1e-4, .min = 1e-4, .max = 1e-4, .shape = 1, .rate = 0},
                                     .response_map = {.centre = 0, .scale = 1},
                                     .signal = 1,
                                     .locality = 1,
                                     .inflation = 1};

/* Every row of a small design. Of a larger one, a pseudo-random row from each of SAMPLE_ROWS equal stretches. */
static size_t sampled_row(size_t i, size_t rows) {
    if (rows <= SAMPLE_ROWS) return i;
    const size_t first = i * rows / SAMPLE_ROWS;
    return first + lgp_mix(i) % ((i + 1) * rows / SAMPLE_ROWS - first);
}

/* Lists the nonzero squared distances among points that lie row by row, and returns how many there are. */
static size_t list_distances(const double *x, size_t rows, size_t dim, lgp_entry *distances) {
    size_t count = 0;
    for (size_t i = 0; i < rows; i++) {
        for (size_t j = 0; j < i; j++) {
            double sum = 0;
            for (size_t k = 0; k < dim; k++) sum += lgp_square(x[i * dim + k] - x[j * dim + k]);
            if (sum < SAME_POINT) continue;
            distances[count] = (lgp_entry){sum, (uint32_t)count, 0};
            count++;
        }
    }
    return count;
}

static lgp_parameter lengthscale_from(lgp_entry *distances, size_t count) {
    if (count == 0) return (lgp_parameter){.start = 1, .min = 1, .max = 1, .shape = 1, .rate = 0};
    double least = INFINITY;
    double greatest = 0;
    for (size_t i = 0; i < count; i++) {
        least = fmin(least, distances[i].key);
        greatest = fmax(greatest, distances[i].key);
    }
    return (lgp_parameter){.start = lgp_quantile(distances, count, LENGTHSCALE_QUANTILE),
                           .min = least / 2,
                           .max = greatest,
                           .shape = PRIOR_SHAPE,
                           .rate = GAMMA_95 / greatest};
}

static lgp_status measure_lengthscale(const lgp_space *space, lgp_parameter *lengthscale, lgp_error *error) {
    const size_t rows = lgp_least(space->count, SAMPLE_ROWS);
    const size_t dim = space->map.dim;
    const size_t pairs = rows * rows / 2;
    lgp_entry *distances = malloc(pairs * sizeof *distances + rows * dim * sizeof(double));
    if (!distances) return lgp_no_memory(error);
    double *x = (double *)(distances + pairs);
    for (size_t i = 0; i < rows; i++)
        lgp_coordinates(&space->map, lgp_space_inputs(space, sampled_row(i, space->count)), x + i * dim, 1);
    *lengthscale = lengthscale_from(distances, list_distances(x, rows, dim, distances));
    free(distances);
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
    const lgp_response response = lgp_design_response(design, output, LGP_RAW_ROWS);
    const size_t rows = lgp_least(design->rows, SAMPLE_ROWS);
    lgp_entry *squares = calloc(rows, sizeof *squares);
    if (!squares) return lgp_no_memory(error);

    double centre = 0;
    for (size_t i = 0; i < rows; i++)
        centre += lgp_response_at(&response, sampled_row(i, design->rows)) / (double)rows;
    double mean = LEAST_NUGGET;
    double greatest = LEAST_NUGGET;
    for (size_t i = 0; i < rows; i++) {
        const double square = lgp_square(lgp_response_at(&response, sampled_row(i, design->rows)) - centre);
        squares[i] = (lgp_entry){square, (uint32_t)i, 0};
        mean += square / (double)rows;
        greatest = fmax(greatest, square);
    }

    *nugget =
        (lgp_parameter){.start = lgp_clamp(lgp_quantile(squares, rows, NUGGET_QUANTILE), LEAST_NUGGET, MOST_NUGGET),
                        .min = LEAST_NUGGET,
                        .max = fmin(greatest, MOST_NUGGET),
                        .shape = PRIOR_SHAPE,
                        .rate = GAMMA_95 / mean};
    free(squares);
    return LGP_OK;
}
