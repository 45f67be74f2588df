/* What core/src/predict/runner.h promises, of the server's pool and of the library's team alike. */
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

#include "core/src/model/stage.h"
#include "core/src/predict/team.h"
#include "server/compute/pool.h"
#include "tests/support.h"

enum { POOL, TEAM, RUNNERS };
enum { POINTS = 600, TASKS = 1000, CALLERS = 6 };

static worker_pool *pool;
static lgp_design *design;
static double *points;
static const lgp_digest digest = {"0123456789abcdef0123456789abcdef"};

typedef struct {
    pool_runner of_pool;
    lgp_runner *team;
} runners;

static lgp_runner *open_runner(runners *both, int which, lgp_watch *watch) {
    *both = (runners){.of_pool = pool_as_runner(pool, watch, NULL)};
    if (which == POOL) return &both->of_pool.runner;
    assert_ok(lgp_team_new(watch, &both->team, &test_error));
    return both->team;
}

static trial *new_trial(void) { return trial_new(design, "preset=paper", points, POINTS); }

static lgp_status run(lgp_runner *runner, trial *t, lgp_error *error) {
    return lgp_run_leaf(&(lgp_call){.runner = runner, .error = error}, &t->plan, &t->work);
}

TEST(a_runner_gives_the_bits_of_one_back_end) {
    trial *want = run_on_cpu(new_trial(), NULL);
    for (int which = 0; which < RUNNERS; which++) {
        runners both;
        lgp_runner *runner = open_runner(&both, which, NULL);
        trial *got = new_trial();
        assert_ok(run(runner, got, &test_error));
        assert_ok(run(runner, got, &test_error));
        assert_same_bits(got, want);
        assert_int_equal(runner->points_done, 2 * POINTS);
        trial_free(got);
        lgp_team_free(both.team);
    }
    trial_free(want);
}

typedef struct {
    atomic_int runs[TASKS];
    size_t failing;
} tally;

static lgp_status count_run(void *context, size_t index, lgp_workspace *workspace, lgp_error *error) {
    tally *counts = context;
    lgp_arena arena;
    counts->runs[index]++;
    if (index == counts->failing) return lgp_fail(error, LGP_INVALID, "task %zu gave up", index);
    return lgp_workspace_reserve(workspace, index + 1, &arena, error);
}

TEST(each_task_runs_once_and_a_failure_is_the_callers) {
    for (int which = 0; which < RUNNERS; which++) {
        runners both;
        lgp_runner *runner = open_runner(&both, which, NULL);
        tally all = {.failing = TASKS};
        assert_ok(runner->run_tasks(runner, TASKS, LGP_SHORT_TASK, count_run, &all, &test_error));
        for (size_t i = 0; i < TASKS; i++) assert_int_equal(all.runs[i], 1);

        tally some = {.failing = 7};
        assert_refused(runner->run_tasks(runner, TASKS, LGP_SHORT_TASK, count_run, &some, &test_error), LGP_INVALID,
                       "task 7 gave up");
        assert_ok(runner->run_tasks(runner, 0, LGP_SHORT_TASK, count_run, &some, &test_error));
        lgp_team_free(both.team);
    }
}

static lgp_status stop_once_begun(lgp_watch *watch, size_t points_done, lgp_error *error) {
    (void)watch;
    return points_done ? lgp_fail(error, LGP_CANCELLED, "the caller left") : LGP_OK;
}

TEST(a_watch_ends_a_batch_early_and_the_workers_are_free_again) {
    enum { MANY = 100000 };
    double *many = random_values((size_t)2 * MANY, 3);
    for (int which = 0; which < RUNNERS; which++) {
        runners both;
        lgp_watch watch = {.check = stop_once_begun, .interval = 0.001};
        lgp_runner *runner = open_runner(&both, which, &watch);
        trial *t = trial_new(design, "preset=paper", many, MANY);
        assert_refused(run(runner, t, &test_error), LGP_CANCELLED, "the caller left");
        size_t answered = 0;
        for (size_t i = 0; i < MANY; i++) answered += !isnan(t->work.mean[i]);
        assert_in_range(answered, 1, MANY - 1);
        trial_free(t);
        lgp_team_free(both.team);
    }
    assert_int_equal(pool_count(pool).submissions, 0);
    free(many);
}

static void *predict_on_pool(void *argument) {
    trial *t = argument;
    pool_runner own = pool_as_runner(pool, NULL, NULL);
    return run(&own.runner, t, NULL) == LGP_OK ? argument : NULL;
}

TEST(callers_share_the_pool_and_each_gets_its_own_answers) {
    pthread_t threads[CALLERS];
    trial *got[CALLERS];
    const uint64_t before = pool_count(pool).cpu_points;
    for (size_t i = 0; i < CALLERS; i++) {
        got[i] = trial_new(design, "preset=paper size=20", points + 2 * i, POINTS - CALLERS);
        assert_int_equal(pthread_create(&threads[i], NULL, predict_on_pool, got[i]), 0);
    }
    for (size_t i = 0; i < CALLERS; i++) {
        void *finished;
        pthread_join(threads[i], &finished);
        assert_non_null(finished);
        trial *want = run_on_cpu(trial_new(design, "preset=paper size=20", points + 2 * i, POINTS - CALLERS), NULL);
        assert_same_bits(got[i], want);
        trial_free(want);
        trial_free(got[i]);
    }
    assert_int_equal(pool_count(pool).cpu_points - before, CALLERS * (POINTS - CALLERS));
}

TEST(the_cache_is_asked_only_with_a_digest_and_changes_no_bit) {
    trial *want = new_trial();
    const pool_counts before = pool_count(pool);
    assert_non_null(predict_on_pool(want));
    assert_int_equal(pool_count(pool).cache_misses, before.cache_misses);
    for (int round = 0; round < 2; round++) {
        trial *got = new_trial();
        pool_runner cached = pool_as_runner(pool, NULL, &digest);
        assert_ok(run(&cached.runner, got, &test_error));
        assert_same_bits(got, want);
        trial_free(got);
    }
    const pool_counts after = pool_count(pool);
    assert_int_equal(after.cache_hits + after.cache_misses - before.cache_hits - before.cache_misses, 2 * POINTS);
    trial_free(want);
}

/* A rival whose items are each as long as a hundred of ours. */
typedef struct {
    atomic_int long_items;
    atomic_bool over;
} rivalry;

static lgp_status long_item(void *context, size_t index, lgp_workspace *workspace, lgp_error *error) {
    (void)index;
    (void)workspace;
    rivalry *rival = context;
    if (rival->over) return lgp_fail(error, LGP_CANCELLED, "it is over");
    rival->long_items++;
    nanosleep(&(struct timespec){.tv_nsec = 10000000}, NULL);
    return LGP_OK;
}

static void *run_long_items(void *rival) {
    pool_runner own = pool_as_runner(pool, NULL, NULL);
    own.runner.run_tasks(&own.runner, 100000, 0.01, long_item, rival, NULL);
    return NULL;
}

TEST(the_pool_shares_time_and_not_turns) {
    rivalry rival = {0};
    pthread_t thread;
    assert_int_equal(pthread_create(&thread, NULL, run_long_items, &rival), 0);
    while (rival.long_items == 0) sched_yield();
    pool_runner own = pool_as_runner(pool, NULL, NULL);
    tally all = {.failing = TASKS};
    const int before = rival.long_items;
    assert_ok(own.runner.run_tasks(&own.runner, TASKS, 1e-6, count_run, &all, &test_error));
    assert_in_range(rival.long_items - before, 0,
                    TASKS / 2); /* Turn about, it would have had one for each of ours. */
    rival.over = true;
    pthread_join(thread, NULL);
}

static int start(__attribute__((unused)) void **state) {
    design = random_design(2000, 2, 0, 1);
    points = random_values((size_t)2 * POINTS, 2);
    const pool_config config = {.threads = 3, .device = "cpu", .cache_bytes = 1 << 24, .quiet = true};
    return pool_start(&config, &pool, &test_error);
}

static int stop(__attribute__((unused)) void **state) {
    pool_stop(pool);
    lgp_design_free(design);
    free(points);
    return 0;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_runner_gives_the_bits_of_one_back_end),
        cmocka_unit_test(each_task_runs_once_and_a_failure_is_the_callers),
        cmocka_unit_test(a_watch_ends_a_batch_early_and_the_workers_are_free_again),
        cmocka_unit_test(callers_share_the_pool_and_each_gets_its_own_answers),
        cmocka_unit_test(the_pool_shares_time_and_not_turns),
        cmocka_unit_test(the_cache_is_asked_only_with_a_digest_and_changes_no_bit),
    };
    return cmocka_run_group_tests(tests, start, stop);
}
