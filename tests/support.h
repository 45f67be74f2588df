/* What the C tests share. */
#pragma once
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "core/src/data/synthetic.h"
#include "core/src/model/design_build.h"
#include "core/src/plan/backend.h"
#include "core/src/predict/cpu.h"

extern lgp_error test_error;

#define assert_ok(call)                                                                                            \
    do {                                                                                                           \
        if ((call) == LGP_OK) break;                                                                               \
        fail_msg("%s failed: %s", #call, test_error.message);                                                      \
        abort(); /* Not reached, but static analysis cannot tell. */                                               \
    } while (0)

/* "Fail unless close", so that NaN fails. cmocka's own comparison narrows to float. */
#define assert_close(got, want, tolerance)                                                                         \
    do {                                                                                                           \
        const double got_ = (got), want_ = (want);                                                                 \
        if (!(fabs(got_ - want_) <= (tolerance))) fail_msg("%s is %.17g, not %.17g", #got, got_, want_);           \
    } while (0)

#define assert_refused(call, status, words)                                                                        \
    do {                                                                                                           \
        assert_int_equal(call, status);                                                                            \
        if (!strstr(test_error.message, words)) fail_msg("'%s' lacks '%s'", test_error.message, words);            \
    } while (0)

#define TEST(name) static void name(__attribute__((unused)) void **state)

// NOLINTNEXTLINE(bugprone-macro-parentheses): it is a declarator.
#define FOR_EACH_ISA(isa) for (const lgp_simd *const *isa = lgp_simd_supported(); *isa; isa++)

/* Aligned, and uniform on [0, 1). */
double *random_values(size_t count, uint64_t seed);

/* Random points in the unit cube, under a smooth function plus uniform noise of the given width. */
lgp_design *random_design(size_t rows, size_t dim, double noise, uint64_t seed);

/* A random design whose last `later` rows came after its fit. */
lgp_design *appended_design(size_t settled, size_t later, size_t dim);

lgp_design *sample_design(const char *function, size_t rows);

void build_index(lgp_index *index);

/* Of the raw rows, built. The scales may be NULL. */
lgp_index *built_index(const lgp_design *design, const double *scales);

double plain_correlation(int kernel, double s);

void fit_quickly(lgp_design *design);

/* Over the unit cube, with random warps and rates, and a nugget of 0.01. The caller frees its values. */
lgp_form random_form(size_t inputs, int kernel, bool additive, size_t directions, uint64_t seed);

/* The plan of the plain model or of the paper's method, and room for every kind of answer, filled with NaN. */
typedef struct {
    lgp_options options;
    lgp_plan plan;
    lgp_work work;
} trial;

/* `options` is like "preset=paper size=30". The points are borrowed. */
trial *trial_new(const lgp_design *design, const char *options, const double *points, size_t count);
void trial_free(trial *t);

/* On a CPU back end with these kernels, or the default ones if NULL. Returns its argument. */
trial *run_on_cpu(trial *t, const lgp_simd *simd);

/* Whether two trials chose the same set of rows for point i. */
bool same_rows(const trial *a, const trial *b, size_t i);

void assert_same_bits(const trial *a, const trial *b);
