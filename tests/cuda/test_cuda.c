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

#define ROUNDING 1e-11 /* Over the nugget, which bounds how much a solve can magnify it. */
#define NEAR_TIE 1e-4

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

static double correlation_of(const lgp_plan *plan, const double *a, const double *b, double lengthscale) {
    double distance = 0;
    for (size_t k = 0; k < plan->design->inputs; k++)
        distance += lgp_square(lgp_coordinate(&plan->index->space.map, a, k) -
                               lgp_coordinate(&plan->index->space.map, b, k));
    return plain_correlation(plan->recipe.kernel, distance / lengthscale);
}

/* By how much `row` would lessen the variance at the point, after `count` earlier rows: plain elimination. */
static double gain_of(const lgp_plan *plan, const double *point, const uint32_t *earlier, size_t count,
                      uint32_t row, double lengthscale, double nugget) {
    const size_t n = count + 2;
    const double *factors = plan->response.nugget_factor;
    const double **at = calloc(n, sizeof *at);
    long double(*a)[n] = calloc(n, sizeof *a);
    for (size_t i = 0; i < n; i++) {
        const uint32_t own = i < count ? earlier[i] : row;
        at[i] = i <= count ? lgp_design_row(plan->design, own) : point;
        for (size_t j = 0; j < i; j++) a[i][j] = correlation_of(plan, at[i], at[j], lengthscale);
        a[i][i] = 1 + nugget * (factors ? factors[own] : 1);
    }
    for (size_t k = 0; k < count; k++) {
        for (size_t i = k + 1; i < n; i++) {
            for (size_t j = k + 1; j <= i; j++) a[i][j] -= a[i][k] * a[j][k] / a[k][k];
        }
    }
    const double gain = (double)(a[count + 1][count] * a[count + 1][count] / a[count][count]);
    free(a);
    free((void *)at);
    return gain;
}

/* Where two searches first part, the share by which the worths of their choices differ. 0 if they never do.
 * `before` is null for a search under the starting values, or else the stage before it. */
static double parting_gap(const trial *a, const trial *b, const trial *before, size_t i) {
    const lgp_recipe *recipe = &a->plan.recipe;
    const size_t size = (size_t)recipe->size;
    const uint32_t *ours = a->work.rows + i * size;
    const uint32_t *theirs = b->work.rows + i * size;
    const double *point = a->work.points + i * a->plan.design->inputs;
    const double lengthscale = before ? before->work.lengthscale[i] : recipe->lengthscale.start;
    const double nugget = before ? before->work.nugget[i] : recipe->nugget.start;
    size_t step = 0;
    while (step < size && ours[step] == theirs[step]) step++;
    if (step == size) return 0;
    const size_t earlier = step < (size_t)recipe->start ? 0 : step; /* The first rows go by nearness alone. */
    return fabs(gain_of(&a->plan, point, ours, earlier, ours[step], lengthscale, nugget) /
                    gain_of(&a->plan, point, ours, earlier, theirs[step], lengthscale, nugget) -
                1);
}

static trial *first_stage_on_cpu(const trial *whole, const char *options) {
    char first[160];
    snprintf(first, sizeof first, "%s stages=1", options);
    return run_on_cpu(trial_new(whole->plan.design, first, whole->work.points, whole->work.count), NULL);
}

/* From the same rows and fit, the answers agree to rounding. Other rows must come of a near tie. */
static void compare(const lgp_design *design, const char *options, const double *points, size_t count) {
    lgp_backend *gpu = open_gpu();
    trial *got = run_on(gpu, trial_new(design, options, points, count));
    trial *alone = run_on_cpu(trial_new(design, options, points, count), NULL);
    trial *following = follow_on_cpu(got, design, options);
    trial *before = got->plan.recipe.stages > 1 ? first_stage_on_cpu(got, options) : NULL;
    const lgp_work *want = &following->work;
    const size_t dim = design->inputs;
    for (size_t i = 0; i < count; i++) {
        const double rounding = fmin(ROUNDING / got->work.nugget[i], LGP_GPU_TOLERANCE);
        const double deviation = sqrt(want->variance[i]);
        assert_close(got->work.mean[i], want->mean[i], rounding * deviation);
        assert_close(got->work.variance[i] / want->variance[i], 1, rounding);
        assert_close(got->work.noise[i], want->noise[i], rounding * want->variance[i]);
        assert_close(got->work.df[i], want->df[i], 0);
        for (size_t at = i * dim; at < (i + 1) * dim; at++)
            assert_close(got->work.gradient[at], want->gradient[at], rounding * (1 + fabs(want->gradient[at])));

        assert_close(parting_gap(got, alone, before, i), 0, NEAR_TIE);
        if (same_rows(got, alone, i))
            assert_close(got->work.mean[i], alone->work.mean[i], LGP_GPU_TOLERANCE * deviation);
    }
    if (before) trial_free(before);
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

TEST(a_search_that_parts_from_alc_for_a_worse_row_is_no_near_tie) {
    lgp_design *design = random_design(400, 2, 0.02, 1);
    const double point[] = {0.4, 0.6};
    trial *alc = run_on_cpu(trial_new(design, "preset=paper size=20", point, 1), NULL);
    trial *nearest = run_on_cpu(trial_new(design, "preset=paper size=20 method=nn", point, 1), NULL);
    assert_true(parting_gap(alc, nearest, NULL, 0) > 100 * NEAR_TIE);
    trial_free(alc);
    trial_free(nearest);
    lgp_design_free(design);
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

static void compare_global(lgp_backend *gpu, const lgp_surface *surface, bool means_alone, bool has_many_points) {
    enum { POINTS = 131, INPUTS = 3 }; /* More than a chunk of the stand-in. */
    typedef struct {
        double mean[POINTS], variance[POINTS], gradient[POINTS * INPUTS];
    } answers;
    const lgp_plan plan = {.surface = surface, .means_alone = means_alone};
    double *points = random_values((size_t)POINTS * INPUTS, 4);
    const size_t count = has_many_points ? POINTS : 2;
    lgp_backend *backends[2] = {gpu};
    answers got[2] = {0};
    assert_ok(lgp_cpu_backend_new(NULL, &backends[1], &test_error));
    assert_true(gpu->accepts(gpu, &plan));
    for (int i = 0; i < 2; i++) {
        const lgp_work work = {.count = count,
                               .points = points,
                               .mean = got[i].mean,
                               .variance = got[i].variance,
                               .gradient = got[i].gradient};
        assert_ok(backends[i]->predict(backends[i], &plan, &work, &test_error));
    }
    for (size_t i = 0; i < count; i++) {
        assert_close(got[0].mean[i], got[1].mean[i], 1e-9);
        assert_close(got[0].variance[i], got[1].variance[i], 1e-11);
        assert_true(means_alone ? got[0].variance[i] == 0 : got[0].variance[i] > 0);
    }
    for (size_t at = 0; at < count * surface->form->inputs; at++)
        assert_close(got[0].gradient[at], got[1].gradient[at], 1e-9);

    const size_t last = count - 1;
    double mean, variance = 0;
    assert_ok(gpu->predict(
        gpu, &plan, &(lgp_work){.count = 1, .points = points + last * INPUTS, .mean = &mean, .variance = &variance},
        &test_error));
    assert_true(mean == got[0].mean[last] && variance == got[0].variance[last]);
    lgp_backend_free(backends[1]);
    free(points);
}

/* More surfaces than a device keeps, and then the first again. */
TEST(cuda_agrees_on_global_stages_of_every_form) {
    enum { SURFACES = 100, LARGE = 13 };
    lgp_backend *gpu = open_gpu();
    lgp_design *design = random_design(300, 3, 0.02, 1);
    lgp_observation *sites;
    assert_ok(lgp_observe(design, 0, &(lgp_link){.map = {0, 1}}, NULL, 300, &sites, &test_error));
    for (size_t turn = 0; turn <= SURFACES; turn++) {
        const size_t variant = turn % SURFACES;
        lgp_form form = random_form(3, (int)variant % 3, variant % 2, variant % 4, variant);
        lgp_surface surface;
        double *factor;
        assert_ok(lgp_condition(&surface, &form, sites, variant == 1 ? 300 : 3 + 2 * (variant % 18),
                                *lgp_simd_supported(), &factor, &test_error));
        assert_ok(lgp_surface_keep_inverse(&surface, factor, &test_error));
        compare_global(gpu, &surface, variant % 5 == 4, variant % LARGE == 1);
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
    enum { COUNT = 67 }; /* More than two of the stand-in's chunks. */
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
        trial *t = trial_new(design, "preset=paper method=nn fit=none size=3", design->values, 33);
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
        cmocka_unit_test(a_search_that_parts_from_alc_for_a_worse_row_is_no_near_tie),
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
