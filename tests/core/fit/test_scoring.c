/* Fisher scoring, on a loss whose least point is known: |V (x - top)|^2 / 2 + |x - top|^2 / 2. */
#include "core/src/fit/global/scoring.h"
#include "tests/support.h"

enum { VALUES = 12, MOST_ROWS = 30 };

typedef struct {
    lgp_scoring scoring;
    double *root, *top;
    double misses[MOST_ROWS];
    int steps;
} bowl;

static lgp_status evaluate(void *context, const double *at, double *loss, lgp_error *error) {
    (void)error;
    bowl *problem = context;
    *loss = 0;
    for (size_t i = 0; i < VALUES; i++) *loss += lgp_square(at[i] - problem->top[i]) / 2;
    for (size_t row = 0; row < problem->scoring.rows; row++) {
        problem->misses[row] = 0;
        for (size_t i = 0; i < VALUES; i++)
            problem->misses[row] += problem->root[i * MOST_ROWS + row] * (at[i] - problem->top[i]);
        *loss += lgp_square(problem->misses[row]) / 2;
    }
    return LGP_OK;
}

static void differentiate(void *context, const double *at) {
    bowl *problem = context;
    const lgp_scoring *scoring = &problem->scoring;
    problem->steps++;
    memcpy(scoring->root, problem->root, sizeof(double) * VALUES * MOST_ROWS);
    for (size_t i = 0; i < VALUES; i++) {
        scoring->diagonal[i] = 1;
        scoring->gradient[i] = at[i] - problem->top[i];
        for (size_t row = 0; row < scoring->rows; row++)
            scoring->gradient[i] += problem->root[i * MOST_ROWS + row] * problem->misses[row];
    }
}

/* The first row fixes its sum of the values a million times more sharply than the rest. The caller frees it all. */
static double *minimise(bowl *problem, size_t rows, double first_high) {
    *problem = (bowl){.scoring = {.evaluate = evaluate,
                                  .differentiate = differentiate,
                                  .context = problem,
                                  .count = VALUES,
                                  .rows = rows,
                                  .stride = MOST_ROWS,
                                  .tolerance = 1e-12,
                                  .evaluations = 200},
                      .root = random_values((size_t)VALUES * MOST_ROWS, rows),
                      .top = random_values(VALUES, 1)};
    lgp_scoring *scoring = &problem->scoring;
    lgp_arena arena = {0};
    lgp_scoring_take(scoring, &arena);
    double *memory = random_values(arena.used / sizeof(double), 0);
    lgp_scoring_take(scoring, &(lgp_arena){(char *)memory, 0});
    for (size_t i = 0; i < VALUES; i++) {
        problem->root[i * MOST_ROWS] *= 1e3;
        scoring->low[i] = -5;
        scoring->high[i] = i == 0 ? first_high : 5;
        scoring->best[i] = -3;
    }
    assert_ok(lgp_scoring_minimise(scoring, &test_error));
    assert_true(scoring->converged);
    assert_in_range(problem->steps, 1, 15);
    return memory;
}

static void release(bowl *problem, double *memory) {
    free(problem->root);
    free(problem->top);
    free(memory);
}

static const size_t tall_and_wide[] = {MOST_ROWS, VALUES / 2};

TEST(a_few_steps_reach_the_bottom_of_a_narrow_valley) {
    for (size_t shape = 0; shape < LGP_COUNT(tall_and_wide); shape++) {
        bowl problem;
        double *memory = minimise(&problem, tall_and_wide[shape], 5);
        for (size_t i = 0; i < VALUES; i++) assert_close(problem.scoring.best[i], problem.top[i], 1e-6);
        release(&problem, memory);
    }
}

TEST(a_value_stays_at_its_bound_while_the_others_settle) {
    for (size_t shape = 0; shape < LGP_COUNT(tall_and_wide); shape++) {
        bowl problem;
        double *memory = minimise(&problem, tall_and_wide[shape], -2);
        double loss;
        assert_ok(evaluate(&problem, problem.scoring.best, &loss, &test_error));
        differentiate(&problem, problem.scoring.best);
        assert_close(problem.scoring.best[0], -2, 0);
        for (size_t i = 1; i < VALUES; i++) assert_close(problem.scoring.gradient[i], 0, 1e-4);
        release(&problem, memory);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_few_steps_reach_the_bottom_of_a_narrow_valley),
        cmocka_unit_test(a_value_stays_at_its_bound_while_the_others_settle),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
