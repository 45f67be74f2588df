#include "server/compute/schedule.h"
#include "tests/support.h"

#define COST 250e-6

TEST(a_single_point_goes_to_whichever_idle_worker_is_sooner) {
    const worker_speed cpu = {1, 1};
    const worker_speed slow_start = {0.05, 8};
    const worker_speed quick_start = {0.05, 0.5};
    assert_int_equal(slice_size(slow_start, true, (other_workers){21, 1, 1}, 1, COST), 0);
    assert_int_equal(slice_size(cpu, false, (other_workers){21, 8, 20}, 1, COST), 1);
    assert_int_equal(slice_size(quick_start, true, (other_workers){21, 1, 1}, 1, COST), 1);
    assert_int_equal(slice_size(cpu, false, (other_workers){21, 0.5, 20}, 1, COST), 0);
    assert_int_equal(slice_size(slow_start, true, (other_workers){21, INFINITY, 0}, 1, COST),
                     1); /* The CPUs are busy. */
}

/* Two CPUs and two GPUs of unlike speeds, which the rules must learn, work through one batch in simulated time. */
TEST(workers_of_any_speeds_end_a_batch_together) {
    const double bulk[] = {1, 1, 0.02, 0.4};
    const double latency[] = {1, 1, 10, 30};
    worker_speed speeds[] = {CPU_SPEED, CPU_SPEED, GPU_SPEED, GPU_SPEED};
    double free_at[4] = {0};
    double rate = 0;
    double end = 0;
    const size_t total = 400000;
    for (size_t left = total; left > 0;) {
        size_t w = 0;
        other_workers others = {0, INFINITY, 0};
        for (size_t i = 0; i < 4; i++) {
            w = free_at[i] < free_at[w] ? i : w;
            others.rate += 1 / speeds[i].bulk;
        }
        const size_t count = slice_size(speeds[w], w >= 2, others, left, COST);
        const double seconds = COST * fmax(latency[w], (double)count * bulk[w]);
        assert_in_range(count, 1, left);
        learn_speed(&speeds[w], w >= 2, count, COST, seconds);
        free_at[w] += seconds;
        left -= count;
    }
    for (size_t w = 0; w < 4; w++) {
        rate += 1 / (COST * bulk[w]);
        end = fmax(end, free_at[w]);
    }
    assert_close(end * rate / (double)total, 1, 0.02);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_single_point_goes_to_whichever_idle_worker_is_sooner),
        cmocka_unit_test(workers_of_any_speeds_end_a_batch_together),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
