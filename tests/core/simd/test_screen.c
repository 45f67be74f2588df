/* The single-precision screen against ALC in doubles, on each instruction set that this CPU runs. */
#include "tests/support.h"

enum { ROWS = 3000, SIZE = 48 };

/* Returns whether the screen saw the search through. Where it did, it must have chosen the same rows in order. */
static bool check_search(const lgp_simd *simd, const lgp_kdtree *tree, lgp_alc search) {
    uint32_t screened[SIZE], plain[SIZE];
    lgp_entry *candidates = (lgp_entry *)random_values(2 * LGP_SEARCH_ROOM(search.count), 0);
    lgp_kdtree_nearest(tree, simd, search.q, search.count, LGP_EVERY_ROW, candidates);
    lgp_sort_least(candidates, search.count, search.start);
    search.candidates = candidates;
    search.points = tree->points;
    search.dim = tree->dim;
    search.scratch = random_values(lgp_alc_scratch(search.count, search.dim, search.size), 0);
    const bool finished = simd->screen(&search, screened);
    if (finished) {
        assert_int_equal(simd->alc(&search, plain), search.size);
        assert_memory_equal(screened, plain, search.size * sizeof *plain);
    }
    free(candidates);
    free(search.scratch);
    return finished;
}

static double log_uniform(double low, double high, uint64_t *random) {
    return low * pow(high / low, lgp_uniform(random));
}

/* With `levels`, rows and queries lie on a grid, so that many rows tie or repeat. */
static void check_design(size_t dim, double levels) {
    enum { TRIALS = 60 };
    double *values = random_values(ROWS * (dim + 1), dim);
    double *points = random_values(TRIALS * dim, 99);
    double *nugget_factor = random_values(ROWS, 5);
    for (size_t i = 0; levels > 0 && i < ROWS * (dim + 1); i++) values[i] = floor(levels * values[i]) / levels;
    for (size_t i = 0; levels > 0 && i < TRIALS * dim; i++) points[i] = floor(levels * points[i]) / levels;
    for (size_t i = 0; i < ROWS; i++) nugget_factor[i] = 1 / ceil(4 * nugget_factor[i]);
    lgp_design *design;
    lgp_index *index;
    assert_ok(lgp_design_adopt(values, ROWS, dim, 1, &design, &test_error));
    index = built_index(design, NULL);
    FOR_EACH_ISA (isa) {
        uint64_t random = dim;
        size_t finished = 0;
        for (size_t i = 0; i < TRIALS; i++) {
            lgp_alc search = {.kernel = LGP_GAUSSIAN, .start = 1 + i % 6, .q = points + i * dim};
            search.size = (size_t)log_uniform(12, SIZE, &random);
            search.count = (size_t)log_uniform(300, 1500, &random);
            search.lengthscale = (double)dim * log_uniform(0.1, 30, &random);
            search.nugget = log_uniform(1e-6, 0.1, &random);
            search.nugget_factor = i % 3 ? NULL : nugget_factor;
            finished += check_search(*isa, &index->tree, search);
        }
        assert_true(finished >= TRIALS / 3);
    }
    lgp_index_release(index);
    lgp_design_free(design);
    free(points);
    free(nugget_factor);
}

TEST(the_screen_chooses_the_rows_that_doubles_do) {
    for (size_t dim = 1; dim <= 32; dim += 1 + dim / 2) check_design(dim, 0);
}

TEST(the_screen_breaks_ties_as_doubles_do) {
    check_design(2, 64);
    check_design(3, 16);
    check_design(6, 4);
}

/* From the densest rows, whose polynomials are shortest, to the sparsest that polynomials serve. */
TEST(polynomials_choose_the_rows_that_doubles_do) {
    enum { TRIALS = 150 };
    lgp_design *design = random_design(ROWS, 2, 0, 1);
    lgp_index *index = built_index(design, NULL);
    double *points = random_values((size_t)2 * TRIALS, 3);
    FOR_EACH_ISA (isa) {
        uint64_t random = 1;
        size_t finished = 0;
        for (size_t i = 0; i < TRIALS; i++) {
            lgp_alc search = {.kernel = LGP_GAUSSIAN, .start = 6, .size = SIZE, .count = 600, .q = points + 2 * i};
            search.lengthscale = log_uniform(0.15, 100, &random);
            search.nugget = log_uniform(1e-5, 1e-2, &random);
            finished += check_search(*isa, &index->tree, search);
        }
        assert_true(finished >= TRIALS * 3 / 4);
    }
    lgp_index_release(index);
    lgp_design_free(design);
    free(points);
}

TEST(the_screen_declines_what_floats_cannot_bound) {
    lgp_design *design = random_design(ROWS, 4, 0, 1);
    lgp_index *index = built_index(design, NULL);
    const lgp_alc fine = {
        .start = 6, .size = 20, .count = 500, .lengthscale = 1, .nugget = 1e-3, .q = design->values};
    lgp_alc unfit[] = {fine, fine, fine, fine, fine};
    unfit[0].kernel = LGP_MATERN52;
    unfit[1].nugget = 0;
    unfit[2].nugget = 1e60;
    unfit[3].lengthscale = 1e-3;
    unfit[4].q = (double[]){1e150, 0, 0, 0};
    FOR_EACH_ISA (isa) {
        assert_true(check_search(*isa, &index->tree, fine));
        for (size_t i = 0; i < LGP_COUNT(unfit); i++) assert_false(check_search(*isa, &index->tree, unfit[i]));
    }
    lgp_index_release(index);
    lgp_design_free(design);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_screen_chooses_the_rows_that_doubles_do),
        cmocka_unit_test(the_screen_breaks_ties_as_doubles_do),
        cmocka_unit_test(polynomials_choose_the_rows_that_doubles_do),
        cmocka_unit_test(the_screen_declines_what_floats_cannot_bound),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
