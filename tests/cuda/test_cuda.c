/* The GPU back end against the CPU's. This file is built twice: for a real GPU, and for the stand-in. */
#include <jansson.h>
#include <stdio.h>

#include "api/design/upload.h"
#include "api/text/json.h"
#include "core/src/data/observations.h"
#include "cuda/gpu.h"
#include "tests/support.h"

#ifdef STANDIN
#include "standin.h"
#endif

/* Under a sanitizer the stand-in is slow, so fewer points are taken. */
static size_t points_of(size_t count) { return getenv("STANDIN_FEW") ? lgp_most(count / 8, 1) : count; }

static lgp_backend *open_gpu_with(bool screens) {
    size_t count;
    lgp_backend *gpu;
    if (lgp_gpu_count(&count, &test_error) != LGP_OK) {
        printf("skipped: %s\n", test_error.message);
        exit(77);
    }
    assert_ok(lgp_gpu_backend_new(count - 1, screens, &gpu, &test_error));
    return gpu;
}

static lgp_backend *open_gpu(void) { return open_gpu_with(false); }

static trial *run_on(lgp_backend *gpu, trial *t) {
    assert_true(gpu->accepts(gpu, &t->plan));
    assert_ok(gpu->predict(gpu, &t->plan, &t->work, &test_error));
    return t;
}

/* What the CPU makes of the rows and the fits that another trial chose. */
static trial *follow_on_cpu(const trial *other, const lgp_design *design, const char *options) {
    const size_t count = other->work.count;
    trial *t = trial_new(design, options, other->work.points, count);
    uint8_t *known = memset(malloc(count), 1, count);
    t->work.known = known;
    memcpy(t->work.lengthscale, other->work.lengthscale, count * sizeof(double));
    memcpy(t->work.nugget, other->work.nugget, count * sizeof(double));
    memcpy(t->work.rows, other->work.rows, count * (size_t)t->plan.recipe.size * sizeof(uint32_t));
    run_on_cpu(t, NULL);
    t->work.known = NULL;
    free(known);
    return t;
}

/* Near ties may fall otherwise on a GPU. Its answer must then be right for the rows that it chose. */
static void compare(const lgp_design *design, const char *options, const double *points, size_t count) {
    lgp_backend *gpu = open_gpu();
    trial *got = run_on(gpu, trial_new(design, options, points, count));
    trial *alone = run_on_cpu(trial_new(design, options, points, count), NULL);
    trial *following = follow_on_cpu(got, design, options);
    const size_t dim = design->inputs;
    size_t same = 0;
    for (size_t i = 0; i < count; i++) {
        const bool rows_agree = same_rows(got, alone, i);
        const trial *want = rows_agree ? alone : following;
        same += rows_agree;
        assert_close(got->work.mean[i], alone->work.mean[i], sqrt(alone->work.variance[i]));
        assert_close(got->work.mean[i], following->work.mean[i], LGP_GPU_TOLERANCE * sqrt(want->work.variance[i]));
        assert_close(got->work.mean[i], want->work.mean[i], LGP_GPU_TOLERANCE * sqrt(want->work.variance[i]));
        assert_close(got->work.variance[i] / want->work.variance[i], 1, LGP_GPU_TOLERANCE);
        assert_close(got->work.noise[i], want->work.noise[i], LGP_GPU_TOLERANCE * want->work.variance[i]);
        assert_close(got->work.df[i], want->work.df[i], 0);
        for (size_t at = i * dim; at < (i + 1) * dim; at++)
            assert_close(got->work.gradient[at], want->work.gradient[at],
                         1e-2 * (1 + fabs(want->work.gradient[at])));
    }
    assert_true(same >= count - count / 10);
    trial_free(got);
    trial_free(alone);
    trial_free(following);
    gpu->free(gpu);
}

static void compare_random(size_t rows, size_t dim, const char *options, size_t count) {
    lgp_design *design = random_design(rows, dim, 0.02, rows);
    double *points = random_values(count * dim, 7);
    compare(design, options, points, points_of(count));
    free(points);
    lgp_design_free(design);
}

TEST(cuda_agrees_at_sizes_that_are_no_multiple_of_a_warp) {
    compare_random(3, 1, "preset=paper", 8);
    compare_random(65, 2, "preset=paper size=31 candidates=33 start=1", 8);
    compare_random(700, 5, "preset=paper size=33 candidates=257 stages=2 fit=both nugget=0.01", 8);
    compare_random(2000, 40, "preset=paper size=7 candidates=513 noise=false", 8);
    compare_random(900, 3, "preset=paper method=nn size=65", 8);
    compare_random(900, 3, "preset=paper method=nn size=151 fit=none", 8); /* Past the stand-in's shared memory. */
}

TEST(cuda_agrees_for_every_kernel_under_auto_with_repeated_rows) {
    lgp_design *source = random_design(300, 2, 0.1, 1);
    lgp_design *design;
    double *values = memcpy(random_values(900, 0), source->values, 900 * sizeof(double));
    double *points = random_values(16, 2);
    for (size_t i = 0; i < 90; i++) {
        memcpy(values + 3 * (i + 200), values + 3 * i, 2 * sizeof(double));

        values[3 * (i + 200) + 2] = values[3 * i + 2] + 0.05;
    }
    assert_ok(lgp_design_adopt(values, 300, 2, 1, &design, &test_error));
    fit_quickly(design);
    points[0] = 1e200;
    compare(design, "method=alc", points, points_of(8));
    for (int kernel = 0; kernel < LGP_KERNEL_COUNT; kernel++) {
        char options[64];
        snprintf(options, sizeof options, "size=24 kernel=%s", lgp_choice_name(LGP_OPTION_KERNEL, kernel));
        compare(design, options, points + 2, points_of(7));
    }
    free(points);
    lgp_design_free(design);
    lgp_design_free(source);
}

static void compare_global(lgp_backend *gpu, const lgp_surface *surface, bool means_alone) {
    enum { POINTS = 3, MOST_FEATURES = 16 };
    typedef struct {
        double mean[POINTS], variance[POINTS], gradient[POINTS * MOST_FEATURES];
    } answers;
    const lgp_plan plan = {.surface = surface, .means_alone = means_alone};
    double *points = random_values((size_t)POINTS * MOST_FEATURES, 4);
    lgp_backend *backends[2] = {gpu};
    answers got[2] = {0};
    assert_ok(lgp_cpu_backend_new(NULL, &backends[1], &test_error));
    assert_true(gpu->accepts(gpu, &plan));
    for (int i = 0; i < 2; i++) {
        const lgp_work work = {.count = POINTS,
                               .points = points,
                               .mean = got[i].mean,
                               .variance = got[i].variance,
                               .gradient = got[i].gradient};
        assert_ok(backends[i]->predict(backends[i], &plan, &work, &test_error));
    }
    for (size_t i = 0; i < POINTS; i++) {
        assert_close(got[0].mean[i], got[1].mean[i], 1e-9);
        assert_close(got[0].variance[i], got[1].variance[i], 1e-11);
        assert_true(means_alone ? got[0].variance[i] == 0 : got[0].variance[i] > 0);
    }
    for (size_t at = 0; at < POINTS * lgp_feature_count(&surface->covariance); at++)
        assert_close(got[0].gradient[at], got[1].gradient[at], 1e-9);
    lgp_backend_free(backends[1]);
    free(points);
}

/* More surfaces than a device keeps, and then the first again. */
TEST(cuda_agrees_on_global_stages_of_every_form) {
    enum { SURFACES = 18 };
    lgp_backend *gpu = open_gpu();
    lgp_design *design = random_design(300, 3, 0.02, 1);
    lgp_observation *sites;
    assert_ok(lgp_observe(design, 0, &(lgp_link){.map = {0, 1}}, NULL, 300, &sites, &test_error));
    for (size_t turn = 0; turn <= SURFACES; turn++) {
        const size_t variant = turn % SURFACES;
        lgp_form form = random_form(3, (int)variant % 3, variant % 2, variant % 4, variant);
        lgp_surface surface;
        double *factor;
        assert_ok(lgp_condition(&surface, &form, sites, variant == 1 ? 300 : 3 + 2 * variant, *lgp_simd_supported(),
                                &factor, &test_error));
        assert_ok(lgp_surface_keep_inverse(&surface, factor, &test_error));
        compare_global(gpu, &surface, variant % 5 == 4);
        lgp_surface_free(&surface);
        free(factor);
        free(form.values);
    }
    free(sites);
    lgp_design_free(design);
    gpu->free(gpu);
}

TEST(cuda_agrees_at_the_papers_sizes) {
    static const char *const sizes[] = {"size=50 candidates=1000",  "size=50 candidates=2000",
                                        "size=128 candidates=2000", "size=60 candidates=5772",
                                        "size=50 candidates=10000", "size=50 candidates=60000"};
    lgp_design *design = sample_design("borehole", 64000);
    double *points = random_values(24, 3);
    for (size_t i = 0; i < LGP_COUNT(sizes); i++) {
        char options[96];
        snprintf(options, sizeof options, "preset=paper lengthscale_max=20 %s", sizes[i]);
        compare(design, options, points, points_of(i == 5 ? 1 : 3));
    }
    free(points);
    lgp_design_free(design);
}

/* Frees the design, and returns the share of the points that the screen saw through. */
static double compare_screen(lgp_design *design, const char *options, size_t count) {
    lgp_backend *plain = open_gpu();
    lgp_backend *screen = open_gpu_with(true);
    double *points = random_values(count * design->inputs, count);
    trial *want = run_on(plain, trial_new(design, options, points, count));
    trial *got = run_on(screen, trial_new(design, options, points, count));
    assert_same_bits(got, want);
    uint32_t screened;
    assert_ok(lgp_gpu_screened(screen, &screened, &test_error));
    trial_free(got);
    trial_free(want);
    free(points);
    lgp_design_free(design);
    plain->free(plain);
    screen->free(screen);
    return screened / (double)count;
}

TEST(cuda_screen_chooses_the_rows_that_doubles_do) {
    const size_t count = points_of(8);
    assert_true(compare_screen(sample_design("grid2d", 40401), "preset=paper fit=none", count) == 1);
    assert_true(compare_screen(sample_design("borehole", 8000), "preset=paper size=35 candidates=333", count) == 1);
    assert_true(compare_screen(random_design(900, 40, 0.1, 1), "preset=paper size=9 start=1 stages=2", count) >= 1);
}

TEST(cuda_screen_leaves_to_doubles_what_floats_cannot_bound) {
    static const char *const unfit[] = {"kernel=matern52", "nugget=1e-9", "lengthscale=1e-4", "candidates=20"};
    for (size_t i = 0; i < LGP_COUNT(unfit); i++) {
        char options[96];
        snprintf(options, sizeof options, "preset=paper size=12 fit=none %s", unfit[i]);
        assert_true(compare_screen(random_design(500, 3, 0, 1), options, 1) == 0);
    }
    const char *given_up = "preset=paper size=70 candidates=500 fit=none nugget=2e-7 lengthscale=0.5";
    assert_true(compare_screen(random_design(500, 2, 0, 1), given_up, 1) == 0);
}

TEST(cuda_finds_rows_that_lie_outside_the_tree) {
    lgp_design *design = appended_design(LGP_LARGE_ROWS, 100, 3);
    double points[6];
    memcpy(points, lgp_design_row(design, design->rows - 1), 3 * sizeof *points);
    memcpy(points + 3, lgp_design_row(design, LGP_LARGE_ROWS), 3 * sizeof *points);
    compare(design, "preset=paper size=8 candidates=30", points, 2);
    lgp_design_free(design);
}

TEST(cuda_leaves_mspe_joint_and_size_512_to_the_cpu) {
    static const char *const variants[] = {"preset=paper method=mspe", "preset=paper joint=true",
                                           "preset=paper size=512"};
    lgp_backend *gpu = open_gpu();
    lgp_design *design = random_design(600, 1, 0, 1);
    for (size_t i = 0; i < LGP_COUNT(variants); i++) {
        trial *t = trial_new(design, variants[i], design->values, 1);
        assert_false(gpu->accepts(gpu, &t->plan));
        trial_free(t);
    }
    lgp_design_free(design);
    gpu->free(gpu);
}

static void check_reference(lgp_backend *gpu, const char *name) {
    char path[256];
    snprintf(path, sizeof path, "reference/%s.json", name);
    json_t *root = json_load_file(path, JSON_DECODE_INT_AS_REAL, NULL);
    json_t *request = json_object_get(root, "request");
    json_t *value;
    const json_t *expected = json_object_get(root, "expected");
    snprintf(path, sizeof path, "reference/%s.csv", json_string_value(json_object_get(request, "design")));
    FILE *file = fopen(path, "rb");
    lgp_emulator *emulator = lgp_emulator_new("reference");
    lgp_rows rows = {0};
    assert_ok(
        lgp_upload_table(file, &(lgp_upload_settings){.format = LGP_ANY_TABLE}, emulator, &rows, &test_error));
    assert_ok(lgp_upload_finish(emulator, &rows, &test_error));
    lgp_text options = {0};
    const char *key;
    json_object_foreach (request, key, value) {
        if (!lgp_option_find(key)) continue;
        lgp_putf(&options, " %s=%s", key, json_is_string(value) ? json_string_value(value) : "");
        if (json_is_number(value)) lgp_put_json(&options, value);
        for (size_t i = 0; i < json_array_size(value); i++) {
            lgp_put(&options, i ? "," : "");
            lgp_put_json(&options, json_array_get(value, i));
        }
    }
    const size_t count = points_of(12);
    const size_t dim = emulator->design->inputs;
    double points[12 * 8];
    for (size_t i = 0; i < count; i++)
        assert_ok(lgp_json_numbers(json_array_get(json_object_get(request, "points"), i), dim, "point",
                                   points + i * dim, &test_error));
    trial *t = run_on(gpu, trial_new(emulator->design, options.data, points, count));
    const bool fitted = t->plan.recipe.fit != LGP_FIT_NONE;
    size_t agree = 0;
    for (size_t i = 0; i < count; i++) {
        const double mean = json_number_value(json_array_get(json_object_get(expected, "mean"), i));
        const double variance = json_number_value(json_array_get(json_object_get(expected, "variance"), i));
        assert_close(t->work.mean[i], mean, sqrt(variance));
        agree += fabs(t->work.mean[i] / mean - 1) < (fitted ? 1e-3 : 1e-6) &&
                 fabs(t->work.variance[i] / variance - 1) < (fitted ? 1e-2 : 1e-4);
    }
    assert_true(agree >= count - (fitted ? count / 10 : 0));
    trial_free(t);
    lgp_text_free(&options);
    lgp_emulator_release(emulator);
    json_decref(root);
    fclose(file);
}

TEST(cuda_matches_lagp) {
    static const char *const cases[] = {"alc-fixed",       "alc-fixed-small", "nn-fixed",
                                        "alc-fit",         "alc-fit-bumps",   "alc-two-stages",
                                        "separable-fixed", "paper-defaults",  "nugget-fit"};
    lgp_backend *gpu = open_gpu();
    for (size_t i = 0; i < LGP_COUNT(cases); i++) check_reference(gpu, cases[i]);
    gpu->free(gpu);
}

TEST(cuda_gives_the_same_bits_alone_in_a_batch_in_any_thread_order_and_from_the_cache) {
    enum { COUNT = 19 }; /* More than two of the stand-in's chunks. */
    const char *options = "preset=paper size=9 candidates=40";
    lgp_backend *gpu = open_gpu();
    lgp_design *design = sample_design("grid2d", 900);
    double *points = random_values((size_t)2 * COUNT, 4);
    trial *batch = run_on(gpu, trial_new(design, options, points, COUNT));
    trial *alone = trial_new(design, options, points, COUNT);
    const char *given = getenv("STANDIN_ORDER");
    char *order = strdup(given ? given : "forward");
    for (size_t i = 0; i < COUNT; i++) {
        const lgp_work one = lgp_work_slice(&alone->work, &alone->plan, i, 1);
        setenv("STANDIN_ORDER", i % 2 ? "reverse" : "shuffled", 1);
        assert_ok(gpu->predict(gpu, &alone->plan, &one, &test_error));
    }
    setenv("STANDIN_ORDER", order, 1);
    assert_same_bits(batch, alone);
    uint8_t known[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        known[i] = i % 3 > 0;
        alone->work.mean[i] = NAN;
    }
    alone->work.known = known;
    assert_same_bits(batch, run_on(gpu, alone));
    trial_free(batch);
    trial_free(alone);
    free(points);
    free(order);
    lgp_design_free(design);
    gpu->free(gpu);
}

#ifdef STANDIN
TEST(cuda_reports_the_failure_of_any_call_and_leaks_nothing) {
    long failures = 0;
    for (bool reached = true; reached;) {
        char which[32];
        lgp_backend *gpu;
        lgp_design *design = random_design(70, 1, 0, 1);
        trial *t = trial_new(design, "preset=paper method=nn fit=none size=3", design->values, 9);
        snprintf(which, sizeof which, "any:%ld", failures + 1);
        standin_fail(which);
        lgp_status status = lgp_gpu_backend_new(0, true, &gpu, &test_error);
        if (status == LGP_OK) status = gpu->predict(gpu, &t->plan, &t->work, &test_error);
        reached = standin_calls_left() <= 0;
        failures += reached;
        standin_fail("");
        assert_int_equal(status != LGP_OK, reached);
        if (reached) assert_int_equal(status, strstr(test_error.message, "Malloc") ? LGP_NO_MEMORY : LGP_DEVICE);
        trial_free(t);
        lgp_design_free(design);
        if (gpu) gpu->free(gpu);
        assert_int_equal(standin_allocated(), 0);
    }
    assert_true(failures > 30);
}

TEST(cuda_copies_a_design_once_and_frees_it_with_the_design) {
    lgp_backend *gpu = open_gpu();
    lgp_design *design = random_design(5000, 2, 0, 1);
    trial *t = run_on(gpu, trial_new(design, "preset=paper size=5 candidates=9", design->values, 1));
    const size_t held = standin_allocated();
    standin_fail("cudaMalloc:1");
    run_on(gpu, t);
    standin_fail("");
    trial_free(t);
    lgp_design_free(design);
    assert_true(standin_allocated() <= held - (size_t)5000 * 3 * sizeof(double));
    gpu->free(gpu);
}
#endif

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cuda_agrees_at_sizes_that_are_no_multiple_of_a_warp),
        cmocka_unit_test(cuda_agrees_for_every_kernel_under_auto_with_repeated_rows),
        cmocka_unit_test(cuda_agrees_on_global_stages_of_every_form),
        cmocka_unit_test(cuda_agrees_at_the_papers_sizes),
        cmocka_unit_test(cuda_leaves_mspe_joint_and_size_512_to_the_cpu),
        cmocka_unit_test(cuda_screen_chooses_the_rows_that_doubles_do),
        cmocka_unit_test(cuda_screen_leaves_to_doubles_what_floats_cannot_bound),
        cmocka_unit_test(cuda_finds_rows_that_lie_outside_the_tree),
        cmocka_unit_test(cuda_matches_lagp),
        cmocka_unit_test(cuda_gives_the_same_bits_alone_in_a_batch_in_any_thread_order_and_from_the_cache),
#ifdef STANDIN
        cmocka_unit_test(cuda_reports_the_failure_of_any_call_and_leaks_nothing),
        cmocka_unit_test(cuda_copies_a_design_once_and_frees_it_with_the_design),
#endif
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
