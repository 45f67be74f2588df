#include "tests/support.h"

static int by_nearness(const void *left, const void *right) {
    const lgp_entry *a = left;
    const lgp_entry *b = right;
    return lgp_nearer(b->key, b->row, a->key, a->row) - lgp_nearer(a->key, a->row, b->key, b->row);
}

TEST(selection_agrees_with_a_full_sort_even_among_ties) {
    static lgp_entry entries[9000], sorted[9000];
    uint64_t random = 1;
    for (size_t count = 1; count < LGP_COUNT(entries); count += 1 + count / 3) {
        const double levels = count % 2 ? 5 : 1e9;
        for (uint32_t i = 0; i < count; i++)
            sorted[i] = entries[i] = (lgp_entry){floor(levels * lgp_uniform(&random)), i, 0};
        qsort(sorted, count, sizeof *sorted, by_nearness);
        const size_t rank = (size_t)(lgp_uniform(&random) * (double)count);
        lgp_select(entries, count, rank);
        assert_int_equal(entries[rank].row, sorted[rank].row);
        lgp_sort_least(entries, count, rank);
        for (size_t i = 0; i < rank; i++) assert_int_equal(entries[i].row, sorted[i].row);
    }
}

/* Eighths, whose distances are exact and full of ties. */
static double eighths(double u) { return floor(40 * u) / 8; }
/* These strain the leaves' codes: beyond a float's range, underflowing, barely distinct, and with far strays. */
static double vast(double u) { return 1e99 * u; }
static double minute(double u) { return 1e-161 * u; }
static double offset(double u) { return 1e9 + 1e-5 * u; }
static double strays(double u) { return pow(u, -9); }

static void check_against_scan(const lgp_design *design, const double *q, size_t k, double exclusion_distance) {
    const size_t rows = design->rows;
    const size_t dim = design->inputs;
    lgp_index *index = built_index(design, NULL);
    lgp_entry *all = (lgp_entry *)random_values(2 * rows, 0);
    lgp_entry *found = (lgp_entry *)random_values(2 * LGP_SEARCH_ROOM(k), 0);
    size_t count = 0;
    for (uint32_t i = 0; i < rows; i++) {
        all[count] = (lgp_entry){0, i, 0};
        for (size_t d = 0; d < dim; d++) all[count].key += pow(lgp_design_row(design, i)[d] - q[d], 2);
        count += all[count].key > exclusion_distance;
    }
    qsort(all, count, sizeof *all, by_nearness);
    FOR_EACH_ISA (isa) {
        assert_int_equal(
            lgp_kdtree_nearest(&index->tree, *isa, q, k, (lgp_exclusion){.distance = exclusion_distance}, found),
            lgp_least(k, count));
        qsort(found, lgp_least(k, count), sizeof *found, by_nearness);
        for (size_t i = 0; i < lgp_least(k, count); i++) assert_int_equal(found[i].row, all[i].row);
    }
    lgp_index_release(index);
    free(all);
    free(found);
}

static void check_search(double (*place)(double), size_t rows, size_t dim, size_t k, double exclusion_distance) {
    double *values = random_values(rows * (dim + 1), rows + dim);
    double *q = random_values(dim, k);
    for (size_t i = 0; i < rows * (dim + 1); i++) values[i] = place(values[i]);
    for (size_t i = 0; i < dim; i++) q[i] = place(1.2 * q[i]);
    lgp_design *design;
    assert_ok(lgp_design_adopt(values, rows, dim, 1, &design, &test_error));
    check_against_scan(design, q, k, exclusion_distance);
    lgp_design_free(design);
    free(q);
}

/* An exclusion, of which the sample knows nothing, makes the guess too tight. */
TEST(a_guess_at_the_limit_loses_no_neighbour) {
    lgp_design *design = random_design(21000, 5, 0, 1);
    lgp_index *index = built_index(design, NULL);
    assert_non_null(index->tree.sample);
    for (size_t i = 0; i < 12; i++)
        check_against_scan(design, lgp_design_row(design, i), 300 + 50 * i, i % 3 ? -1 : 0.1);
    check_search(eighths, 21000, 4, 700, -1);
    lgp_index_release(index);
    lgp_design_free(design);
}

TEST(rows_that_lie_outside_the_tree_are_found) {
    const size_t later[] = {1, LGP_LOOSE_ROOM - 1, LGP_LOOSE_ROOM + 70};
    for (size_t i = 0; i < LGP_COUNT(later); i++) {
        lgp_design *design = appended_design(LGP_LARGE_ROWS, later[i], 3);
        lgp_index *index = built_index(design, NULL);
        assert_int_equal(index->tree.loose, later[i] % LGP_LOOSE_ROOM);
        for (size_t k = 1; k < 2000; k *= 12)
            check_against_scan(design, lgp_design_row(design, design->rows - 1), k, -1);
        lgp_index_release(index);
        lgp_design_free(design);
    }
}

TEST(the_tree_finds_exactly_what_a_scan_does) {
    static const size_t rows[] = {3, 64, 65, 700, 5000};
    static const size_t dims[] = {1, 2, 5, 30};
    static const size_t ks[] = {1, 6, 50, 1000};
    for (size_t i = 0; i < LGP_COUNT(rows) * 16; i++)
        check_search(eighths, rows[i / 16], dims[i / 4 % 4], ks[i % 4], i % 3 ? -1 : 0.5);
}

/* Sifts one leaf with the limit at each point's own distance. Returns how many farther points got through. */
static size_t check_sift(const lgp_simd *simd, double (*place)(double), size_t dim) {
    double *values = random_values((LGP_LEAF + 1) * (dim + 1), dim);
    double *q = values + LGP_LEAF * (dim + 1);
    for (size_t i = 0; i < (LGP_LEAF + 1) * (dim + 1); i++) values[i] = place(values[i]);
    lgp_design *design;
    lgp_index *index;
    assert_ok(lgp_design_adopt(values, LGP_LEAF, dim, 1, &design, &test_error));
    index = built_index(design, NULL);
    const lgp_kdtree *tree = &index->tree;
    size_t extra = 0;
    for (size_t i = 0; i < LGP_LEAF; i++) {
        const double limit = lgp_slot_distance(tree, i, q);
        const uint64_t within = simd->sift(tree->codes, tree->boxes, dim, q, limit);
        assert_true(within >> i & 1);
        for (size_t j = 0; j < LGP_LEAF; j++) extra += (within >> j & 1) && lgp_slot_distance(tree, j, q) > limit;
    }
    lgp_index_release(index);
    lgp_design_free(design);
    return extra;
}

TEST(the_codes_lose_no_neighbour_at_any_scale) {
    double (*const places[])(double) = {sqrt, vast, minute, offset, strays};
    for (size_t i = 0; i < LGP_COUNT(places); i++) {
        for (size_t k = 1; k < 600; k += 1 + k / 2) {
            check_search(places[i], 3001, 1 + k % 9, k, -1);
            FOR_EACH_ISA (isa) {
                const size_t extra = check_sift(*isa, places[i], k);
                if (i < 2 && k < 10) assert_true(extra < (size_t)2 * LGP_LEAF);
            }
        }
    }
}

static void limit_indexes(lgp_design *design, size_t budget) {
    lgp_index_cache *cache = lgp_index_cache_new(budget, "the test's budget");
    lgp_design_use_index_cache(design, cache);
    lgp_index_cache_release(cache);
}

static lgp_status acquire(const lgp_design *design, const double *scales, bool ad_hoc, lgp_index **index) {
    return lgp_index_acquire((lgp_index_key){design, scales, LGP_RAW_ROWS, ad_hoc}, index, &test_error);
}

TEST(indexes_are_shared_and_the_oldest_idle_one_makes_way) {
    lgp_design *design = random_design(1000, 2, 0, 1);
    const double scales[][2] = {{1, 1}, {1, 2}, {1, 3}};
    lgp_index *first = built_index(design, scales[0]);
    lgp_index *again = built_index(design, NULL);
    assert_ptr_equal(first, again);
    lgp_index_release(first);
    lgp_index_release(again);
    const size_t one = lgp_indexes_bytes(design);

    limit_indexes(design, 2 * one);
    first = built_index(design, scales[0]);
    lgp_index *second = built_index(design, scales[1]);
    lgp_index *third;
    assert_refused(acquire(design, scales[2], false, &third), LGP_NO_MEMORY, "the test's budget");
    lgp_index_release(second);
    assert_ok(acquire(design, scales[2], false, &third));
    assert_int_equal(lgp_indexes_bytes(design), 2 * one);
    assert_int_equal(first->tree.count, 1000);
    lgp_index_release(first);
    lgp_index_release(third);

    limit_indexes(design, one - 1);
    assert_refused(acquire(design, scales[1], false, &second), LGP_TOO_LARGE, "the test's budget");
    lgp_design_free(design);
}

TEST(ad_hoc_indexes_do_not_push_out_a_models_own) {
    lgp_design *design = random_design(1000, 2, 0, 1);
    const double scales[][2] = {{1, 2}, {1, 3}};
    lgp_index_release(built_index(design, NULL));
    limit_indexes(design, 2 * lgp_indexes_bytes(design));
    lgp_index_release(built_index(design, NULL));
    lgp_index *first, *second;
    assert_ok(acquire(design, scales[0], true, &first));
    assert_refused(acquire(design, scales[1], true, &second), LGP_NO_MEMORY, "the test's budget");
    lgp_index_release(first);
    assert_ok(acquire(design, scales[1], true, &second));
    assert_true(lgp_index_is_built((lgp_index_key){design, NULL, LGP_RAW_ROWS, false}));
    lgp_index_release(second);
    lgp_design_free(design);
}

TEST(a_tree_that_is_built_in_tasks_is_the_plain_one) {
    const size_t sizes[] = {3, (size_t)64 * LGP_LEAF, (size_t)64 * LGP_LEAF + 1, 70001};
    for (size_t i = 0; i < LGP_COUNT(sizes); i++) {
        lgp_design *design = random_design(sizes[i], 3, 0, i);
        lgp_index *index = built_index(design, NULL);
        lgp_kdtree plain;
        assert_ok(lgp_kdtree_build(&index->space, &plain, &test_error));
        assert_memory_equal(index->tree.rows, plain.rows, plain.count * sizeof *plain.rows);
        assert_memory_equal(index->tree.boxes, plain.boxes, (2 * plain.leaf_count - 1) * 6 * sizeof(double));
        lgp_kdtree_free(&plain);
        lgp_index_release(index);
        lgp_design_free(design);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(selection_agrees_with_a_full_sort_even_among_ties),
        cmocka_unit_test(the_tree_finds_exactly_what_a_scan_does),
        cmocka_unit_test(a_guess_at_the_limit_loses_no_neighbour),
        cmocka_unit_test(rows_that_lie_outside_the_tree_are_found),
        cmocka_unit_test(the_codes_lose_no_neighbour_at_any_scale),
        cmocka_unit_test(indexes_are_shared_and_the_oldest_idle_one_makes_way),
        cmocka_unit_test(ad_hoc_indexes_do_not_push_out_a_models_own),
        cmocka_unit_test(a_tree_that_is_built_in_tasks_is_the_plain_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
