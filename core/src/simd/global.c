/* The loops of a global stage, for its fit and its predictions. Compiled once for each instruction set. */
#define LGP_EXP_BY_TABLE /* A local stage does without, since its released answers keep their bits. */
#include "core/src/simd/simd.h"
#include "core/src/simd/vector.h"

#define COLUMNS_AHEAD 32 /* A lone point waits on memory. */
#define GROUP 4          /* Points that share each load of the centres. */
#define RUN 4            /* Vectors whose long chains of dependent steps go side by side. */

LGP_SHARED const vec *feature_of(const lgp_centres *centres, size_t k) {
    return (const vec *)&centres->x[k * centres->stride];
}

/* For `run` vectors of centres from vector i on, and `group` points, each of which has a column of `out`. */
LGP_SHARED void distances_at(const lgp_centres *centres, const double *q, int group, size_t i, int run, vec *out) {
    const size_t features = lgp_feature_count(centres->covariance);
    vec sums[GROUP][RUN] = {{{0}}};
    for (size_t k = 0; k < centres->covariance->joint; k++) {
        UNROLLED for (int p = 0; p < group; p++) {
            UNROLLED for (int r = 0; r < run; r++) {
                const vec delta = feature_of(centres, k)[i + r] - q[p * features + k];
                sums[p][r] += delta * delta;
            }
        }
    }
    UNROLLED for (int p = 0; p < group; p++) {
        UNROLLED for (int r = 0; r < run; r++) out[p * (centres->count / LGP_LANES) + i + r] = sums[p][r];
    }
}

LGP_SHARED void joint_distances(const lgp_centres *centres, const double *q, int group, vec *out) {
    const size_t count = centres->count / LGP_LANES;
    const int run = group == 1 || LGP_LANES == 8 ? RUN : RUN / 2; /* So that the sums stay in registers. */
    size_t i = 0;
    for (; i + run <= count; i += run) distances_at(centres, q, group, i, run, out);
    for (; i < count; i++) distances_at(centres, q, group, i, 1, out);
}

LGP_SHARED void product_at(int kernel, const lgp_centres *centres, const double *q, size_t i, int run, vec *out) {
    vec decays[RUN] = {{0}};
    vec polynomials[RUN];
    UNROLLED for (int r = 0; r < run; r++) polynomials[r] = splat(centres->covariance->weights[0]);
    for (size_t k = 0; k < centres->covariance->joint; k++) {
        UNROLLED for (int r = 0; r < run; r++) {
            const vec decay = lgp_decay_rate(kernel) * vec_abs(feature_of(centres, k)[i + r] - q[k]);
            decays[r] += decay;
            polynomials[r] *= lgp_polynomial(kernel, decay);
        }
    }
    UNROLLED for (int r = 0; r < run; r++) out[i + r] = lgp_product_of(polynomials[r], decays[r]);
}

LGP_SHARED void to_decays(int kernel, int run, vec *distances) {
    UNROLLED for (int r = 0; r < run; r++) distances[r] = lgp_decay(kernel, distances[r]);
}

LGP_SHARED void to_correlations(int kernel, double weight, int run, vec *decays) {
    UNROLLED for (int r = 0; r < run; r++) decays[r] = weight * lgp_decayed(kernel, decays[r]);
}

/* A root is slow but leaves the other units free, so each run is finished while the next one's roots are taken. */
LGP_SHARED void correlate_radially(int kernel, double weight, size_t count, vec *distances) {
    const size_t whole = count - count % RUN;
    for (size_t i = whole; i < count; i++) to_decays(kernel, 1, distances + i);
    for (size_t i = 0; i <= whole; i += RUN) {
        if (i < whole) to_decays(kernel, RUN, distances + i);
        if (i > 0) to_correlations(kernel, weight, RUN, distances + i - RUN);
    }
    for (size_t i = whole; i < count; i++) to_correlations(kernel, weight, 1, distances + i);
}

/* The joint kernel, times its weight. Unless it is a product, `out` has the distances. */
LGP_SHARED void correlate_joint(int kernel, const lgp_centres *centres, const double *q, vec *out) {
    const lgp_covariance *covariance = centres->covariance;
    const size_t count = centres->count / LGP_LANES;
    const size_t whole = count - count % RUN;
    if (covariance->joint == 0) {
        for (size_t i = 0; i < count; i++) out[i] = splat(covariance->weights[0]);
    } else if (lgp_is_product(kernel, covariance->joining)) {
        for (size_t i = 0; i < whole; i += RUN) product_at(kernel, centres, q, i, RUN, out);
        for (size_t i = whole; i < count; i++) product_at(kernel, centres, q, i, 1, out);
    } else {
        correlate_radially(kernel, covariance->weights[0], count, out);
    }
}

/* One feature's kernel, which needs no root. */
LGP_SHARED vec correlation_along(int kernel, vec offset) {
    const vec decay = kernel == LGP_GAUSSIAN ? offset * offset : lgp_decay_rate(kernel) * vec_abs(offset);
    return lgp_decayed(kernel, lgp_cap(decay, LGP_MAX_DECAY));
}

LGP_SHARED void join_part(int kernel, bool multiplies, const vec *x, double at, double weight, int run, vec *out) {
    vec own[RUN];
    UNROLLED for (int r = 0; r < run; r++) own[r] = correlation_along(kernel, x[r] - at);
    UNROLLED for (int r = 0; r < run; r++) {
        if (multiplies) {
            out[r] *= lgp_anova_factor(weight, own[r]);
        } else {
            out[r] += weight * own[r];
        }
    }
}

LGP_SHARED void join_parts(int kernel, bool multiplies, const lgp_centres *centres, const double *q, vec *out) {
    const lgp_covariance *covariance = centres->covariance;
    const size_t count = centres->count / LGP_LANES;
    const size_t whole = count - count % RUN;
    for (size_t part = 0; part < covariance->parts; part++) {
        const vec *x = feature_of(centres, covariance->joint + part);
        const double at = q[covariance->joint + part];
        const double weight = covariance->weights[1 + part];
        for (size_t i = 0; i < whole; i += RUN) join_part(kernel, multiplies, x + i, at, weight, RUN, out + i);
        for (size_t i = whole; i < count; i++) join_part(kernel, multiplies, x + i, at, weight, 1, out + i);
    }
}

LGP_SHARED void correlate_with(int kernel, const lgp_centres *centres, const double *q, vec *out) {
    correlate_joint(kernel, centres, q, out);
    if (centres->covariance->joining == LGP_ANOVA) {
        join_parts(kernel, true, centres, q, out);
    } else {
        join_parts(kernel, false, centres, q, out);
    }
}

static bool needs_distances(const lgp_covariance *covariance) {
    return covariance->joint > 0 && !lgp_is_product(covariance->kernel, covariance->joining);
}

/* Turns one point's joint distances, if they are needed, into its correlations. */
static void correlate_distances(const lgp_centres *centres, const double *q, double *out) {
    WITH_CONSTANT_KERNEL(centres->covariance->kernel, correlate_with, centres, q, (vec *)out);
}

void LGP_FOR_ISA(lgp_covary)(const lgp_centres *centres, const double *q, double *out) {
    if (needs_distances(centres->covariance)) joint_distances(centres, q, 1, (vec *)out);
    correlate_distances(centres, q, out);
}

LGP_SHARED void expand_group(const lgp_centres *centres, const double *weights, const double *q, int group,
                             double *k, double *out) {
    const size_t count = centres->count / LGP_LANES;
    const size_t features = lgp_feature_count(centres->covariance);
    if (needs_distances(centres->covariance)) joint_distances(centres, q, group, (vec *)k);
    for (int p = 0; p < group; p++) correlate_distances(centres, q + p * features, k + p * centres->count);
    vec sums[GROUP] = {{0}};
    for (size_t i = 0; i < count; i++) {
        UNROLLED for (int p = 0; p < group; p++) sums[p] +=
            ((const vec *)k)[p * count + i] * ((const vec *)weights)[i];
    }
    UNROLLED for (int p = 0; p < group; p++) out[p] = vec_sum(sums[p]);
}

void LGP_FOR_ISA(lgp_expand)(const lgp_centres *centres, const double *weights, const double *q, size_t points,
                             double *k, size_t k_stride, double *out) {
    const size_t features = lgp_feature_count(centres->covariance);
    size_t p = 0;
    for (; p + GROUP <= points; p += GROUP)
        expand_group(centres, weights, q + p * features, GROUP, k + p * k_stride, out + p);
    for (; p < points; p++) expand_group(centres, weights, q + p * features, 1, k + p * k_stride, out + p);
}

/* The ways in which the slope along a feature follows from its offset, and from values that are given for it. */
typedef enum {
    AS_IT_IS,     /* They are the slope over the offset. */
    IN_A_PRODUCT, /* They are the weighted joint kernel. */
    AS_A_TERM,    /* They are the weights, and the feature is a part that is added. */
    AS_A_FACTOR,  /* They are the weighted correlations, and the feature is a part that multiplies. */
} feature_role;

LGP_SHARED void pull_along(int kernel, feature_role role, const lgp_centres *centres, size_t k, double at,
                           const vec *given, const lgp_pull *slopes) {
    const size_t count = centres->count / LGP_LANES;
    const size_t term = role >= AS_A_TERM ? 1 + k - centres->covariance->joint : 0;
    const double own_weight = centres->covariance->weights[term];
    const vec *x = feature_of(centres, k);
    vec *at_centres = slopes->at_centres ? (vec *)&slopes->at_centres[k * centres->stride] : NULL;
    vec sum = {0};
    vec by_weight = {0};
    for (size_t i = 0; i < count; i++) {
        const vec offset = at - x[i];
        vec factor = given[i];
        if (role == IN_A_PRODUCT) factor *= lgp_product_slope(kernel, lgp_decay_rate(kernel) * vec_abs(offset));
        if (role >= AS_A_TERM) {
            const vec correlation = correlation_along(kernel, offset);
            if (role == AS_A_FACTOR) factor /= lgp_anova_factor(own_weight, correlation);
            by_weight += factor * (role == AS_A_FACTOR ? correlation - 1 : correlation);
            factor = 2 * own_weight * factor * lgp_correlation_slope(kernel, offset * offset);
        }
        const vec slope = factor * offset;
        sum += slope;
        if (at_centres) at_centres[i] -= slope;
    }
    slopes->at_query[k] = vec_sum(sum);
    if (role >= AS_A_TERM && slopes->by_weight) slopes->by_weight[term] += vec_sum(by_weight);
}

LGP_SHARED void pull_radially(int kernel, const lgp_centres *centres, const double *q, const vec *weight,
                              const lgp_pull *slopes) {
    const lgp_covariance *covariance = centres->covariance;
    const size_t count = centres->count / LGP_LANES;
    const vec *correlations = (const vec *)slopes->correlations;
    vec *values = (vec *)slopes->scratch;
    vec sum = {0};
    if (kernel == LGP_GAUSSIAN && covariance->parts == 0) {
        for (size_t i = 0; i < count; i++) values[i] = -2 * weight[i] * correlations[i];
    } else {
        joint_distances(centres, q, 1, values);
        for (size_t i = 0; i < count; i++) {
            sum += weight[i] * lgp_correlation(kernel, values[i]);
            values[i] = 2 * covariance->weights[0] * weight[i] * lgp_correlation_slope(kernel, values[i]);
        }
    }
    if (slopes->by_weight) slopes->by_weight[0] += vec_sum(sum);
    for (size_t k = 0; k < covariance->joint; k++) pull_along(kernel, AS_IT_IS, centres, k, q[k], values, slopes);
}

LGP_SHARED void pull_product(int kernel, const lgp_centres *centres, const double *q, const vec *weight,
                             const lgp_pull *slopes) {
    const lgp_covariance *covariance = centres->covariance;
    vec *values = (vec *)slopes->scratch;
    const vec *joint = covariance->parts ? values : (const vec *)slopes->correlations;
    if (covariance->parts) correlate_joint(kernel, centres, q, values);
    vec sum = {0};
    for (size_t i = 0; i < centres->count / LGP_LANES; i++) {
        values[i] = weight[i] * joint[i];
        sum += values[i];
    }
    if (slopes->by_weight) slopes->by_weight[0] += vec_sum(sum) / covariance->weights[0];
    for (size_t k = 0; k < covariance->joint; k++)
        pull_along(kernel, IN_A_PRODUCT, centres, k, q[k], values, slopes);
}

LGP_SHARED void pull_with(int kernel, const lgp_centres *centres, const double *q, const vec *weight,
                          const lgp_pull *slopes) {
    const lgp_covariance *covariance = centres->covariance;
    if (lgp_is_product(kernel, covariance->joining)) {
        pull_product(kernel, centres, q, weight, slopes);
    } else if (covariance->joint > 0) {
        pull_radially(kernel, centres, q, weight, slopes);
    }

    const size_t end = lgp_feature_count(covariance);
    if (covariance->joining != LGP_ANOVA) {
        for (size_t k = covariance->joint; k < end; k++)
            pull_along(kernel, AS_A_TERM, centres, k, q[k], weight, slopes);
        return;
    }
    vec *values = (vec *)slopes->scratch;
    for (size_t i = 0; i < centres->count / LGP_LANES; i++)
        values[i] = weight[i] * ((const vec *)slopes->correlations)[i];
    for (size_t k = covariance->joint; k < end; k++)
        pull_along(kernel, AS_A_FACTOR, centres, k, q[k], values, slopes);
}

void LGP_FOR_ISA(lgp_pull)(const lgp_centres *centres, const double *q, const double *weight,
                           const lgp_pull *slopes) {
    WITH_CONSTANT_KERNEL(centres->covariance->kernel, pull_with, centres, q, (const vec *)weight, slopes);
}

/* Adds one strip's share for a group of points, two vectors of rows at a time, all in registers. */
LGP_SHARED void explain_group(const double *strip, size_t columns, const double *k, size_t stride, double *out) {
    for (size_t row = 0; row < LGP_STRIP; row += (size_t)2 * LGP_LANES) {
        vec upper[LGP_EXPLAIN_GROUP] = {{0}};
        vec lower[LGP_EXPLAIN_GROUP] = {{0}};
        for (size_t j = 0; j < columns; j++) {
            const vec *column = (const vec *)&strip[j * LGP_STRIP + row];
            UNROLLED for (int p = 0; p < LGP_EXPLAIN_GROUP; p++) {
                upper[p] += column[0] * k[p * stride + j];
                lower[p] += column[1] * k[p * stride + j];
            }
        }
        UNROLLED for (int p = 0; p < LGP_EXPLAIN_GROUP; p++) {
            out[p] += vec_sum(upper[p] * upper[p]);
            out[p] += vec_sum(lower[p] * lower[p]);
        }
    }
}

/* The same sums for one point, which has the registers for all the strip's rows at once. */
LGP_SHARED void explain_one(const double *strip, size_t columns, const double *k, double *out) {
    enum { VECTORS = LGP_STRIP / LGP_LANES };
    vec sums[VECTORS] = {{0}};
    for (size_t j = 0; j < columns; j++) {
        for (size_t line = 0; line < LGP_STRIP; line += LGP_PAD)
            __builtin_prefetch(&strip[(j + COLUMNS_AHEAD) * LGP_STRIP + line]);
        UNROLLED for (int v = 0; v < VECTORS; v++) sums[v] += ((const vec *)&strip[j * LGP_STRIP])[v] * k[j];
    }
    UNROLLED for (int v = 0; v < VECTORS; v++) *out += vec_sum(sums[v] * sums[v]);
}

void LGP_FOR_ISA(lgp_explain)(const double *strips, size_t stride, const double *k, size_t points, double *out) {
    for (size_t p = 0; p < points; p++) out[p] = 0;
    for (size_t first_row = 0; first_row < stride; first_row += LGP_STRIP) {
        const double *strip = strips + lgp_strip_start(first_row);
        const size_t columns = first_row + LGP_STRIP;
        size_t p = 0;
        for (; p + LGP_EXPLAIN_GROUP <= points; p += LGP_EXPLAIN_GROUP)
            explain_group(strip, columns, k + p * stride, stride, out + p);
        for (; p < points; p++) explain_one(strip, columns, k + p * stride, out + p);
    }
}
