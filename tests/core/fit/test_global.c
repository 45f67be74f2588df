/* The parts of a global stage, each against a plain way to the same number. */
#include <float.h>

#include "core/src/fit/global/likelihood.h"
#include "core/src/fit/global/low_rank.h"
#include "core/src/fit/global/training.h"
#include "core/src/model/leave_out.h"
#include "core/src/predict/team.h"
#include "tests/support.h"

enum { SITES = 45, INPUTS = 3 };

static lgp_observation *observe(const lgp_design *design) {
    lgp_observation *sites;
    assert_ok(lgp_observe(design, 0, &(lgp_link){.map = {0, 1}}, NULL, design->site_count, &sites, &test_error));
    return sites;
}

/* Of an input that goes from `low` to `low` + 1. */
static double warp_from(double low, double u, double a) {
    double values[LGP_FORM_SCALARS + LGP_FIRST_DIRECTION] = {0};
    const lgp_form form = {.inputs = 1, .values = values};
    *lgp_form_row(&form, LGP_LOW) = low;
    *lgp_form_row(&form, LGP_WIDTH) = 1;
    *lgp_form_row(&form, LGP_WARP) = a;
    return lgp_form_input(&form, &(double){low + u}, 0).value + 0.5;
}

static double warp(double u, double a) { return warp_from(0, u, a); }

TEST(beyond_the_rows_a_logarithm_stays_one_and_any_other_warp_is_gentle) {
    const double low = 0.25;
    const double a = log((low + 1) / low);
    static const double inputs[] = {1e-6, 0.01, 0.2, 3, 1e6};
    for (size_t i = 0; i < LGP_COUNT(inputs); i++)
        assert_close(warp_from(low, inputs[i] - low, a), log(inputs[i] / low) / a, 1e-9);
    assert_close(warp_from(low, -0.001, 12), 0, 0.07);
    assert_close(warp_from(low, 1.001, -12), 1, 0.07);
}

TEST(a_warp_can_be_the_logarithm_and_rises_everywhere) {
    for (int eighths = 0; eighths <= 8; eighths++) {
        const double u = eighths / 8.0;
        assert_close(warp(u, 0), u, 0);
        assert_close(warp(u, log(1000)), log10(1 + 999 * u) / 3, 1e-14);
        assert_close(warp(u, -2), log1p(expm1(-2) * u) / -2, 1e-14);
    }
    for (int step = -300; step < 300; step++) {
        assert_true(warp((step + 1) / 100.0, 9) > warp(step / 100.0, 9));
        assert_true(warp((step + 1) / 100.0, -9) > warp(step / 100.0, -9));
    }
}

TEST(a_warps_logarithm_is_the_c_librarys_to_a_few_ulp) {
    uint64_t seed = 1;
    for (int i = 0; i < 100000; i++) {
        const double magnitude = exp(i % 2 ? 200 * lgp_uniform(&seed) - 100 : 4 * lgp_uniform(&seed) - 3);
        const double x = i % 3 ? magnitude : -magnitude / (1 + magnitude) * (1 - 1e-9);
        assert_close(lgp_log_1_plus(x) / log1p(x), 1, 4 * DBL_EPSILON);
    }
    assert_close(lgp_log_1_plus(0), 0, 0);
}

TEST(points_that_are_placed_together_get_the_bits_of_each_alone) {
    enum { POINTS = 300, FEATURES = 2 * INPUTS + 1 };
    lgp_form form = random_form(INPUTS, LGP_GAUSSIAN, true, 1, 1);
    memcpy(lgp_form_row(&form, LGP_WARP), (double[INPUTS]){7, -0.3, 0}, INPUTS * sizeof(double));
    double *points = random_values((size_t)POINTS * INPUTS, 2);
    for (size_t at = 0; at < (size_t)POINTS * INPUTS; at++) points[at] = 4 * points[at] - 1.5;
    double together[POINTS][FEATURES];
    double alone[POINTS][FEATURES];
    lgp_form_place_all(&form, points, POINTS, *together);
    for (size_t i = 0; i < POINTS; i++) lgp_form_place(&form, points + i * INPUTS, alone[i], 1);
    assert_memory_equal(together, alone, sizeof alone);
    free(points);
    free(form.values);
}

static double plain_covariance(const lgp_surface *surface, size_t i, const double *q) {
    const lgp_covariance *covariance = &surface->covariance;
    double joint = 0;
    double product = 1;
    double sum = 0;
    for (size_t k = 0; k < lgp_feature_count(covariance); k++) {
        const double square = lgp_square(surface->features[k * surface->stride + i] - q[k]);
        const double own = plain_correlation(covariance->kernel, square);
        if (k < covariance->joint) {
            joint += square;
            product *= own;
        } else {
            const double weight = covariance->weights[1 + k - covariance->joint];
            sum += weight * own;
            if (covariance->joining == LGP_ANOVA) product *= 1 - weight + weight * own;
        }
    }
    if (covariance->joining == LGP_ANOVA) return product;
    return sum + covariance->weights[0] *
                     (covariance->joining == LGP_PRODUCT ? product : plain_correlation(covariance->kernel, joint));
}

static lgp_form joined_form(int kernel, int joining, bool additive, size_t directions, uint64_t seed) {
    const bool is_anova = joining == LGP_ANOVA;
    lgp_form form = random_form(INPUTS, kernel, additive || is_anova, is_anova ? 0 : directions, seed);
    form.joining = joining;
    if (is_anova) form.axes = 0;
    return form;
}

/* k' K^-1 k, by substitution in a copy of the factor. */
static double plain_explained(const double *factor, const lgp_surface *surface, const double *k) {
    double solved[SITES];
    double sum = 0;
    for (size_t i = 0; i < SITES; i++) {
        solved[i] = k[i];
        for (size_t j = 0; j < i; j++) solved[i] -= factor[j * surface->stride + i] * solved[j];
        solved[i] /= factor[i * surface->stride + i];
        sum += lgp_square(solved[i]);
    }
    return sum;
}

static void check_surface(const lgp_simd *simd, const lgp_form *form, const lgp_observation *sites) {
    enum { POINTS = 2 * LGP_EXPLAIN_GROUP + 1 };
    lgp_surface surface;
    double *factor;
    assert_ok(lgp_condition(&surface, form, sites, SITES, simd, &factor, &test_error));
    double *q = random_values(POINTS * lgp_form_features(form), 5);
    double *k = random_values(POINTS * surface.stride, 0);
    double want[POINTS];
    for (size_t p = 0; p < POINTS; p++) {
        const double *point = q + p * lgp_form_features(form);
        double *own = k + p * surface.stride;
        lgp_surface_mean(&surface, simd, point, own);
        for (size_t i = 0; i < SITES; i++) assert_close(own[i], plain_covariance(&surface, i, point), 1e-14);
        want[p] = plain_explained(factor, &surface, own);
    }

    double together[POINTS];
    assert_ok(lgp_surface_keep_inverse(&surface, factor, &test_error));
    simd->explain(surface.strips, surface.stride, k, POINTS, together);
    for (size_t p = 0; p < POINTS; p++) {
        double alone;
        simd->explain(surface.strips, surface.stride, k + p * surface.stride, 1, &alone);
        assert_close(together[p], want[p], 1e-11);
        assert_close(alone, together[p], 0);
    }
    lgp_surface_free(&surface);
    free(factor);
    free(q);
    free(k);
}

TEST(correlations_and_variances_match_plain_loops_whatever_the_batch) {
    lgp_design *design = random_design(SITES, INPUTS, 0.1, 1);
    lgp_observation *sites = observe(design);
    FOR_EACH_ISA (isa) {
        for (int variant = 0; variant < 2 * LGP_KERNEL_COUNT * LGP_JOININGS; variant++) {
            lgp_form form = joined_form(variant / 2 % LGP_KERNEL_COUNT, variant / 2 / LGP_KERNEL_COUNT, variant % 2,
                                        (size_t)variant % 3, (uint64_t)variant);
            check_surface(*isa, &form, sites);
            free(form.values);
        }
    }
    free(sites);
    lgp_design_free(design);
}

enum { MOST_VALUES = LGP_FORM_SCALARS + (LGP_FIRST_DIRECTION + 2) * INPUTS, ROOT_STRIDE = 8 * LGP_PAD };

static size_t list_places(const lgp_form *form, size_t *places) {
    size_t count = 0;
    places[count++] = LGP_LOG_NUGGET;
    for (size_t row = LGP_WARP; row < LGP_FIRST_DIRECTION + form->directions; row++) {
        const bool is_of_parts = row == LGP_LOG_PART_RATE || row == LGP_LOG_PART_WEIGHT;
        if ((row == LGP_LOG_RATE && !form->axes) || (is_of_parts && !form->parts)) continue;
        for (size_t k = 0; k < INPUTS; k++) places[count++] = (size_t)(lgp_form_row(form, row) + k - form->values);
    }
    return count;
}

static void check_likelihood(const lgp_simd *simd, lgp_form *form, const lgp_observation *sites) {
    lgp_likelihood likelihood = {.simd = simd, .form = form, .count = SITES};
    lgp_arena arena = {0};
    lgp_likelihood_take(&likelihood, &arena);
    double *memory = random_values(arena.used / sizeof(double), 0);
    lgp_likelihood_take(&likelihood, &(lgp_arena){(char *)memory, 0});
    memcpy(likelihood.observations, sites, SITES * sizeof *sites);
    assert_true(isfinite(lgp_likelihood_loss(&likelihood)));

    size_t places[MOST_VALUES];
    double gradient[MOST_VALUES];
    double *root = random_values((size_t)MOST_VALUES * ROOT_STRIDE, 0);
    const size_t count = list_places(form, places);
    lgp_likelihood_differentiate(&likelihood,
                                 &(lgp_likelihood_slopes){places, count, gradient, root, ROOT_STRIDE, count});
    for (size_t i = 0; i < count; i++) {
        const double step = 1e-5;
        form->values[places[i]] += step;
        const double above = lgp_likelihood_loss(&likelihood);
        form->values[places[i]] -= 2 * step;
        const double below = lgp_likelihood_loss(&likelihood);
        form->values[places[i]] += step;
        assert_close(gradient[i], (above - below) / (2 * step), 1e-5);
    }
    free(root);
    free(memory);
}

TEST(the_likelihoods_gradient_agrees_with_finite_differences) {
    lgp_design *design = random_design(SITES, INPUTS, 0.1, 2);
    lgp_observation *sites = observe(design);
    for (size_t i = 0; i < SITES; i += 3) {
        sites[i].count = 4;
        sites[i].within = 0.02;
        sites[i].noise = 2;
    }
    FOR_EACH_ISA (isa) {
        for (int kernel = LGP_GAUSSIAN; kernel <= LGP_MATERN32; kernel++) {
            for (int joining = 0; joining < LGP_JOININGS; joining++) {
                lgp_form form = joined_form(kernel, joining, kernel != LGP_MATERN52, 2, (uint64_t)kernel);
                check_likelihood(*isa, &form, sites);
                free(form.values);
            }
        }
    }
    free(sites);
    lgp_design_free(design);
}

static double mean_given(const lgp_form *form, const lgp_observation *sites, size_t count, const double *inputs) {
    const lgp_simd *simd = *lgp_simd_supported();
    lgp_surface surface;
    double *factor;
    double q[3 * INPUTS];
    assert_ok(lgp_condition(&surface, form, sites, count, simd, &factor, &test_error));
    lgp_form_place(form, inputs, q, 1);
    const double mean = lgp_surface_mean(&surface, simd, q, factor);
    lgp_surface_free(&surface);
    free(factor);
    return mean;
}

/* Sites come in families of three that share their first input. */
TEST(a_row_that_is_left_out_is_predicted_as_if_it_and_its_company_were_absent) {
    double *values = random_values((size_t)SITES * (INPUTS + 1), 3);
    for (size_t i = 0; i < SITES; i++) values[i * (INPUTS + 1)] = values[i / 3 * 3 * (INPUTS + 1)];
    lgp_design *design;
    assert_ok(lgp_design_adopt(values, SITES, INPUTS, 1, &design, &test_error));
    assert_true(lgp_has_kin(design));
    lgp_form folds[LGP_FOLDS];
    for (size_t fold = 0; fold < LGP_FOLDS; fold++) folds[fold] = random_form(INPUTS, LGP_MATERN52, true, 1, fold);
    lgp_observation *sites = observe(design);
    uint32_t rows[SITES];
    for (uint32_t row = 0; row < SITES; row++) rows[row] = row;
    lgp_runner *runner;
    assert_ok(lgp_solo_new(&runner, &test_error));

    for (lgp_company company = LGP_WITH_LINES; company <= LGP_WITH_KIN; company++) {
        lgp_left_out results[SITES];
        assert_ok(lgp_leave_out(&(lgp_leave_out_terms){design, sites, folds, LGP_FOLDS, rows, SITES, company, 0},
                                runner, results, &test_error));
        for (size_t i = 0; i < SITES; i++) {
            lgp_observation others[SITES];
            size_t count = 0;
            for (size_t j = 0; j < SITES; j++) {
                if (company == LGP_WITH_KIN ? j / 3 != i / 3 : j != i) others[count++] = sites[j];
            }
            assert_close(results[i].mean,
                         mean_given(&folds[lgp_fold_of(design, i)], others, count, sites[i].inputs), 1e-10);
        }
    }
    for (size_t fold = 0; fold < LGP_FOLDS; fold++) free(folds[fold].values);
    lgp_team_free(runner);
    free(sites);
    lgp_design_free(design);
}

/* The held-out site is given the exact process's mean, so the ridge that equals the nugget must meet it. */
TEST(a_low_rank_mean_on_every_site_is_the_exact_one) {
    lgp_design *design = random_design(SITES, INPUTS, 0.1, 4);
    lgp_observation *sites = observe(design);
    lgp_expansion expansion = {.form = random_form(INPUTS, LGP_MATERN32, true, 0, 1)};
    lgp_observation held_out = {.inputs = (double[]){0.3, 0.6, 0.2}};
    held_out.y = mean_given(&expansion.form, sites, SITES, held_out.inputs);
    lgp_runner *runner;
    double miss;
    assert_ok(lgp_solo_new(&runner, &test_error));
    assert_ok(lgp_fit_low_rank(&expansion, &(lgp_low_rank_terms){sites, SITES, SITES, &held_out, 1}, runner, &miss,
                               &test_error));
    assert_close(miss, 0, 1e-8);
    lgp_team_free(runner);
    lgp_expansion_free(&expansion);
    free(sites);
    lgp_design_free(design);
}

TEST(the_fourth_nearest_of_all_the_sites_limits_a_warp) {
    enum { SITES = 5001 };
    static double places[SITES];
    static lgp_observation sites[SITES];
    for (size_t i = 0; i < SITES; i++) {
        places[i] = (double)(i * 1237 % SITES) / (SITES - 1);
        sites[i].inputs = &places[i];
    }
    lgp_form form = random_form(1, LGP_GAUSSIAN, false, 0, 1);
    lgp_form_row(&form, LGP_LOW)[0] = 0;
    lgp_form_row(&form, LGP_WIDTH)[0] = 1;
    double least;
    double most;
    lgp_warp_limits(&(lgp_training){.count = SITES, .observations = {sites}}, &form, 0, &least, &most);
    assert_close(most, log1p((SITES - 1) / 3.0), 1e-9);
    assert_close(least, -most, 1e-9);
    free(form.values);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_fourth_nearest_of_all_the_sites_limits_a_warp),
        cmocka_unit_test(beyond_the_rows_a_logarithm_stays_one_and_any_other_warp_is_gentle),
        cmocka_unit_test(a_warp_can_be_the_logarithm_and_rises_everywhere),
        cmocka_unit_test(a_warps_logarithm_is_the_c_librarys_to_a_few_ulp),
        cmocka_unit_test(points_that_are_placed_together_get_the_bits_of_each_alone),
        cmocka_unit_test(correlations_and_variances_match_plain_loops_whatever_the_batch),
        cmocka_unit_test(the_likelihoods_gradient_agrees_with_finite_differences),
        cmocka_unit_test(a_row_that_is_left_out_is_predicted_as_if_it_and_its_company_were_absent),
        cmocka_unit_test(a_low_rank_mean_on_every_site_is_the_exact_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
