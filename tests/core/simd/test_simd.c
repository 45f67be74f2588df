/* Each vector kernel, on each instruction set that this CPU runs, against plain C. */
#include <float.h>
#include <stdio.h>

#include "core/src/base/blas.h"
#include "core/src/simd/codes.h"
#include "tests/support.h"

TEST(the_vector_exp_is_within_two_ulp) {
    enum { COUNT = 40000 };
    double *s = random_values(COUNT, 1);
    double *out = random_values(COUNT, 2);
    for (size_t i = 0; i < COUNT; i++)
        s[i] *= i % 4 == 0 ? 700 : i % 4 == 1 ? 5 : i % 4 == 2 ? 1e-3 : i % 8 == 3 ? 0 : 1e-12;
    FOR_EACH_ISA (isa) {
        printf("checking %s\n", (*isa)->name);
        (*isa)->correlate(LGP_GAUSSIAN, LGP_VALUE, s, COUNT, 1, out);
        for (size_t i = 0; i < COUNT; i++) {
            const double want = (double)expl(-(long double)s[i]);
            assert_close(out[i], want, 2 * (nextafter(want, 2) - want));
        }
    }
    free(s);
    free(out);
}

TEST(every_kernel_and_its_derivatives_match_their_formulas) {
    enum { COUNT = 64 };
    double *distance = random_values(COUNT, 3);
    double *out = random_values(COUNT, 4);
    for (size_t i = 0; i < COUNT; i++) distance[i] = 0.05 + 3 * distance[i];
    FOR_EACH_ISA (isa) {
        for (int variant = 0; variant < 3 * LGP_KERNEL_COUNT; variant++) {
            const int kernel = variant / 3;
            const int order = variant % 3;
            (*isa)->correlate(kernel, order, distance, COUNT, 0.5, out);
            for (size_t i = 0; i < COUNT; i++) {
                const double s = 2 * distance[i];
                const double h = 1e-4 * s;
                const double at = plain_correlation(kernel, s);
                const double above = plain_correlation(kernel, s + h);
                const double below = plain_correlation(kernel, s - h);
                const double want[] = {at, (above - below) / (2 * h), s * s * (above - 2 * at + below) / (h * h)};
                assert_close(out[i], want[order], order ? 1e-6 : 1e-15);
            }
        }
    }
    free(distance);
    free(out);
}

TEST(a_huge_distance_has_a_finite_negligible_correlation) {
    _Alignas(64) double distance[LGP_PAD] = {1e4, 1e10, 1e100, 1e300, DBL_MAX, INFINITY, 1e7, 1e200};
    _Alignas(64) double out[LGP_PAD];
    FOR_EACH_ISA (isa) {
        for (int kernel = 0; kernel < LGP_KERNEL_COUNT; kernel++) {
            (*isa)->correlate(kernel, LGP_VALUE, distance, LGP_PAD, 1e-9, out);
            for (size_t i = 0; i < LGP_PAD; i++) assert_true(out[i] >= 0 && out[i] < 1e-290);
        }
    }
}

TEST(distances_and_their_weighted_sums_match_plain_loops) {
    enum { DIM = 11 };
    double *x = random_values((size_t)DIM * LGP_LEAF, 5);
    double *q = random_values(DIM, 6);
    double *weight = random_values(LGP_LEAF, 7);
    FOR_EACH_ISA (isa) {
        _Alignas(64) double all[LGP_LEAF];
        _Alignas(64) double scanned[LGP_LEAF];
        _Alignas(64) double sums[DIM * LGP_PAD] = {0};
        (*isa)->distances(x, LGP_LEAF, LGP_LEAF, DIM, q, all);
        (*isa)->weigh(x, LGP_LEAF, LGP_LEAF, DIM, q, weight, sums);
        const uint64_t within = (*isa)->scan(x, DIM, q, 1.8, scanned);
        double weighted = 0;
        double total = 0;
        for (size_t i = 0; i < LGP_LEAF; i++) {
            double want = 0;
            for (size_t k = 0; k < DIM; k++) want += pow(x[k * LGP_LEAF + i] - q[k], 2);
            weighted += weight[i] * want;
            assert_close(all[i], want, 1e-14);
            assert_int_equal(within >> i & 1, want <= 1.8);
            if (want <= 1.8) assert_close(scanned[i], want, 1e-14);
        }
        for (size_t i = 0; i < LGP_COUNT(sums); i++) total += sums[i];
        assert_close(total, weighted, 1e-12);
        assert_true(within != 0 && ~within != 0);
    }
    free(x);
    free(q);
    free(weight);
}

TEST(the_distances_to_two_boxes_match_plain_loops) {
    for (size_t dim = 1; dim < 20; dim++) {
        double *q = random_values(dim, dim);
        double *boxes = random_values(4 * dim, dim + 100);
        double want[2] = {0};
        for (size_t i = 0; i < 2 * dim; i++) {
            double *low = &boxes[i / dim * 2 * dim + i % dim];
            low[dim] = *low + low[dim] / 4;
            want[i / dim] += pow(q[i % dim] - lgp_clamp(q[i % dim], *low, low[dim]), 2);
        }
        FOR_EACH_ISA (isa) {
            const lgp_distance_pair got = (*isa)->box_distances(boxes, boxes + 2 * dim, dim, q);
            assert_close(got.one, want[0] * LGP_BOX_MARGIN, 1e-14);
            assert_close(got.other, want[1] * LGP_BOX_MARGIN, 1e-14);
        }
        free(q);
        free(boxes);
    }
}

static void check_factor(const lgp_simd *simd, size_t n) {
    const size_t stride = lgp_round_up(n + 2, LGP_PAD);
    double *a = random_values(stride * stride, n);
    double *original = random_values(stride * stride, n);
    double *inverse = random_values(stride, 1);
    double *x = random_values(stride, 1);
    for (size_t j = 0; j < n; j++) original[j * stride + j] = a[j * stride + j] = (double)n + 1;
    simd->factor(a, stride, n, n + 2, inverse);
    simd->back_solve(a, stride, n, inverse, n + 1, x);
    for (size_t j = 0; j < n; j++) {
        double solved = 0;
        for (size_t i = 0; i < n; i++) solved += original[lgp_least(i, j) * stride + lgp_most(i, j)] * x[i];
        assert_close(solved, original[j * stride + n + 1], 1e-12);
        for (size_t i = j; i < n + 2; i++) {
            double product = 0;
            for (size_t k = 0; k <= j; k++) product += a[k * stride + i] * a[k * stride + j];
            assert_close(product, original[j * stride + i], 1e-12);
        }
    }
    free(a);
    free(original);
    free(inverse);
    free(x);
}

static void check_triangle(const lgp_simd *simd, int kernel, size_t n) {
    const size_t stride = lgp_round_up(n + 2, LGP_PAD);
    double *distance = random_values(stride * stride, n);
    double *want = random_values(stride * stride, 1);
    double *got = random_values(stride * stride, 2);
    for (size_t at = 0; at < stride * stride; at++) distance[at] = fabs(distance[at]);
    simd->correlate(kernel, LGP_VALUE, distance, stride * stride, 0.3, want);
    simd->correlate_lower(kernel, distance, stride, n, n + 2, 0.3, got);
    for (size_t j = 0; j < n; j++)
        assert_memory_equal(&got[j * stride + j], &want[j * stride + j], (n + 2 - j) * sizeof *got);
    free(distance);
    free(want);
    free(got);
}

TEST(a_triangle_of_correlations_has_the_bits_of_the_whole_matrix) {
    FOR_EACH_ISA (isa) {
        for (int kernel = LGP_GAUSSIAN; kernel <= LGP_EXPONENTIAL; kernel++) {
            for (size_t n = 1; n <= 20; n++) check_triangle(*isa, kernel, n);
        }
    }
}

TEST(a_factor_multiplies_back_and_solves_at_every_size) {
    FOR_EACH_ISA (isa) {
        for (size_t n = 1; n <= 70; n++) check_factor(*isa, n);
    }
}

TEST(an_instruction_set_can_be_forced_and_an_unknown_one_is_refused) {
    const lgp_simd *chosen;
    FOR_EACH_ISA (isa) {
        setenv("LOCALGP_ISA", (*isa)->name, 1);
        assert_ok(lgp_simd_choose(&chosen, &test_error));
        assert_ptr_equal(chosen, *isa);
    }
    setenv("LOCALGP_ISA", "mmx", 1);
    assert_refused(lgp_simd_choose(&chosen, &test_error), LGP_INVALID, "LOCALGP_ISA is 'mmx'");
    unsetenv("LOCALGP_ISA");
}

#if defined(__x86_64__)
__attribute__((weak)) void gotoblas_dynamic_quit(void);
__attribute__((weak)) void gotoblas_dynamic_init(void);

TEST(openblas_is_taken_off_its_oldest_routines) {
    if (!gotoblas_dynamic_init || !__builtin_cpu_supports("avx2")) {
        skip();
        return;
    }
    assert_false(lgp_blas_is_outdated());
    setenv("OPENBLAS_CORETYPE", "Prescott", 1); /* As it does on a processor that it does not know. */
    gotoblas_dynamic_quit();
    gotoblas_dynamic_init();
    lgp_blas_correct_fallback();
    assert_true(lgp_blas_is_outdated());

    unsetenv("OPENBLAS_CORETYPE");
    lgp_blas_correct_fallback();
    assert_false(lgp_blas_is_outdated());
    double matrix[] = {4, 2, 2, 10};
    assert_ok(lgp_blas_prepare(1, 0, &test_error));
    assert_true(lgp_cholesky(matrix, 2, 2));
    assert_close(matrix[3], 3, 1e-15);
}
#endif

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_vector_exp_is_within_two_ulp),
        cmocka_unit_test(every_kernel_and_its_derivatives_match_their_formulas),
        cmocka_unit_test(a_huge_distance_has_a_finite_negligible_correlation),
        cmocka_unit_test(distances_and_their_weighted_sums_match_plain_loops),
        cmocka_unit_test(the_distances_to_two_boxes_match_plain_loops),
#if defined(__x86_64__)
        cmocka_unit_test(openblas_is_taken_off_its_oldest_routines),
#endif
        cmocka_unit_test(a_triangle_of_correlations_has_the_bits_of_the_whole_matrix),
        cmocka_unit_test(a_factor_multiplies_back_and_solves_at_every_size),
        cmocka_unit_test(an_instruction_set_can_be_forced_and_an_unknown_one_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
