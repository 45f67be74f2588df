/* The public interface, held to independent facts: tables of Student's t, finite differences and symmetry. */
#include "tests/support.h"

enum { ROWS = 150, INPUTS = 2, POINTS = 5 };

typedef struct {
    double mean[POINTS], variance[POINTS], df[POINTS], lower[POINTS], upper[POINTS];
    double gradient[POINTS * INPUTS];
    double covariance[POINTS * POINTS];
} answers;

static const double points[POINTS * INPUTS] = {0.30, 0.30, 0.31, 0.30, 0.33, 0.32, 0.40, 0.35, 0.50, 0.45};

/* `settings` is a name, its value, and so on, then NULL. */
static lgp_status predict(const lgp_design *design, const char *const *settings, const double *at, answers *out) {
    lgp_options *options = lgp_options_new();
    lgp_batch batch = LGP_BATCH_INIT;
    for (; *settings; settings += 2) {
        assert_ok(lgp_options_set(options, settings[0], settings[1], &test_error));
        if (strcmp(settings[0], "joint") == 0) batch.covariance = out->covariance;
    }
    batch.count = POINTS;
    batch.points = at;
    batch.mean = out->mean;
    batch.variance = out->variance;
    batch.df = out->df;
    batch.lower = out->lower;
    batch.upper = out->upper;
    batch.gradient = out->gradient;
    const lgp_status status = lgp_predict(design, 0, options, &batch, &test_error);
    lgp_options_free(options);
    return status;
}

#define SETTINGS(...) ((const char *const[]){__VA_ARGS__, NULL})

static int fit_design(void **state) {
    *state = random_design(ROWS, INPUTS, 0.05, 1);
    fit_quickly(*state);
    return 0;
}

static int free_design(void **state) {
    lgp_design_free(*state);
    return 0;
}

TEST(intervals_are_those_of_students_t) {
    static const struct {
        const char *size, *level;
        double df, quantile;
    } cases[] = {{"10", "0.95", 10, 2.228138852}, {"30", "0.99", 30, 2.749995654}, {"7", "0.5", 7, 0.711141778}};
    for (size_t c = 0; c < LGP_COUNT(cases); c++) {
        answers got;
        assert_ok(predict(*state, SETTINGS("preset", "paper", "size", cases[c].size, "level", cases[c].level),
                          points, &got));
        for (size_t i = 0; i < POINTS; i++) {
            const double scale = sqrt(got.variance[i] * (cases[c].df - 2) / cases[c].df);
            assert_close(got.df[i], cases[c].df, 0);
            assert_close((got.upper[i] - got.mean[i]) / scale, cases[c].quantile, 1e-7);
            assert_close((got.mean[i] - got.lower[i]) / scale, cases[c].quantile, 1e-7);
        }
    }
}

static void check_gradient(void **state, const char *const *settings) {
    const double step = 1e-5;
    answers at;
    assert_ok(predict(*state, settings, points, &at));
    for (size_t k = 0; k < INPUTS; k++) {
        answers sides[2];
        for (int side = 0; side < 2; side++) {
            double moved[POINTS * INPUTS];
            memcpy(moved, points, sizeof moved);
            for (size_t i = 0; i < POINTS; i++) moved[i * INPUTS + k] += side ? step : -step;
            assert_ok(predict(*state, settings, moved, &sides[side]));
        }
        for (size_t i = 0; i < POINTS; i++)
            assert_close(at.gradient[i * INPUTS + k], (sides[1].mean[i] - sides[0].mean[i]) / (2 * step), 1e-5);
    }
}

/* With every row in the local design and nothing fitted there, its mean is smooth too. */
TEST(the_gradient_is_the_slope_of_the_mean) {
    check_gradient(state, SETTINGS("method", "nn", "size", "150", "fit", "none"));
    check_gradient(state, SETTINGS("smooth", "true"));
}

TEST(means_alone_need_no_room_for_a_variance) {
    answers full;
    double mean[POINTS];
    lgp_options *options = lgp_options_new();
    lgp_batch batch = LGP_BATCH_INIT;
    batch.count = POINTS;
    batch.points = points;
    batch.mean = mean;
    assert_refused(lgp_predict(*state, 0, options, &batch, &test_error), LGP_INVALID, "variance");
    assert_ok(lgp_options_set(options, "variance", "false", &test_error));
    assert_ok(lgp_predict(*state, 0, options, &batch, &test_error));
    assert_ok(predict(*state, SETTINGS("preset", "auto"), points, &full));
    assert_memory_equal(mean, full.mean, sizeof mean);
    lgp_options_free(options);
}

TEST(a_paths_covariance_is_symmetric_and_falls_with_distance) {
    answers got;
    assert_ok(predict(*state, SETTINGS("joint", "true", "noise", "false"), points, &got));
    for (size_t i = 0; i < POINTS; i++) {
        assert_close(got.covariance[i * POINTS + i], got.variance[i], 1e-12 * got.variance[i]);
        for (size_t j = 0; j < i; j++) {
            assert_close(got.covariance[i * POINTS + j], got.covariance[j * POINTS + i], 0);
            assert_true(lgp_square(got.covariance[i * POINTS + j]) <= got.variance[i] * got.variance[j]);
        }
    }
    const double near = got.covariance[1] / sqrt(got.variance[0] * got.variance[1]);
    const double far = got.covariance[POINTS - 1] / sqrt(got.variance[0] * got.variance[POINTS - 1]);
    assert_true(near > 0.95);
    assert_true(far < 0.9);
}

TEST(an_answer_that_would_not_be_finite_is_refused) {
    const double x[] = {0, 0, 1e-290, 0, 2e-290, 0, 3e-290, 0};
    const double y[] = {0, 1e100, -1e100, 0};
    const double between[POINTS * INPUTS] = {1.5e-290};
    lgp_design *design;
    answers got;
    assert_ok(lgp_design_new(x, y, 4, INPUTS, 1, &design, &test_error));
    assert_refused(predict(design, SETTINGS("preset", "paper", "scales", "1e-290,1"), between, &got), LGP_INVALID,
                   "the gradient at points[0] overflows");
    lgp_design_free(design);
}

TEST(bad_input_is_refused_by_name) {
    double x[] = {0, 1, 2, 3};
    double y[] = {0, 1, NAN, 3};
    double mean;
    double variance;
    lgp_design *design;
    assert_refused(lgp_design_new(x, y, 4, 1, 1, &design, &test_error), LGP_INVALID, "y[2][0] is nan");
    assert_refused(lgp_design_new(x, y, 2, 1, 1, &design, &test_error), LGP_INVALID, "at least 3 rows");
    assert_ok(lgp_design_new(x, x, 4, 1, 1, &design, &test_error));
    lgp_batch batch = LGP_BATCH_INIT;
    batch.count = 1;
    batch.points = &x[1];
    batch.mean = &mean;
    batch.variance = &variance;
    assert_refused(lgp_predict(design, 0, NULL, &batch, &test_error), LGP_INVALID, "lgp_design_fit");
    assert_refused(lgp_design_set(design, "log", "2", &test_error), LGP_INVALID, "it is 0 in row 1");
    assert_refused(lgp_design_set(design, "log", "3", &test_error), LGP_INVALID, "from 1 to 2");
    assert_refused(lgp_design_set(design, "effort", "heroic", &test_error), LGP_INVALID, "thorough");
    assert_ok(lgp_design_fit(design, &test_error));
    assert_refused(lgp_predict(design, 1, NULL, &batch, &test_error), LGP_INVALID, "output is 1");
    assert_ok(lgp_predict(design, 0, NULL, &batch, &test_error));
    assert_close(mean, 1, 1e-3);
    batch.points = &y[2];
    assert_refused(lgp_predict(design, 0, NULL, &batch, &test_error), LGP_INVALID, "points[0][0] is not finite");
    lgp_design_free(design);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(intervals_are_those_of_students_t),
        cmocka_unit_test(the_gradient_is_the_slope_of_the_mean),
        cmocka_unit_test(means_alone_need_no_room_for_a_variance),
        cmocka_unit_test(a_paths_covariance_is_symmetric_and_falls_with_distance),
        cmocka_unit_test(an_answer_that_would_not_be_finite_is_refused),
        cmocka_unit_test(bad_input_is_refused_by_name),
    };
    return cmocka_run_group_tests(tests, fit_design, free_design);
}
