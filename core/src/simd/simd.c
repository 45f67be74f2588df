/* Distances, correlations and small dense algebra. Compiled once for each instruction set. */
#include "core/src/simd/simd.h"

#include <string.h>

#include "core/src/simd/vector.h"

/* Distances are summed from differences: the expanded form x.x - 2 x.q + q.q cancels for near points. */
static void distances(const double *x, size_t stride, size_t count, size_t dim, const double *q, double *out) {
    enum { GROUP = LGP_PAD / LGP_LANES };
    for (size_t i = 0; i < count; i += LGP_PAD) {
        vec sum[GROUP] = {{0}};
        for (size_t k = 0; k < dim; k++) {
            UNROLLED for (int u = 0; u < GROUP; u++) {
                const vec delta = ((const vec *)&x[k * stride + i])[u] - q[k];
                sum[u] += delta * delta;
            }
        }
        UNROLLED for (int u = 0; u < GROUP; u++)((vec *)&out[i])[u] = sum[u];
    }
}

static uint64_t scan(const double *x, size_t dim, const double *q, double limit, double *out) {
    enum { GROUP = 8 };
    uint64_t within = 0;
    for (size_t i = 0; i < LGP_LEAF; i += (size_t)GROUP * LGP_LANES) {
        vec sum[GROUP] = {{0}};
        for (size_t k = 0; k < dim; k++) {
            UNROLLED for (int u = 0; u < GROUP; u++) {
                const vec delta = ((const vec *)&x[k * LGP_LEAF + i])[u] - q[k];
                sum[u] += delta * delta;
            }
        }
        UNROLLED for (size_t u = 0; u < GROUP; u++) {
            ((vec *)&out[i])[u] = sum[u];
            within |= (uint64_t)vec_within(sum[u], splat(limit)) << (i + u * LGP_LANES);
        }
    }
    return within;
}

LGP_SHARED vec gap_to_box(const double *box, size_t dim, size_t k, vec q) {
    return vec_min(vec_max(q, vec_load_first(box + k, dim - k)), vec_load_first(box + dim + k, dim - k)) - q;
}

static lgp_distance_pair box_distances(const double *one, const double *other, size_t dim, const double *q) {
    vec sums[2] = {{0}};
    for (size_t k = 0; k < dim; k += LGP_LANES) {
        const vec at = vec_load_first(q + k, dim - k);
        const vec gaps[2] = {gap_to_box(one, dim, k, at), gap_to_box(other, dim, k, at)};
        sums[0] += gaps[0] * gaps[0];
        sums[1] += gaps[1] * gaps[1];
    }
    return (lgp_distance_pair){vec_total(sums[0]) * LGP_BOX_MARGIN, vec_total(sums[1]) * LGP_BOX_MARGIN};
}

/* lgp_code_step, for the inputs from k on. */
LGP_SHARED vec code_steps(const double *box, size_t dim, size_t k) {
    return (vec_load_first(box + dim + k, dim - k) - vec_load_first(box + k, dim - k)) * (1.0 / LGP_MAX_CODE);
}

/* Lengths are taken in units of the reach, which keeps them in a float's range. */
static uint64_t sift(const uint32_t *codes, const double *box, size_t dim, const double *q, double limit) {
    enum { LANES = 2 * LGP_LANES, GROUP = LGP_CODE_WORDS / LANES };
    typedef float half_floats __attribute__((vector_size(sizeof(vec) / 2)));
    vec diagonal = {0};
    for (size_t k = 0; k < dim; k += LGP_LANES) diagonal += code_steps(box, dim, k) * code_steps(box, dim, k);
    const double unit = 1 / lgp_code_reach(vec_total(diagonal), limit);

    floats sum[LGP_CODES_A_WORD][GROUP] = {{{0}}};
    for (size_t first = 0; first < dim; first += LGP_LANES) {
        const vec from_box = vec_load_first(q + first, dim - first) - vec_load_first(box + first, dim - first);
        const half_floats offsets = __builtin_convertvector(from_box * unit, half_floats);
        const half_floats steps = __builtin_convertvector(code_steps(box, dim, first) * unit, half_floats);
        for (size_t k = 0; k < lgp_least(LGP_LANES, dim - first); k++) {
            UNROLLED for (int u = 0; u < GROUP; u++) {
                const float_bits word = ((const float_bits *)&codes[(first + k) * LGP_CODE_WORDS])[u];
                UNROLLED for (int byte = 0; byte < LGP_CODES_A_WORD; byte++) {
                    const floats code = __builtin_convertvector((word >> (8 * byte)) & LGP_MAX_CODE, floats);
                    const floats delta = code * steps[k] - offsets[k];
                    sum[byte][u] += delta * delta;
                }
            }
        }
    }
    uint64_t within = 0;
    UNROLLED for (int byte = 0; byte < LGP_CODES_A_WORD; byte++) {
        UNROLLED for (int u = 0; u < GROUP; u++) {
            within |= (uint64_t)floats_within(sum[byte][u], (floats){0} + 1) << (byte * LGP_CODE_WORDS + u * LANES);
        }
    }
    return within;
}

LGP_SHARED void correlate_with(int kernel, int order, const vec *distance, size_t count, double rate, vec *out) {
    if (order == LGP_VALUE) {
        for (size_t i = 0; i < count; i++) out[i] = lgp_correlation(kernel, distance[i] * rate);
    } else if (order == LGP_SLOPE) {
        for (size_t i = 0; i < count; i++) out[i] = lgp_correlation_slope(kernel, distance[i] * rate);
    } else {
        for (size_t i = 0; i < count; i++) out[i] = lgp_correlation_bend(kernel, distance[i] * rate);
    }
}

static void correlate(int kernel, int order, const double *distance, size_t count, double lengthscale,
                      double *out) {
    WITH_CONSTANT_KERNEL(kernel, correlate_with, order, (const vec *)distance, count / LGP_LANES, 1 / lengthscale,
                         (vec *)out);
}

/* The factor works on blocks of four columns, and on whole vectors. */
enum { ROWS_TOGETHER = LGP_LANES < 4 ? 4 : LGP_LANES };

LGP_SHARED void correlate_lower_with(int kernel, const double *distance, size_t stride, size_t n, size_t rows,
                                     double rate, double *out) {
    for (size_t j = 0; j < n; j++) {
        const size_t top = j / ROWS_TOGETHER * ROWS_TOGETHER;
        const size_t vectors = (lgp_round_up(rows, ROWS_TOGETHER) - top) / LGP_LANES;
        const size_t at = j * stride + top;
        correlate_with(kernel, LGP_VALUE, (const vec *)&distance[at], vectors, rate, (vec *)&out[at]);
    }
}

static void correlate_lower(int kernel, const double *distance, size_t stride, size_t n, size_t rows,
                            double lengthscale, double *out) {
    WITH_CONSTANT_KERNEL(kernel, correlate_lower_with, distance, stride, n, rows, 1 / lengthscale, out);
}

/* Takes columns 0 to j - 1 out of columns j to j + 3, for `height` vectors of rows from row i, all in registers. */
LGP_SHARED void update_block(double *a, size_t stride, size_t i, size_t j, int height) {
    vec sum[4][3];
    UNROLLED for (int c = 0; c < 4; c++) {
        UNROLLED for (int u = 0; u < height; u++) sum[c][u] = ((vec *)&a[(j + c) * stride + i])[u];
    }
    for (const double *column = a; column < a + j * stride; column += stride) {
        UNROLLED for (int c = 0; c < 4; c++) {
            UNROLLED for (int u = 0; u < height; u++) sum[c][u] -= ((const vec *)&column[i])[u] * column[j + c];
        }
    }
    UNROLLED for (int c = 0; c < 4; c++) {
        UNROLLED for (int u = 0; u < height; u++)((vec *)&a[(j + c) * stride + i])[u] = sum[c][u];
    }
}

/* Factors the 4 x 4 block on the diagonal at j, and solves the rows from `first` to `end` against it. */
LGP_SHARED void finish_block(double *a, size_t stride, size_t first, size_t end, size_t j, size_t n,
                             double *inverse) {
    double l[4][4], scale[4];
    UNROLLED for (int c = 0; c < 4; c++) {
        UNROLLED for (int r = c; r < 4; r++) {
            l[r][c] = a[(j + c) * stride + j + r];
            UNROLLED for (int k = 0; k < c; k++) l[r][c] -= l[r][k] * l[c][k];
        }
        /* The root and the quotient do not wait for each other. */
        const bool usable = j + c < n && l[c][c] > LGP_SUNK;
        scale[c] = usable ? sqrt(l[c][c]) * (1 / l[c][c]) : 0;
        inverse[j + c] = scale[c];
        UNROLLED for (int r = c + 1; r < 4; r++) l[r][c] *= scale[c];
    }
    for (size_t i = first; i < end; i += LGP_LANES) {
        vec solved[4];
        UNROLLED for (int c = 0; c < 4; c++) {
            vec *cell = (vec *)&a[(j + c) * stride + i];
            vec rest = *cell;
            UNROLLED for (int k = 0; k < c; k++) rest -= solved[k] * l[c][k];
            solved[c] = rest * scale[c];
            *cell = solved[c];
        }
    }
}

static void factor(double *a, size_t stride, size_t n, size_t rows, double *inverse) {
    const size_t end = lgp_round_up(rows, ROWS_TOGETHER);
    const size_t lanes = LGP_LANES;
    for (size_t j = 0; j < n; j += 4) {
        const size_t first = j / lanes * lanes;
        size_t i = first;
        /* Three vectors at a time fill the registers, but four that are left go faster as two and two. */
        for (; i + 3 * lanes <= end && i + 4 * lanes != end; i += 3 * lanes) update_block(a, stride, i, j, 3);
        for (; i + 2 * lanes <= end; i += 2 * lanes) update_block(a, stride, i, j, 2);
        if (i < end) update_block(a, stride, i, j, 1);
        finish_block(a, stride, first, end, j, n, inverse);
    }
}

static void back_solve(const double *a, size_t stride, size_t n, const double *inverse, size_t row, double *x) {
    memset(x, 0, stride * sizeof *x);
    for (size_t j = n; j-- > 0;) {
        const double *column = a + j * stride;
        const size_t whole = lgp_round_up(j + 1, LGP_LANES);
        vec sum = {0};
        for (size_t i = whole; i < n; i += LGP_LANES) sum += *(const vec *)&column[i] * *(const vec *)&x[i];
        double rest = column[row] - vec_sum(sum);
        for (size_t i = whole - 1; i > j; i--) rest -= column[i] * x[i];
        x[j] = rest * inverse[j];
    }
}

static double dot(const double *a, const double *b, size_t count) {
    vec sum = {0};
    for (size_t i = 0; i < count; i += LGP_LANES) sum += *(const vec *)&a[i] * *(const vec *)&b[i];
    return vec_sum(sum);
}

static void weigh(const double *x, size_t stride, size_t count, size_t dim, const double *q, const double *weight,
                  double *sum) {
    for (size_t k = 0; k < dim; k++) {
        vec total = *(vec *)&sum[k * LGP_PAD];
        for (size_t i = 0; i < count; i += LGP_LANES) {
            const vec delta = *(const vec *)&x[k * stride + i] - q[k];
            total += delta * delta * *(const vec *)&weight[i];
        }
        *(vec *)&sum[k * LGP_PAD] = total;
    }
}

size_t LGP_FOR_ISA(lgp_alc)(const lgp_alc *search, uint32_t *chosen);
bool LGP_FOR_ISA(lgp_screen)(const lgp_alc *search, uint32_t *chosen);
void LGP_FOR_ISA(lgp_covary)(const lgp_centres *centres, const double *q, double *out);
void LGP_FOR_ISA(lgp_expand)(const lgp_centres *centres, const double *weights, const double *q, size_t points,
                             double *k, size_t k_stride, double *out);
void LGP_FOR_ISA(lgp_pull)(const lgp_centres *centres, const double *q, const double *weight,
                           const lgp_pull *slopes);
void LGP_FOR_ISA(lgp_explain)(const double *strips, size_t stride, const double *k, size_t points, double *out);

const lgp_simd LGP_FOR_ISA(lgp_simd) = {
    .name = LGP_ISA_NAME,
    .distances = distances,
    .scan = scan,
    .sift = sift,
    .box_distances = box_distances,
    .correlate = correlate,
    .correlate_lower = correlate_lower,
    .factor = factor,
    .back_solve = back_solve,
    .weigh = weigh,
    .alc = LGP_FOR_ISA(lgp_alc),
    .screen = LGP_FOR_ISA(lgp_screen),
    .covary = LGP_FOR_ISA(lgp_covary),
    .expand = LGP_FOR_ISA(lgp_expand),
    .pull = LGP_FOR_ISA(lgp_pull),
    .dot = dot,
    .explain = LGP_FOR_ISA(lgp_explain),
};
