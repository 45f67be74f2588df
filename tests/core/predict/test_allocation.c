/* The linker sends the library's allocations through these, so they can be counted. */
#include "tests/support.h"

static size_t allocations;

// NOLINTBEGIN(bugprone-reserved-identifier): the linker fixes these names.
void *__real_malloc(size_t), *__real_calloc(size_t, size_t), *__real_aligned_alloc(size_t, size_t);
void *__wrap_malloc(size_t size) {
    allocations++;
    return __real_malloc(size);
}
void *__wrap_calloc(size_t count, size_t size) {
    allocations++;
    return __real_calloc(count, size);
}
void *__wrap_aligned_alloc(size_t alignment, size_t size) {
    allocations++;
    return __real_aligned_alloc(alignment, size);
}
// NOLINTEND(bugprone-reserved-identifier)

TEST(a_back_end_allocates_once_and_then_never_for_a_query) {
    static const char *const variants[] = {"preset=paper fit=both stages=2",
                                           "preset=paper method=mspe candidates=80", "preset=paper joint=true"};
    lgp_design *design = random_design(500, 3, 0.1, 1);
    double *points = random_values(30, 2);
    for (size_t i = 0; i < LGP_COUNT(variants); i++) {
        lgp_backend *cpu;
        trial *t = trial_new(design, variants[i], points, 10);
        assert_ok(lgp_cpu_backend_new(NULL, &cpu, &test_error));
        allocations = 0;
        for (int repeat = 0; repeat < 2; repeat++) assert_ok(cpu->predict(cpu, &t->plan, &t->work, &test_error));
        assert_int_equal(allocations, 1);
        cpu->free(cpu);
        trial_free(t);
    }
    free(points);
    lgp_design_free(design);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_back_end_allocates_once_and_then_never_for_a_query),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
