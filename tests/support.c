#include "tests/support.h"

#include <stdio.h>

#include "core/src/model/inquiry.h"
#include "core/src/predict/indexing.h"
#include "core/src/predict/team.h"

lgp_error test_error;

static void *poisoned(size_t bytes) {
    void *memory = aligned_alloc(64, lgp_round_up(bytes + 1, 64));
    if (!memory) abort();
    return memset(memory, 0xff, bytes);
}

double *random_values(size_t count, uint64_t seed) {
    double *values = poisoned(count * sizeof *values);
    uint64_t state = lgp_mix(seed);
    for (size_t i = 0; i < count; i++) values[i] = lgp_uniform(&state);
    return values;
}

lgp_design *random_design(size_t rows, size_t dim, double noise, uint64_t seed) {
    double *values = random_values(rows * (dim + 1), seed);
    for (double *row = values; row < values + rows * (dim + 1); row += dim + 1) {
        row[dim] = noise * (row[dim] - 0.5) + row[0] * row[dim - 1];
        for (size_t k = 0; k < dim; k++) row[dim] += sin(6 * row[k] / (double)(k + 1));
    }
    lgp_design *design;
    assert_ok(lgp_design_adopt(values, rows, dim, 1, &design, &test_error));
    return design;
}

lgp_design *appended_design(size_t settled, size_t later, size_t dim) {
    const lgp_design rows = {.rows = settled + later,
                             .inputs = dim,
                             .outputs = 1,
                             .values = random_values((settled + later) * (dim + 1), later),
                             .fitted_rows = settled};
    lgp_design *design;
    assert_ok(lgp_design_adopt_rows(rows, NULL, &design, &test_error));
    return design;
}

lgp_design *sample_design(const char *function, size_t rows) {
    const lgp_function *f = lgp_function_find(function);
    lgp_design *design;
    assert_ok(lgp_design_adopt(lgp_synthetic_rows(f, rows, 1), rows, f->inputs, f->outputs, &design, &test_error));
    return design;
}

double plain_correlation(int kernel, double s) {
    const double r = sqrt(s);
    if (kernel == LGP_MATERN52) return (1 + sqrt(5) * r + 5 * s / 3) * exp(-sqrt(5) * r);
    if (kernel == LGP_MATERN32) return (1 + sqrt(3) * r) * exp(-sqrt(3) * r);
    return exp(kernel == LGP_GAUSSIAN ? -s : -r);
}

void fit_quickly(lgp_design *design) {
    assert_ok(lgp_design_set(design, "effort", "quick", &test_error));
    assert_ok(lgp_design_fit(design, &test_error));
}

lgp_form random_form(size_t inputs, int kernel, bool additive, size_t directions, uint64_t seed) {
    const size_t size = lgp_form_size(inputs, directions);
    const lgp_form form = {
        kernel, LGP_RADIAL, inputs, inputs, additive ? inputs : 0, directions, random_values(size, seed)};
    for (size_t at = 0; at < size; at++) form.values[at] = 2 * form.values[at] - 1;
    for (size_t k = 0; k < inputs; k++) {
        lgp_form_row(&form, LGP_LOW)[k] = 0;
        lgp_form_row(&form, LGP_WIDTH)[k] = 1;
    }
    form.values[LGP_LOG_NUGGET] = log(0.01);
    form.values[LGP_SIGNAL] = 1;
    return form;
}

void build_index(lgp_index *index) {
    lgp_runner *team;
    assert_ok(lgp_team_new(NULL, &team, &test_error));
    assert_ok(lgp_build_index(team, index, &test_error));
    lgp_team_free(team);
}

lgp_index *built_index(const lgp_design *design, const double *scales) {
    lgp_index *index;
    assert_ok(lgp_index_acquire((lgp_index_key){design, scales, LGP_RAW_ROWS, false}, &index, &test_error));
    build_index(index);
    return index;
}

trial *trial_new(const lgp_design *design, const char *options, const double *points, size_t count) {
    trial *t = memset(poisoned(sizeof *t), 0, sizeof *t);
    char name[32], value[512];
    for (int used = 0; sscanf(options, " %31[^=]=%511s%n", name, value, &used) == 2; options += used)
        assert_ok(lgp_options_set(&t->options, name, value, &test_error));
    assert_ok(lgp_options_set(&t->options, "plain", "true", &test_error));
    lgp_inquiry inquiry;
    assert_ok(lgp_inquire(design, 0, &t->options, count, &inquiry, &test_error));
    const lgp_plan_terms terms = lgp_plain_terms(&inquiry);
    assert_ok(lgp_plan_make(&terms, &t->plan, &test_error));
    build_index(t->plan.index);
    const size_t bytes = count * sizeof(double);
    t->work = (lgp_work){.count = count,
                         .points = points,
                         .lengthscales = inquiry.lengthscales,
                         .mean = poisoned(bytes),
                         .variance = poisoned(bytes),
                         .df = poisoned(bytes),
                         .lengthscale = poisoned(bytes),
                         .nugget = poisoned(bytes),
                         .rows = poisoned(count * (size_t)t->plan.recipe.size * sizeof(uint32_t)),
                         .gradient = poisoned(bytes * design->inputs),
                         .noise = poisoned(bytes),
                         .covariance = t->plan.joint ? poisoned(bytes * count) : NULL};
    return t;
}

void trial_free(trial *t) {
    const lgp_work *work = &t->work;
    void *arrays[] = {work->mean, work->variance, work->df,    work->lengthscale, work->nugget,
                      work->rows, work->gradient, work->noise, work->covariance};
    for (size_t i = 0; i < LGP_COUNT(arrays); i++) free(arrays[i]);
    lgp_plan_free(&t->plan);
    lgp_options_clear(&t->options);
    free(t);
}

trial *run_on_cpu(trial *t, const lgp_simd *simd) {
    lgp_backend *cpu;
    assert_ok(lgp_cpu_backend_new(simd, &cpu, &test_error));
    assert_ok(cpu->predict(cpu, &t->plan, &t->work, &test_error));
    cpu->free(cpu);
    return t;
}

bool same_rows(const trial *a, const trial *b, size_t i) {
    const size_t size = (size_t)a->plan.recipe.size;
    uint64_t difference = 0;
    for (size_t j = i * size; j < (i + 1) * size; j++)
        difference += lgp_mix(a->work.rows[j]) - lgp_mix(b->work.rows[j]);
    return difference == 0;
}

void assert_same_bits(const trial *a, const trial *b) {
    const size_t count = a->work.count;
    for (size_t i = 0; i < count; i++) assert_true(isfinite(a->work.mean[i]));
    assert_memory_equal(a->work.mean, b->work.mean, count * sizeof(double));
    assert_memory_equal(a->work.variance, b->work.variance, count * sizeof(double));
    assert_memory_equal(a->work.lengthscale, b->work.lengthscale, count * sizeof(double));
    assert_memory_equal(a->work.rows, b->work.rows, count * (size_t)a->plan.recipe.size * sizeof(uint32_t));
}
