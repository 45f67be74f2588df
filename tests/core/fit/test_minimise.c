/* What the fit makes of NLopt's failures. The linker puts a stand-in before nlopt_optimize. */
#include <nlopt.h>

#include "tests/support.h"

static nlopt_result forced; /* 0 lets NLopt run. */

// NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names.
nlopt_result __real_nlopt_optimize(nlopt_opt optimiser, double *at, double *loss);
nlopt_result __wrap_nlopt_optimize(nlopt_opt optimiser, double *at, double *loss) {
    return forced ? forced : __real_nlopt_optimize(optimiser, at, loss);
}
// NOLINTEND(bugprone-reserved-identifier)

TEST(an_optimiser_that_did_nothing_leaves_no_model) {
    const nlopt_result failures[] = {NLOPT_INVALID_ARGS, NLOPT_FAILURE, NLOPT_ROUNDOFF_LIMITED};
    lgp_design *design = random_design(30, 2, 0, 1);
    for (size_t i = 0; i < LGP_COUNT(failures); i++) {
        forced = failures[i];
        assert_refused(lgp_design_fit(design, &test_error), LGP_INTERNAL, "NLopt");
        assert_null(design->model);
    }
    forced = 0;
    fit_quickly(design);
    assert_non_null(design->model);
    lgp_design_free(design);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(an_optimiser_that_did_nothing_leaves_no_model)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
