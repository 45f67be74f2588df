#include <stdio.h>

#include "bench/baseline.h"
#include "core/src/base/blas.h"
#include "core/src/base/climb.h"
#include "core/src/base/student.h"
#include "tests/support.h"

static void check_against_baseline(size_t rows, size_t dim, const char *options, size_t count, double tolerance) {
    lgp_design *design = random_design(rows, dim, 0.01, rows);
    double *points = random_values(count * dim, 9);
    FOR_EACH_ISA (isa) {
        trial *t = run_on_cpu(trial_new(design, options, points, count), *isa);
        trial *want = trial_new(design, options, points, count);
        const size_t size = (size_t)t->plan.recipe.size;
        baseline *plain = baseline_new(design, &t->plan.recipe);
        for (size_t i = 0; i < count; i++) {
            const baseline_answer answer = baseline_predict(plain, points + i * dim);
            memcpy(want->work.rows + i * size, answer.rows, size * sizeof *answer.rows);
            assert_true(same_rows(t, want, i));
            assert_close(t->work.mean[i], answer.mean, tolerance * sqrt(answer.variance));
            assert_close(t->work.variance[i] / answer.variance, 1, tolerance);
            assert_close(t->work.lengthscale[i] / answer.lengthscale, 1, tolerance);
        }
        baseline_free(plain);
        trial_free(t);
        trial_free(want);
    }
    free(points);
    lgp_design_free(design);
}

TEST(alc_and_nn_match_the_papers_algorithm) {
    check_against_baseline(900, 3, "preset=paper fit=none lengthscale=0.2 nugget=0.001 candidates=301 size=33", 12,
                           1e-6);
    check_against_baseline(
        300, 1, "preset=paper fit=none lengthscale=0.01 nugget=0.01 candidates=65 size=9 start=1", 12, 1e-6);
    check_against_baseline(500, 9, "preset=paper fit=none method=nn", 12, 1e-6);
}

TEST(the_fit_ends_where_newtons_method_does) {
    check_against_baseline(900, 3, "preset=paper nugget=0.001 candidates=200", 20, 1e-2);
}

TEST(a_local_design_that_openblas_factors_matches_too) {
    check_against_baseline(900, 4, "preset=paper fit=none method=nn size=700 nugget=0.01", 1, 1e-6);
}

static int climb_on(const lgp_recipe *recipe, double (*f)(double, double), lgp_climb *climb) {
    lgp_climb_begin(climb, recipe, recipe->lengthscale.start, recipe->nugget.start);
    while (lgp_climb_next(climb, f(log(climb->lengthscale), log(climb->nugget)))) {
    }
    return climb->evaluations;
}

static double lopsided(double a, double b) { return 5 * (a - 1 - exp(a - 1)) - 3 * pow(b + 4 - 0.7 * (a - 1), 2); }
static double lopsided_line(double a, double b) { return lopsided(a, -4 + 0.7 * (a - 1)) + 0 * b; }
static double flat(double a, double b) { return 0 * (a + b); }

TEST(the_optimiser_finds_a_peak_or_a_bound_from_any_start) {
    lgp_climb climb;
    for (int i = 0; i < 60; i++) {
        lgp_recipe recipe = {.fit = LGP_FIT_LENGTHSCALE,
                             .lengthscale = {exp(0.2 * i - 6), 1e-3, 1e3, 1, 0},
                             .nugget = {exp(-0.15 * i), 1e-6, 1, 1, 0}};
        assert_in_range(climb_on(&recipe, lopsided_line, &climb), 3, 16);
        assert_close(log(climb.lengthscale), 1, 2 * LGP_CLIMB_TOLERANCE);
        assert_in_range(climb_on(&recipe, flat, &climb), 1, 40);
        recipe.fit = LGP_FIT_BOTH;
        climb_on(&recipe, lopsided, &climb);
        assert_close(log(climb.lengthscale), 1, 2 * LGP_CLIMB_TOLERANCE);
        assert_close(log(climb.nugget), -4, 2 * LGP_CLIMB_TOLERANCE);
        recipe.lengthscale.max = 1;
        climb_on(&recipe, lopsided, &climb);
        assert_close(climb.lengthscale, 1, 0);
        assert_close(log(climb.nugget), -4.7, 2 * LGP_CLIMB_TOLERANCE);
        recipe.fit = LGP_FIT_LENGTHSCALE;
        climb_on(&recipe, lopsided_line, &climb);
        assert_close(climb.lengthscale, 1, 0);
    }
}

TEST(every_instruction_set_agrees_for_every_kernel_and_method) {
    lgp_design *design = random_design(600, 2, 0.05, 2);
    double *points = random_values(16, 3);
    for (int variant = 0; variant < 3 * LGP_KERNEL_COUNT; variant++) {
        char options[128];
        snprintf(options, sizeof options,
                 "preset=paper size=21 candidates=99 nugget=0.01 fit=none kernel=%s method=%s",
                 lgp_choice_name(LGP_OPTION_KERNEL, variant / 3), lgp_choice_name(LGP_OPTION_METHOD, variant % 3));
        trial *want = run_on_cpu(trial_new(design, options, points, 8), NULL);
        FOR_EACH_ISA (isa) {
            trial *t = run_on_cpu(trial_new(design, options, points, 8), *isa);
            for (size_t i = 0; i < 8; i++) assert_close(t->work.mean[i], want->work.mean[i], 1e-9);
            trial_free(t);
        }
        trial_free(want);
    }
    free(points);
    lgp_design_free(design);
}

TEST(ties_on_a_grid_go_the_same_way_on_every_instruction_set) {
    lgp_design *design = sample_design("grid2d", 1681);
    const char *options = "preset=paper fit=none lengthscale=0.1 size=30 candidates=1681 start=1";
    const double points[] = {0, 0, 0.5, 0.5, -1, 0, 1, -1};
    trial *want = run_on_cpu(trial_new(design, options, points, 4), NULL);
    FOR_EACH_ISA (isa) {
        trial *t = run_on_cpu(trial_new(design, options, points, 4), *isa);
        for (size_t i = 0; i < 4; i++) assert_true(same_rows(t, want, i));
        trial_free(t);
    }
    trial_free(want);
    lgp_design_free(design);
}

TEST(copies_of_a_row_cannot_break_a_factor_even_with_no_nugget) {
    double x[90], y[90];
    for (size_t i = 0; i < 90; i++) {
        x[i] = (double)(i % 9);
        y[i] = sin(x[i]);
    }
    lgp_design *design;
    assert_ok(lgp_design_new(x, y, 90, 1, 1, &design, &test_error));
    static const char *const variants[] = {"method=alc", "method=nn", "method=mspe", "joint=true"};
    for (size_t i = 0; i < LGP_COUNT(variants); i++) {
        char options[96];
        snprintf(options, sizeof options, "preset=paper nugget=0 lengthscale=2 fit=none %s", variants[i]);
        trial *t = run_on_cpu(trial_new(design, options, (const double[]){4, 4.5}, 2), NULL);
        assert_close(t->work.mean[0], sin(4), 1e-9);
        assert_close(t->work.mean[1], sin(4.5), 0.05);
        assert_true(t->work.variance[0] >= 0 && t->work.variance[1] > 0 && t->work.df[0] <= 9);
        trial_free(t);
    }
    lgp_design_free(design);
}

/* Holds each point's local design and fitted values, as a hit in the cache does, and moves one input. */
static void check_gradient(const lgp_design *design, const char *options, double *points, size_t count) {
    const size_t dim = design->inputs;
    const double h = 1e-5;
    trial *t = run_on_cpu(trial_new(design, options, points, count), NULL);
    uint8_t known[16];
    t->work.known = memset(known, 1, sizeof known);
    for (size_t at = 0; at < count * dim; at++) {
        const double slope = run_on_cpu(t, NULL)->work.gradient[at];
        const double own = points[at];
        points[at] = own + h;
        const double above = run_on_cpu(t, NULL)->work.mean[at / dim];
        points[at] = own - h;
        assert_close(slope, (above - run_on_cpu(t, NULL)->work.mean[at / dim]) / (2 * h), 1e-4 * (1 + fabs(slope)));
        points[at] = own;
    }
    trial_free(t);
}

TEST(gradients_agree_with_finite_differences) {
    for (int variant = 0; variant < 2 * LGP_KERNEL_COUNT; variant++) {
        const size_t dim = 1 + (size_t)variant % 3;
        lgp_design *design = random_design(38, dim, 0.05, (uint64_t)variant);
        double *points = random_values(5 * dim, 50 + (uint64_t)variant);
        char options[128];
        snprintf(options, sizeof options, "size=20 kernel=%s %s", lgp_choice_name(LGP_OPTION_KERNEL, variant / 2),
                 variant % 2 ? "preset=paper" : "");
        fit_quickly(design);
        check_gradient(design, options, points, 5);
        free(points);
        lgp_design_free(design);
    }
}

TEST(a_joint_covariance_is_symmetric_and_has_a_cholesky_factor) {
    enum { COUNT = 37 };
    for (int variant = 0; variant < 4 * LGP_KERNEL_COUNT; variant++) {
        lgp_design *design = random_design(90, 2, 0, (uint64_t)variant);
        double *points = random_values((size_t)2 * COUNT, 70 + (uint64_t)variant);
        for (size_t at = 0; at < (size_t)2 * COUNT; at++)
            points[at] = at < 6 ? 0.3 : 0.3 + (variant % 2 ? 1e-4 : 1.5) * points[at];
        char options[128];
        snprintf(options, sizeof options, "joint=true noise=false kernel=%s %s",
                 lgp_choice_name(LGP_OPTION_KERNEL, variant / 4), variant % 4 < 2 ? "preset=paper" : "");
        if (variant % 4 >= 2) fit_quickly(design);
        trial *t = run_on_cpu(trial_new(design, options, points, COUNT), NULL);
        double *c = t->work.covariance;
        for (size_t i = 0; i < COUNT; i++) {
            assert_close(c[i * COUNT + i], t->work.variance[i], 0);
            for (size_t j = 0; j < i; j++) assert_close(c[i * COUNT + j], c[j * COUNT + i], 0);
        }
        assert_close(c[1] / c[0], 1, 0.1); /* The first points are one and the same, so this is no mere diagonal. */
        assert_true(lgp_cholesky(c, COUNT, COUNT));
        trial_free(t);
        free(points);
        lgp_design_free(design);
    }
}

TEST(a_path_of_one_point_is_an_ordinary_prediction) {
    lgp_design *design = random_design(400, 3, 0.1, 4);
    const double point[] = {0.4, 0.5, 0.6};
    trial *path = run_on_cpu(trial_new(design, "preset=paper joint=true stages=2", point, 1), NULL);
    trial *alone = run_on_cpu(trial_new(design, "preset=paper stages=2", point, 1), NULL);
    assert_true(same_rows(path, alone, 0));
    assert_close(path->work.mean[0], alone->work.mean[0], 1e-9);
    assert_close(path->work.covariance[0] / alone->work.variance[0], 1, 1e-7);
    trial_free(path);
    trial_free(alone);
    lgp_design_free(design);
}

TEST(student_quantiles_match_the_tables) {
    static const double cases[][3] = {{0.95, 3, 3.182446305284263},  {0.95, 4, 2.776445105197799},
                                      {0.95, 50, 2.008559112100761}, {0.99, 33, 2.733276642350836},
                                      {0.5, 5, 0.726686843800423},   {0.999, 1000, 3.300282648423944}};
    for (size_t i = 0; i < LGP_COUNT(cases); i++) {
        const double df = cases[i][1];
        assert_close(lgp_student_deviations(cases[i][0], (int)df) * sqrt(df / (df - 2)), cases[i][2], 1e-8);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(alc_and_nn_match_the_papers_algorithm),
        cmocka_unit_test(the_fit_ends_where_newtons_method_does),
        cmocka_unit_test(a_local_design_that_openblas_factors_matches_too),
        cmocka_unit_test(the_optimiser_finds_a_peak_or_a_bound_from_any_start),
        cmocka_unit_test(every_instruction_set_agrees_for_every_kernel_and_method),
        cmocka_unit_test(ties_on_a_grid_go_the_same_way_on_every_instruction_set),
        cmocka_unit_test(copies_of_a_row_cannot_break_a_factor_even_with_no_nugget),
        cmocka_unit_test(gradients_agree_with_finite_differences),
        cmocka_unit_test(a_joint_covariance_is_symmetric_and_has_a_cholesky_factor),
        cmocka_unit_test(a_path_of_one_point_is_an_ordinary_prediction),
        cmocka_unit_test(student_quantiles_match_the_tables),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
