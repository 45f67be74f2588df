/* What an exported model's stages call. An export holds only the paragraphs that it uses, so each has one thing. */
#pragma once
#include "api/export/parts/real.h"
#include "core/src/base/correlation.h"
#include "core/src/base/form.h"

/* What a stage believes at a point: its mean, the variances of its surface and its noise, and the part of the mean
 * that is due to the noise. */
typedef struct {
    double mean, surface, noise, lift;
} lgp_moments;

#define LGP_BLOCK 8

/* A weighted sum of kernels. Its centres lie in blocks, each by feature and then by centre. */
typedef struct {
    lgp_form form;
    lgp_covariance covariance;
    size_t blocks;
    const double *centres, *weights;
} lgp_kernel_sum;

LGP_SHARED void lgp_place(const lgp_form *form, const double *inputs, double *warped, double *features) {
    for (size_t k = 0; k < form->inputs; k++) warped[k] = lgp_form_input(form, inputs, k).value;
    for (size_t f = 0; f < lgp_form_features(form); f++) features[f] = lgp_form_feature(form, warped, f);
}

#if defined(__GNUC__) && !defined(__clang__)
#define LGP_EACH_LANE _Pragma("GCC unroll 4") for (int i = 0; i < LGP_BLOCK; i++)
#else
#define LGP_EACH_LANE for (int i = 0; i < LGP_BLOCK; i++)
#endif

/* Replaces squared distances by their correlations. It takes lgp_correlation in steps, which each run on vectors.
 */
LGP_SHARED void lgp_correlate(int kernel, double *values) {
    LGP_EACH_LANE values[i] = lgp_decay(kernel, values[i]);
    LGP_EACH_LANE values[i] = lgp_polynomial(kernel, values[i]) * lgp_exp(-values[i]);
}

LGP_SHARED void lgp_correlate_jointly(const lgp_covariance *covariance, const double *centres, const double *q,
                                      double *k) {
    const int kernel = covariance->kernel;
    double sums[LGP_BLOCK] = {0};
    double polynomials[LGP_BLOCK];
    LGP_EACH_LANE polynomials[i] = 1;
    if (lgp_is_product(kernel, covariance->joining)) {
        for (size_t f = 0; f < covariance->joint; f++, centres += LGP_BLOCK) {
            LGP_EACH_LANE {
                const double decay = lgp_decay_rate(kernel) * fabs(centres[i] - q[f]);
                sums[i] += decay;
                polynomials[i] *= lgp_polynomial(kernel, decay);
            }
        }
        LGP_EACH_LANE sums[i] = lgp_cap(sums[i], LGP_MAX_DECAY);
        LGP_EACH_LANE polynomials[i] = lgp_cap(polynomials[i], 1e150);
        LGP_EACH_LANE sums[i] = polynomials[i] * lgp_exp(-sums[i]);
    } else {
        for (size_t f = 0; f < covariance->joint; f++, centres += LGP_BLOCK) {
            LGP_EACH_LANE sums[i] += lgp_square(centres[i] - q[f]);
        }
        lgp_correlate(kernel, sums);
    }
    LGP_EACH_LANE k[i] = covariance->weights[0] * sums[i];
}

LGP_SHARED void lgp_correlate_block(const lgp_covariance *covariance, const double *centres, const double *q,
                                    double *k) {
    if (covariance->joining == LGP_ANOVA) {
        LGP_EACH_LANE k[i] = 1;
    } else {
        lgp_correlate_jointly(covariance, centres, q, k);
    }
    for (size_t f = covariance->joint; f < lgp_feature_count(covariance); f++) {
        const double weight = covariance->weights[1 + f - covariance->joint];
        double part[LGP_BLOCK];
        LGP_EACH_LANE part[i] = centres[f * LGP_BLOCK + (size_t)i] - q[f];
        if (covariance->kernel == LGP_GAUSSIAN) {
            LGP_EACH_LANE part[i] = lgp_cap(part[i] * part[i], LGP_MAX_DECAY);
        } else {
            LGP_EACH_LANE part[i] = lgp_cap(lgp_decay_rate(covariance->kernel) * fabs(part[i]), LGP_MAX_DECAY);
        }
        LGP_EACH_LANE part[i] = weight * lgp_polynomial(covariance->kernel, part[i]) * lgp_exp(-part[i]);
        if (covariance->joining == LGP_ANOVA) {
            LGP_EACH_LANE k[i] *= (1 - weight) + part[i];
        } else {
            LGP_EACH_LANE k[i] += part[i];
        }
    }
}

/* It leaves the correlations with the centres at the start of `work`. */
LGP_SHARED double lgp_kernel_mean(const lgp_kernel_sum *sum, const double *x, double *work) {
    const size_t features = lgp_form_features(&sum->form);
    double *q = work + sum->blocks * LGP_BLOCK;
    double sums[LGP_BLOCK] = {0};
    lgp_place(&sum->form, x, q + features, q);
    for (size_t b = 0; b < sum->blocks; b++) {
        double k[LGP_BLOCK];
        lgp_correlate_block(&sum->covariance, sum->centres + b * features * LGP_BLOCK, q, k);
        LGP_EACH_LANE sums[i] += k[i] * sum->weights[b * LGP_BLOCK + (size_t)i];
        memcpy(work + b * LGP_BLOCK, k, sizeof k);
    }
    double mean = sum->form.values[LGP_LEVEL];
    LGP_EACH_LANE mean += sums[i];
    return mean;
}

/* The share of the variance that the centres leave. Each row of the inverse factor ends with its block. */
static double lgp_share_left(const double *inverse, size_t count, const double *k) {
    double explained = 0;
    for (size_t row = 0; row < count; row++) {
        double sums[LGP_BLOCK] = {0};
        for (size_t at = 0; at <= row; at += LGP_BLOCK, inverse += LGP_BLOCK) {
            LGP_EACH_LANE sums[i] += inverse[i] * k[at + (size_t)i];
        }
        double sum = 0;
        LGP_EACH_LANE sum += sums[i];
        explained += sum * sum;
    }
    return fmax(1 - explained, 0);
}

/* From the logarithm's moments to the output's. */
static lgp_moments lgp_exponentiate(lgp_moments logarithm, double shift, bool with_noise) {
    const double variance = logarithm.surface + (with_noise ? logarithm.noise : 0);
    const double expected = lgp_lognormal_mean(logarithm.mean - (with_noise ? logarithm.lift : 0), variance);
    const lgp_moments output = {lgp_bounded_exp(logarithm.mean) - shift,
                                lgp_lognormal_covariance(expected, expected, variance), 0, 0};
    return output;
}
