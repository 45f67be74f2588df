#include <omp.h>

#include "core/src/analysis/holdout.h"
#include "core/src/base/scores.h"
#include "core/src/data/sites.h"
#include "core/src/fit/local/vecchia.h"
#include "core/src/fit/outputs/fit.h"
#include "core/src/model/model.h"
#include "core/src/predict/team.h"
#include "tests/support.h"

TEST(the_likelihoods_gradient_agrees_with_finite_differences) {
    enum { ROWS = 150, DIM = 3 };
    lgp_design *source = random_design(ROWS, DIM, 0.2, 1);
    lgp_design *design;
    double *values = memcpy(random_values((size_t)ROWS * (DIM + 1), 0), source->values,
                            (size_t)ROWS * (DIM + 1) * sizeof(double));
    for (size_t i = 0; i < 20; i++)
        memcpy(values + (i + 100) * (DIM + 1), values + i * (DIM + 1), DIM * sizeof(double)); /* Replicates. */
    assert_ok(lgp_design_adopt(values, ROWS, DIM, 1, &design, &test_error));
    assert_int_equal(design->site_count, ROWS - 20);
    lgp_fit_problem problem = {.design = design, .sample_count = ROWS};
    problem.sample = lgp_first_sites(design, 0, &problem.sample_count);
    lgp_vecchia vecchia;
    double at[] = {-1, -2, 0.3, -3};
    double gradient[DIM + 1];
    double unused[DIM + 1];
    double loss;
    double above;
    double below;
    double signal;
    assert_ok(lgp_team_new(NULL, &problem.runner, &test_error));
    assert_ok(lgp_vecchia_open(&vecchia, &problem, (lgp_response_map){0, 1}, 100, &test_error));
    assert_ok(lgp_vecchia_link(&vecchia, 100, at, &test_error));
    for (int kernel = 0; kernel < LGP_KERNEL_COUNT; kernel++) {
        assert_ok(lgp_vecchia_loss(&vecchia, kernel, at, &loss, gradient, &signal, &test_error));
        for (size_t k = 0; k <= DIM; k++) {
            at[k] += 1e-4;
            assert_ok(lgp_vecchia_loss(&vecchia, kernel, at, &above, unused, &signal, &test_error));
            at[k] -= 2e-4;
            assert_ok(lgp_vecchia_loss(&vecchia, kernel, at, &below, unused, &signal, &test_error));
            at[k] += 1e-4;
            assert_close(gradient[k], (above - below) / 2e-4, 1e-6);
        }
    }
    lgp_vecchia_close(&vecchia);
    lgp_team_free(problem.runner);
    free((void *)problem.sample);
    lgp_design_free(design);
    lgp_design_free(source);
}

TEST(a_fit_does_not_depend_on_the_threads_and_finds_the_noise) {
    lgp_design *designs[2];
    double *points = random_values(40, 2);
    trial *trials[2];
    for (int i = 0; i < 2; i++) {
        omp_set_num_threads(1 + 2 * i);
        designs[i] = random_design(200, 2, 0.2, 3);
        fit_quickly(designs[i]);
        trials[i] = run_on_cpu(trial_new(designs[i], "method=alc", points, 20), NULL);
    }
    assert_same_bits(trials[0], trials[1]);
    const lgp_traits smooth[] = {lgp_traits_of(designs[0], 0, LGP_SMOOTH),
                                 lgp_traits_of(designs[1], 0, LGP_SMOOTH)};
    assert_memory_equal(smooth[0].global->values, smooth[1].global->values,
                        lgp_form_size(2, smooth[0].global->directions) * sizeof(double));
    assert_close(lgp_traits_of(designs[0], 0, LGP_USUAL).noise_sd, 0.2 / sqrt(12), 0.012);
    for (int i = 0; i < 2; i++) {
        trial_free(trials[i]);
        lgp_design_free(designs[i]);
    }
    free(points);
}

TEST(validation_uses_no_row_that_tuned_the_model_and_never_the_row_itself) {
    lgp_design *design = random_design(120, 2, 0.2, 4);
    lgp_holdout tuned, fresh;
    fit_quickly(design);
    assert_ok(lgp_holdout_make(design, 0, 0, 60, &tuned, &test_error));
    const double tuned_below = lgp_traits_of(design, 0, LGP_PLAIN).local->tuned_below;
    assert_close(tuned.next, tuned_below, 0);
    assert_ok(lgp_holdout_make(design, 0, tuned_below, 1000, &fresh, &test_error));
    assert_int_equal(fresh.work.count, 60);
    trial *t = trial_new(design, "size=20", fresh.work.points, 60);
    lgp_holdout_cut(&fresh, &t->plan);
    t->work.exclusion_distances = fresh.exclusion_distances;
    run_on_cpu(t, NULL);
    for (size_t i = 0; i < 60; i++) {
        for (size_t j = 0; j < 60; j++) assert_int_not_equal(fresh.rows[i], tuned.rows[j]);
        for (size_t j = 0; j < 20; j++) assert_int_not_equal(fresh.rows[i], t->work.rows[i * 20 + j]);
    }
    trial_free(t);
    lgp_holdout_free(&tuned);
    lgp_holdout_free(&fresh);
    lgp_design_free(design);
}

TEST(the_crps_of_a_normal_has_its_known_values) {
    assert_close(lgp_crps(0, 2), 2 * (sqrt(2) - 1) / sqrt(M_PI), 1e-15);
    assert_close(lgp_crps(-50, 1), 50 - 1 / sqrt(M_PI), 1e-12);
    assert_close(lgp_crps(-3, 0), 3, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_likelihoods_gradient_agrees_with_finite_differences),
        cmocka_unit_test(a_fit_does_not_depend_on_the_threads_and_finds_the_noise),
        cmocka_unit_test(validation_uses_no_row_that_tuned_the_model_and_never_the_row_itself),
        cmocka_unit_test(the_crps_of_a_normal_has_its_known_values),

    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
